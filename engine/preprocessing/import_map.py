"""The first phase of a build: reads the source file, and finds its time zone and its vehicles."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from engine.core.base.progress import Progress, silent
from engine.core.geo.borders import Border
from engine.core.geo.countries import commonest, countries_by_zone
from engine.errors import InputError
from engine.importers.dimacs import read_coordinates, read_dimacs
from engine.importers.formats import SourceFormat, format_of, is_url
from engine.importers.graphs import road_map_of
from engine.importers.holidays import with_local_holidays
from engine.importers.timezones import check_timezone, timezone_of
from engine.importers.tpgr import ArcFunctions, read_tpgr
from engine.importers.traffic_model.features import RoadFacts, road_facts
from engine.importers.vehicle_file import NamedVehicle, read_vehicles
from engine.network.roads.roads import RoadMap
from engine.network.roads.vehicles import VEHICLES
from engine.preprocessing.options import (
    DEFAULT_TIME_UNIT_S,
    BuildOptions,
    check_options,
    check_vehicles,
)


@dataclass(frozen=True)
class ImportedMap:
    """All that a build takes from the source file and the vehicle file. It has no bans yet."""

    road_map: RoadMap  # With the base vehicles only
    timezone: str
    bases: dict[str, str]  # For each vehicle of the index, its base. The first is the default
    named: dict[str, NamedVehicle] = field(default_factory=dict)
    source_name: str = ""
    arc_functions: ArcFunctions | None = None  # The travel time functions of a .tpgr
    borders: Sequence[Border] = ()  # For bans that name a country

    @cached_property
    def facts(self) -> RoadFacts:
        """What traffic models read of the roads."""
        return road_facts(self.road_map)


def fetch_source(
    options: BuildOptions, cache_dir: Path, progress: Progress = silent
) -> BuildOptions:
    """Downloads the source if it is a URL. Returns the same options with a source on disk."""
    if not is_url(options.source):
        return options
    from engine.importers.download import download  # Keeps httpx out of other starts

    _check(options)
    return replace(options, source=str(download(options.source, cache_dir, progress)))


def check_fetched(options: BuildOptions) -> None:
    """Raises for any fault in the options, and for a source that is still a URL."""
    if is_url(options.source):
        raise InputError("The source is a URL. Download it first, with fetch_source().")
    _check(options)


def import_map(options: BuildOptions, progress: Progress = silent) -> ImportedMap:
    """Reads the map or the graph that the options name."""
    named: dict[str, NamedVehicle] = {}
    if options.vehicle_file is not None:
        named = read_vehicles(options.vehicle_file)
        check_vehicles(options, [*VEHICLES, *named])
    names = (*options.vehicles, *named)
    bases = {name: named[name].base if name in named else name for name in names}
    vehicles, path = tuple(dict.fromkeys(bases.values())), Path(options.source)
    functions, borders = None, list[Border]()
    if format_of(options.source) is SourceFormat.OSM:
        road_map, borders = _read_osm(path, vehicles, progress)
    else:
        road_map, functions = _read_graph(options, vehicles, progress)
    timezone = check_timezone(options.timezone) if options.timezone else timezone_of(road_map.roads)
    return ImportedMap(road_map, timezone, bases, named, path.name, functions, borders)


def _check(options: BuildOptions) -> None:
    check_options(options)
    if options.timezone is not None:
        check_timezone(options.timezone)


def _read_osm(
    path: Path, vehicles: Sequence[str], progress: Progress
) -> tuple[RoadMap, list[Border]]:
    from engine.importers.osm import read_osm  # Keeps osmium out of other starts
    from engine.importers.osm.borders import first_positions, read_borders

    country = commonest(countries_by_zone(first_positions(path)))
    road_map = with_local_holidays(read_osm(path, progress, vehicles, country))
    return road_map, read_borders(path, progress)


def _read_graph(
    options: BuildOptions, vehicles: Sequence[str], progress: Progress
) -> tuple[RoadMap, ArcFunctions | None]:
    path, time_unit_s = Path(options.source), options.time_unit_s or DEFAULT_TIME_UNIT_S
    if format_of(options.source) is SourceFormat.DIMACS:
        graph, functions = read_dimacs(path, time_unit_s, progress), None
    else:
        graph, functions = read_tpgr(path, time_unit_s, progress)
    lon_lat = None
    if options.coords is not None:
        lon_lat = read_coordinates(options.coords, graph.node_count, progress)
    return road_map_of(graph, lon_lat, vehicles), functions
