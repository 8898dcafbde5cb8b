"""The options that say how an index is built, which several commands share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import click

from engine.algorithms.oracle.options import CHOICES
from engine.core.base.algorithm_names import EXTRAS

Command = TypeVar("Command", bound=Callable[..., None])


def _at_most_one(
    context: click.Context, option: click.Parameter, paths: tuple[Path, ...]
) -> Path | None:
    if len(paths) > 1:
        raise click.BadParameter("it takes one file. Put all the bans into one collection.")
    return paths[0] if paths else None


def _listed(
    context: click.Context, option: click.Parameter, lists: tuple[str, ...]
) -> tuple[str, ...]:
    names = [name.strip() for text in lists for name in text.split(",")]
    return tuple(sorted(set(filter(None, names))))


_FILE: dict[str, Any] = {"type": click.Path(path_type=Path), "metavar": "FILE"}
# What `customize` can change.
_METRIC_OPTIONS = [
    click.option(
        "--typical", **_FILE, multiple=True, help="Typical speeds per segment. May repeat."
    ),
    click.option("--patterns", **_FILE, help="Typical traffic as shared patterns."),
    click.option("--assignments", **_FILE, help="Which segment follows which pattern."),
    click.option(
        "--estimate-traffic",
        is_flag=True,
        default=None,
        help="Estimate speeds and rush hours from the map, for roads without other traffic.",
    ),
    click.option("--learned", **_FILE, help="Traffic from `tideroute learn`, for the same roads."),
    click.option(
        "--holidays/--no-holidays",
        default=None,
        help="Use Sunday's typical traffic on the country's public holidays. "
        "Default: only with estimated or learned traffic.",
    ),
    click.option(
        "--bans",
        **_FILE,
        multiple=True,
        callback=_at_most_one,
        help="Driving bans by area, as GeoJSON; or europe-2017, a built-in example.",
    ),
    click.option(
        "--epsilon", type=float, metavar="X", help="Relative tolerance of the overlay's functions."
    ),
]
_OTHER_OPTIONS = [
    click.option(
        "--trips",
        type=click.Path(path_type=Path),
        metavar="LOG",
        multiple=True,
        help="Learn traffic from this log of GPS fixes or trips. May repeat.",
    ),
    click.option("--coords", **_FILE, help="DIMACS .co coordinates for a .gr or .tpgr."),
    click.option(
        "--time-unit",
        type=float,
        metavar="S",
        help="Seconds per unit in a .gr or .tpgr. Default: 0.1.",
    ),
    click.option(
        "--timezone",
        metavar="NAME",
        help="IANA zone of the traffic week and of times without an offset. "
        "Default: that of the map's centre.",
    ),
    click.option(
        "--vehicle",
        metavar="NAME",
        multiple=True,
        help="car, truck, or one of --vehicle-file. May repeat; the first answers by default. "
        "Default: car.",
    ),
    click.option("--vehicle-file", **_FILE, help="Further vehicles with preferences, as TOML."),
    click.option(
        "--with",
        metavar="LIST",
        multiple=True,
        callback=_listed,
        help=f"Further indexes, comma-separated: {', '.join(EXTRAS)}.",
    ),
    click.option(
        "--bounds-mb",
        type=float,
        metavar="MB",
        help="Memory for each of multi-metric and interval-min, per vehicle. Default: 400.",
    ),
    click.option(
        "--oracle-window",
        metavar="HOURS",
        help='The departures that the oracle covers, such as "Mo-Fr 06:00-10:00". Default: all.',
    ),
    click.option(
        "--oracle-tolerance",
        type=float,
        metavar="X",
        help="The most that a landmark's summary may be off. Default: 0.05.",
    ),
    click.option(
        "--oracle-landmarks",
        type=int,
        metavar="N",
        help="Default: as many as fit the memory and about 15 minutes on two cores.",
    ),
    click.option(
        "--oracle-choice",
        metavar="NAME",
        help=f"How landmarks are chosen: {', '.join(CHOICES)}. Default: the first.",
    ),
    click.option(
        "--oracle-mb", type=float, metavar="MB", help="Memory for the oracle. Default: 2000."
    ),
    click.option(
        "--light",
        is_flag=True,
        default=None,
        help="Build only exact searches, and no overlay: quick and small, but slower to answer.",
    ),
]
_FLAGS_WITH_NO = {"holidays"}  # For these, False is a choice too
_FIELD_OF_OPTION = {"time_unit": "time_unit_s", "vehicle": "vehicles", "with": "further"}


def metric_options(command: Command) -> Command:
    """Adds the options for typical traffic, bans and tolerance to a command."""
    for option in reversed(_METRIC_OPTIONS):
        command = option(command)
    return command


def build_options(command: Command) -> Command:
    """Adds all build options to a command."""
    for option in reversed(_OTHER_OPTIONS):
        command = option(command)
    return metric_options(command)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Returns the options that the user has set."""
    return {
        name: value
        for name, value in options.items()
        if (value is not False or name in _FLAGS_WITH_NO) and value not in (None, ())
    }


def as_fields(options: dict[str, Any]) -> dict[str, Any]:
    """Returns the options that were given, as keywords for the engine's options."""
    return {_FIELD_OF_OPTION.get(name, name): value for name, value in given(options).items()}


def as_flags(names: Iterable[str]) -> str:
    """Spells the names of options as a list of flags, for a message."""
    return ", ".join("--" + name.replace("_", "-") for name in sorted(names))
