"""Reads the metric of a customization: typical traffic and bans, laid on an imported map."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from engine.core.base.progress import Progress, silent
from engine.errors import InputError
from engine.importers.bans.apply import apply_bans
from engine.importers.bans.ban_file import BanFile, read_bans
from engine.importers.traffic.builder import TrafficBuilder
from engine.importers.traffic.loader import TrafficLoader
from engine.importers.traffic.pattern_files import apply_assignments, read_patterns
from engine.importers.traffic.speed_files import apply_speeds
from engine.importers.vehicle_file import NamedVehicle
from engine.network.roads.conditions import ConditionTable
from engine.network.roads.roads import Driving, RoadMap, Roads
from engine.network.traffic.typical import NO_PATTERN, TypicalTraffic
from engine.preprocessing.import_map import ImportedMap
from engine.preprocessing.options import TrafficFiles


@dataclass(frozen=True)
class Metric:
    """What decides each vehicle's travel times."""

    road_map: RoadMap  # With the bans, and with every vehicle of the index
    traffic: dict[str, TypicalTraffic]  # By vehicle
    timezone: str
    summary: dict[str, Any]  # What became of the input files, for `tideroute info`
    named: dict[str, NamedVehicle] = field(default_factory=dict)
    imported: ImportedMap | None = None  # None if the road map was not read from a file
    ban_file: bytes = b""  # As it was given, so that a later customization can keep the bans
    holiday_country: str = ""  # Whose public holidays have Sunday's traffic


@dataclass(frozen=True)
class BanSource:
    """A ban file, both parsed and as it was given."""

    parsed: BanFile
    content: bytes

    @staticmethod
    def read(path: Path) -> "BanSource":
        return BanSource(read_bans(path), path.read_bytes())


@dataclass(frozen=True)
class StoredTraffic:
    """One base vehicle's typical traffic as an index has it, with the report of its files."""

    typical: TypicalTraffic
    report: dict[str, Any]


def read_metric(
    imported: ImportedMap,
    bans: BanSource | None,
    traffic: TrafficFiles | dict[str, StoredTraffic],
    progress: Progress = silent,
) -> Metric:
    """Lays the bans on the map, and gives each vehicle its traffic, from files or as stored."""
    road_map = with_own_condition_tables(imported.road_map)
    summary: dict[str, Any] = {
        "source": imported.source_name,
        "map": road_map.summary,
        "traffic": {},
    }
    if bans is not None:
        with progress("Placing bans"):
            road_map, summary["bans"] = apply_bans(
                road_map, bans.parsed, imported.timezone, lambda: imported.borders
            )
    typical = {}
    for base, driving in road_map.vehicles.items():
        driving = driving.any_size or driving
        if isinstance(traffic, TrafficFiles):
            typical[base], report = _read_traffic(traffic, imported, driving, progress)
        else:
            typical[base], report = _reused(traffic[base].typical, driving), traffic[base].report
        closed = np.isinf(driving.free_flow_s)  # The traffic may have times for what a ban closes
        typical[base].segment_scale[closed] = np.inf
        typical[base].segment_pattern[closed] = NO_PATTERN
        summary["traffic"][base] = report
    vehicles = {name: road_map.vehicles[base] for name, base in imported.bases.items()}
    vehicles |= {name: each.driving(vehicles[name]) for name, each in imported.named.items()}
    return Metric(
        road_map=replace(road_map, vehicles=vehicles),
        traffic={name: typical[base] for name, base in imported.bases.items()},
        timezone=imported.timezone,
        summary=summary,
        named=imported.named,
        imported=imported,
        ban_file=bans.content if bans else b"",
    )


def with_own_condition_tables(road_map: RoadMap) -> RoadMap:
    """Copies each vehicle's `ConditionTable`, since bans and turn graphs add conditions to it."""

    def with_table(driving: Driving, table: ConditionTable) -> Driving:
        any_size = driving.any_size and with_table(driving.any_size, table)
        return replace(driving, conditions=table, any_size=any_size)

    vehicles = {
        name: with_table(driving, ConditionTable(driving.conditions.conditions))
        for name, driving in road_map.vehicles.items()
    }
    return replace(road_map, vehicles=vehicles)


def _reused(typical: TypicalTraffic, driving: Driving) -> TypicalTraffic:
    if (np.isinf(typical.segment_scale) & np.isfinite(driving.free_flow_s)).any():
        raise InputError(
            "The index has no traffic for the roads that its old bans closed at all times, and "
            "they are open now. Give its traffic files again, or --no-traffic."
        )
    return typical.replace(
        segment_scale=typical.segment_scale.copy(), segment_pattern=typical.segment_pattern.copy()
    )


def _read_traffic(
    files: TrafficFiles, imported: ImportedMap, driving: Driving, progress: Progress
) -> tuple[TypicalTraffic, dict[str, Any]]:
    builder = TrafficBuilder(driving)
    if imported.arc_functions is not None:
        imported.arc_functions.apply(builder)
    reports = _apply_files(files, imported.road_map.roads, driving, builder, progress)
    traffic, counts = builder.finish()
    return traffic, {**counts, "files": reports}


def _apply_files(
    files: TrafficFiles, roads: Roads, driving: Driving, builder: TrafficBuilder, progress: Progress
) -> list[dict[str, Any]]:
    """Applies shared patterns, then speeds per segment, and returns a report for each file.

    Where two name a segment, the later one wins.
    """
    if not files.paths():
        return []
    loading, reports = TrafficLoader(roads, driving, builder), []
    if files.patterns is not None and files.assignments is not None:
        curves, report = read_patterns(files.patterns, builder, progress)
        reports.append({"file": files.patterns.name, **report})
        report = apply_assignments(files.assignments, curves, loading, progress)
        reports.append({"file": files.assignments.name, **report})
    return reports + [
        {"file": path.name, **apply_speeds(path, loading, progress)} for path in files.typical
    ]
