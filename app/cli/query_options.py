"""The options that `route` and `matrix` share. Each is named after its field in a request."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import click

from engine.errors import QueryError, TiderouteError
from engine.network.roads.avoidable import KINDS

Command = TypeVar("Command", bound=Callable[..., None])

_OPTIONS: dict[str, dict[str, Any]] = {
    "depart_at": {"metavar": "T", "help": "ISO 8601, such as 2027-01-12T08:00. Default: now."},
    "arrive_by": {"metavar": "T", "help": "Leave as late as arrives by this time."},
    "vehicle": {"metavar": "NAME", "help": "One of the index's. Default: its first."},
    "exact": {"is_flag": True, "help": "Find the proven optimum, which is slower."},
    "avoid": {
        "metavar": "LIST",
        "multiple": True,
        "callback": lambda context, option, lists: [
            kind.strip() for text in lists for kind in text.split(",")
        ],
        "help": f"Comma-separated: {', '.join(KINDS)}.",
    },
    "max_speed_kmh": {"type": float, "metavar": "KMH", "help": "The vehicle's top speed."},
    "height_m": {"type": float, "metavar": "M", "help": "The vehicle's height in metres."},
    "width_m": {"type": float, "metavar": "M", "help": "Its width in metres."},
    "length_m": {"type": float, "metavar": "M", "help": "Its length in metres."},
    "weight_t": {"type": float, "metavar": "T", "help": "Its weight in tonnes."},
}


def query_options(command: Command) -> Command:
    for field, settings in reversed(_OPTIONS.items()):
        command = click.option(_flag(field), **settings)(command)
    return command


def check_one_time(fields: Mapping[str, object]) -> None:
    if fields["depart_at"] is not None and fields["arrive_by"] is not None:
        raise click.UsageError("Give --depart-at or --arrive-by, not both.")


@contextmanager
def faults_named_by_flag(*location_flags: str) -> Iterator[None]:
    """Puts the flag at fault before a query's error. `location_flags` name the locations."""
    try:
        yield
    except QueryError as error:
        prefix = ""
        if error.field in _OPTIONS:
            prefix = f"{_flag(error.field)}: "
        elif error.field == "locations" and error.index is not None:
            prefix = f"{location_flags[error.index]}: "
        raise TiderouteError(f"{prefix}{error}") from None


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")
