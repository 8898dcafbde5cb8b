"""The options of a build and of a customization, and their checks.

It imports no kernel or reader.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from engine.algorithms.oracle.options import OracleOptions
from engine.core.base.algorithm_names import EXTRAS
from engine.core.parsing.text import excerpt, unreadable
from engine.errors import InputError
from engine.importers.formats import SourceFormat, format_of, is_url
from engine.network.roads.vehicles import VEHICLES

EXAMPLE_BANS = "europe-2017"
DEFAULT_TIME_UNIT_S = 0.1
DEFAULT_BOUNDS_MB = 400.0
MIN_EPSILON, MAX_EPSILON = 0.0001, 0.1  # Below, functions outgrow memory; use exact queries


@dataclass(frozen=True)
class Extras:
    """The indexes to build beside the overlay, or in its place."""

    algorithms: frozenset[str] = frozenset()
    is_light: bool = False
    bounds_mb: float = DEFAULT_BOUNDS_MB
    oracle: OracleOptions = field(default_factory=OracleOptions)


NO_EXTRAS = Extras()


@dataclass(frozen=True)
class TrafficFiles:
    """The inputs of typical traffic."""

    typical: tuple[Path, ...] = ()
    patterns: Path | None = None
    assignments: Path | None = None
    learned: Path | None = None
    estimate: bool = False

    def is_given(self) -> bool:
        return bool(self.paths() or self.learned or self.estimate)

    def paths(self) -> list[Path]:
        """Lists the files of measured traffic."""
        return [path for path in (self.patterns, self.assignments, *self.typical) if path]


@dataclass(frozen=True)
class CustomizeOptions:
    """What a customization changes. Traffic files replace all of the index's typical traffic."""

    typical: tuple[Path, ...] = ()
    patterns: Path | None = None
    assignments: Path | None = None
    bans: Path | None = None
    epsilon: float | None = None
    no_traffic: bool = False
    no_bans: bool = False
    holidays: bool | None = None
    estimate_traffic: bool = False
    learned: Path | None = None

    def traffic_files(self) -> TrafficFiles:
        return TrafficFiles(
            self.typical, self.patterns, self.assignments, self.learned, self.estimate_traffic
        )


@dataclass(frozen=True)
class BuildOptions:
    """The options of `tideroute build`."""

    source: str  # A path or an http(s) URL
    coords: Path | None = None
    time_unit_s: float | None = None
    typical: tuple[Path, ...] = ()
    patterns: Path | None = None
    assignments: Path | None = None
    timezone: str | None = None
    vehicles: tuple[str, ...] = ("car",)
    epsilon: float | None = None
    label: str | None = None
    bans: Path | None = None  # A file, or the name of the example
    vehicle_file: Path | None = None
    further: tuple[str, ...] = ()  # Indexes beside the overlay
    light: bool = False
    bounds_mb: float | None = None
    oracle_window: str | None = None
    oracle_tolerance: float | None = None
    oracle_landmarks: int | None = None
    oracle_choice: str | None = None
    oracle_mb: float | None = None
    holidays: bool | None = None  # Whether public holidays have Sunday's traffic
    estimate_traffic: bool = False
    learned: Path | None = None
    trips: tuple[Path, ...] = ()  # Logs to learn from

    def extras(self) -> Extras:
        algorithms = frozenset(self.further) | ({"labels"} if self.light else set())
        oracle = OracleOptions(**self.of_oracle())
        return Extras(algorithms, self.light, self.bounds_mb or DEFAULT_BOUNDS_MB, oracle)

    def of_oracle(self) -> dict[str, Any]:
        """Returns the options for the oracle that were given."""
        values = {each.name: getattr(self, f"oracle_{each.name}") for each in fields(OracleOptions)}
        return {name: value for name, value in values.items() if value is not None}

    def traffic_files(self) -> TrafficFiles:
        return TrafficFiles(
            self.typical, self.patterns, self.assignments, self.learned, self.estimate_traffic
        )

    def files(self) -> list[Path]:
        """Lists every input file that is on disk."""
        source = None if is_url(self.source) else Path(self.source)
        paths = [source, self.coords, self.patterns, self.assignments, self.vehicle_file]
        paths += [self.learned, *self.trips]
        return [
            Path(path)
            for path in (*paths, *self.typical, ban_file_path(self.bans))
            if path is not None
        ]


def ban_file_path(bans: Path | None) -> Path | None:
    """Resolves `--bans`, which may name the example. A file of that name goes first."""
    if str(bans) == EXAMPLE_BANS and not Path(EXAMPLE_BANS).is_file():
        return Path(__file__).parents[1] / "importers" / "bans" / f"{EXAMPLE_BANS}.geojson"
    return None if bans is None else Path(bans)


def check_changes(changes: CustomizeOptions) -> None:
    """Raises for every fault of a customization that shows without opening the index."""
    _check_metric_values(changes)
    paths = [*changes.traffic_files().paths(), changes.learned]
    if changes.no_traffic and changes.traffic_files().is_given():
        raise InputError("--no-traffic removes all typical traffic. Leave it out, or the files.")
    if changes.no_bans and changes.bans is not None:
        raise InputError("--no-bans removes all bans. Leave it out, or --bans.")
    for path in filter(None, [*paths, ban_file_path(changes.bans)]):
        _check_file(path)


def check_changes_fit(changes: CustomizeOptions, has_coordinates: bool, is_light: bool) -> None:
    """Raises if the index lacks what the changes need."""
    if is_light and changes.epsilon is not None:
        raise InputError("--epsilon is the overlay's tolerance, and this index has no overlay.")
    for flag, value in (("--typical", changes.typical), ("--bans", changes.bans)):
        if value and not has_coordinates:
            raise InputError(
                f"{flag} needs coordinates, and this index has none. Build it again with --coords."
            )


def check_options(options: BuildOptions) -> None:
    """Raises for every fault of a build that shows without reading or downloading anything."""
    _check_values(options)
    _check_extras(options)
    for path in options.files():
        _check_file(path)
    source_format = format_of(options.source)
    if source_format is None and not is_url(options.source):
        raise InputError(
            f"The name of {options.source} does not say what it holds. A source ends in "
            ".osm.pbf, .osm, .osm.gz, .osm.bz2, .gr, .gr.gz, .tpgr or .tpgr.gz."
        )
    if source_format is SourceFormat.OSM:
        for flag, value in (("--coords", options.coords), ("--time-unit", options.time_unit_s)):
            if value is not None:
                raise InputError(f"{flag} is only for .gr and .tpgr sources. Leave it out.")
    elif source_format and options.typical and options.coords is None:
        raise InputError(
            "--typical gives speeds, and a graph without coordinates has no lengths. "
            "Add --coords, or use --patterns and --assignments."
        )
    elif source_format and options.bans is not None and options.coords is None:
        raise InputError("--bans gives areas, so the graph needs coordinates. Add --coords.")


def _check_metric_values(options: BuildOptions | CustomizeOptions) -> None:
    if options.patterns is not None and options.assignments is None:
        raise InputError("--patterns needs --assignments, which says where each pattern applies.")
    if options.assignments is not None and options.patterns is None:
        raise InputError("--assignments needs --patterns, the file with the patterns it names.")
    if options.epsilon is not None and not MIN_EPSILON <= options.epsilon <= MAX_EPSILON:
        raise InputError(
            f"--epsilon must lie from {MIN_EPSILON} to {MAX_EPSILON}, not {options.epsilon:g}. "
            "It is a fraction: 0.01 means 1%."
        )


def _check_values(options: BuildOptions) -> None:
    _check_metric_values(options)
    if options.trips and options.learned is not None:
        raise InputError("--trips learns what --learned would give. Leave out one of them.")
    if options.time_unit_s is not None and not 0 < options.time_unit_s < math.inf:
        raise InputError(f"--time-unit must be above 0 seconds, not {options.time_unit_s:g}.")
    if not options.vehicles:
        raise InputError("An index needs a vehicle. Give --vehicle car.")
    if options.vehicle_file is None:
        check_vehicles(options, VEHICLES)


def check_vehicles(options: BuildOptions, known: Sequence[str]) -> None:
    for vehicle in options.vehicles:
        if vehicle not in known:
            raise InputError(
                f"The vehicle {excerpt(vehicle)} is not available. Use {' or '.join(known)}."
            )


def _check_extras(options: BuildOptions) -> None:
    for name in options.further:
        if name not in EXTRAS:
            raise InputError(f"--with has no {excerpt(name)}. Use any of {', '.join(EXTRAS)}.")
    if "oracle" in options.further:
        options.extras().oracle.check()
    elif given := list(options.of_oracle()):
        raise InputError(f"--oracle-{given[0]} is only for --with oracle.")
    if options.light and options.epsilon is not None:
        raise InputError("--epsilon is the overlay's tolerance, and --light builds no overlay.")
    if options.bounds_mb is not None:
        if not {"multi-metric", "interval-min"} & set(options.further):
            raise InputError("--bounds-mb is only for --with multi-metric or interval-min.")
        if not 0 < options.bounds_mb < math.inf:
            raise InputError(f"--bounds-mb must be above 0, not {options.bounds_mb:g}.")


def _check_file(path: Path) -> None:
    try:
        # Opening a pipe would block, and inputs are read more than once.
        if path.exists() and not path.is_file() and not path.is_dir():
            raise InputError(f"{path} is a pipe or a device. Save its content to a file first.")
        path.open("rb").close()
    except OSError as error:
        raise unreadable(path, error) from None
