"""From build options to a road map with its traffic and time zone."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from engine.core.base.progress import Progress, silent
from engine.core.geo.countries import commonest, countries_by_zone
from engine.core.parsing.text import unreadable
from engine.errors import InputError
from engine.importers.bans.apply import apply_bans
from engine.importers.bans.ban_file import read_bans
from engine.importers.dimacs import read_coordinates, read_dimacs
from engine.importers.formats import SourceFormat, format_of, is_url
from engine.importers.graphs import road_map_of
from engine.importers.holidays import with_local_holidays
from engine.importers.timezones import check_timezone, timezone_of
from engine.importers.tpgr import ArcFunctions, read_tpgr
from engine.importers.traffic.builder import TrafficBuilder, free_flow_traffic
from engine.importers.traffic.loading import Loading
from engine.importers.traffic.pattern_files import apply_assignments, read_patterns
from engine.importers.traffic.speed_files import apply_speeds
from engine.importers.vehicle_file import NamedVehicle, read_vehicles
from engine.network.roads.roads import Driving, RoadMap, Roads
from engine.network.roads.vehicles import VEHICLES
from engine.network.traffic.typical import NO_PATTERN, TypicalTraffic
from engine.preprocessing.options import (
    DEFAULT_TIME_UNIT_S,
    BuildOptions,
    check_options,
    check_vehicles,
)

if TYPE_CHECKING:
    from engine.core.geo.borders import Border

__all__ = [
    "BuildOptions",
    "Inputs",
    "fetch_source",
    "fingerprint",
    "free_flow_traffic",
    "read_inputs",
]


@dataclass(frozen=True)
class Inputs:
    road_map: RoadMap
    traffic: dict[str, TypicalTraffic]  # By vehicle
    timezone: str
    summary: dict[str, Any]
    named: dict[str, NamedVehicle] = field(default_factory=dict)


def fetch_source(
    options: BuildOptions, cache_dir: Path, progress: Progress = silent
) -> BuildOptions:
    """The same options with a source on disk."""
    if not is_url(options.source):
        return options
    from engine.importers.download import download  # Keeps httpx out of other starts

    _check(options)
    return replace(options, source=str(download(options.source, cache_dir, progress)))


def fingerprint(options: BuildOptions) -> str:
    """Changes with any option and with any input's name or content, but not with its folder."""
    _check_fetched(options)
    settings = asdict(options) | {"source": Path(options.source)}
    contents = [_content_hash(path) for path in options.files()]
    text = json.dumps([settings, contents], sort_keys=True, default=lambda path: path.name)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def read_inputs(options: BuildOptions, progress: Progress = silent) -> Inputs:
    _check_fetched(options)
    if options.vehicle_file is None:
        return _read_plain_vehicles(options, progress)
    named = read_vehicles(options.vehicle_file)
    check_vehicles(options, [*VEHICLES, *named])
    bases = {
        name: named[name].base if name in named else name for name in (*options.vehicles, *named)
    }
    plain = _read_plain_vehicles(replace(options, vehicles=tuple(bases.values())), progress)
    vehicles = {name: plain.road_map.vehicles[base] for name, base in bases.items()}
    vehicles |= {name: each.driving(vehicles[name]) for name, each in named.items()}
    return replace(
        plain,
        road_map=replace(plain.road_map, vehicles=vehicles),
        traffic={name: plain.traffic[base] for name, base in bases.items()},
        named=named,
    )


def _read_plain_vehicles(options: BuildOptions, progress: Progress) -> Inputs:
    bans_file = options.bans_file()
    bans = None if bans_file is None else read_bans(bans_file)  # Its faults show without a wait
    road_map, functions = _read_source(options, progress)
    timezone = check_timezone(options.timezone) if options.timezone else timezone_of(road_map.roads)
    summary: dict[str, Any] = {
        "source": Path(options.source).name,
        "map": road_map.summary,
        "traffic": {},
    }
    if bans is not None:
        with progress("Placing bans"):
            road_map, summary["bans"] = apply_bans(
                road_map, bans, timezone, lambda: _read_borders(options)
            )
    traffic = {}
    for vehicle, driving in road_map.vehicles.items():
        traffic[vehicle], summary["traffic"][vehicle] = _read_traffic(
            options, road_map.roads, driving.any_size or driving, functions, progress
        )
    return Inputs(road_map, traffic, timezone, summary)


def _check(options: BuildOptions) -> None:
    check_options(options)
    if options.timezone is not None:
        check_timezone(options.timezone)


def _check_fetched(options: BuildOptions) -> None:
    if is_url(options.source):
        raise InputError("The source is a URL. Download it first, with fetch_source().")
    _check(options)


def _content_hash(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from None


def _read_source(options: BuildOptions, progress: Progress) -> tuple[RoadMap, ArcFunctions | None]:
    path, source_format = Path(options.source), format_of(options.source)
    vehicles = tuple(dict.fromkeys(options.vehicles))
    if source_format is SourceFormat.OSM:
        from engine.importers.osm import read_osm  # Keeps osmium out of other starts
        from engine.importers.osm.borders import first_positions

        country = commonest(countries_by_zone(first_positions(path)))
        return with_local_holidays(read_osm(path, progress, vehicles, country)), None
    time_unit_s = options.time_unit_s or DEFAULT_TIME_UNIT_S
    if source_format is SourceFormat.DIMACS:
        graph, functions = read_dimacs(path, time_unit_s, progress), None
    else:
        graph, functions = read_tpgr(path, time_unit_s, progress)
    lon_lat = None
    if options.coords is not None:
        lon_lat = read_coordinates(options.coords, graph.node_count, progress)
    return road_map_of(graph, lon_lat, vehicles), functions


def _read_borders(options: BuildOptions) -> list["Border"]:
    if format_of(options.source) is not SourceFormat.OSM:
        return []
    from engine.importers.osm.borders import read_borders

    return read_borders(Path(options.source))


def _read_traffic(
    options: BuildOptions,
    roads: Roads,
    driving: Driving,
    functions: ArcFunctions | None,
    progress: Progress,
) -> tuple[TypicalTraffic, dict[str, Any]]:
    builder = TrafficBuilder(driving)
    if functions is not None:
        functions.apply(builder)
    files = _apply_files(options, roads, driving, builder, progress)
    traffic, counts = builder.finish()
    closed = np.isinf(driving.free_flow_s)  # A .tpgr also has times for arcs that a ban closes
    traffic.segment_scale[closed], traffic.segment_pattern[closed] = np.inf, NO_PATTERN
    return traffic, {**counts, "files": files}


def _apply_files(
    options: BuildOptions,
    roads: Roads,
    driving: Driving,
    builder: TrafficBuilder,
    progress: Progress,
) -> list[dict[str, Any]]:
    """Later files win, and a segment's own speeds come after shared patterns."""
    if not options.typical and options.patterns is None:
        return []
    loading, reports = Loading(roads, driving, builder), []
    if options.patterns is not None and options.assignments is not None:
        curves, report = read_patterns(options.patterns, builder, progress)
        reports.append({"file": options.patterns.name, **report})
        report = apply_assignments(options.assignments, curves, loading, progress)
        reports.append({"file": options.assignments.name, **report})
    return reports + [
        {"file": path.name, **apply_speeds(path, loading, progress)} for path in options.typical
    ]
