"""Reads the metric of a customization: typical traffic and bans, laid on an imported map."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from engine.core.base.arrays import BoolArray
from engine.core.base.progress import Progress, silent
from engine.core.parsing.text import excerpt
from engine.errors import InputError
from engine.importers.bans.apply import apply_bans
from engine.importers.bans.ban_file import BanFile, read_bans
from engine.importers.traffic.builder import TrafficBuilder
from engine.importers.traffic.loader import TrafficLoader
from engine.importers.traffic.pattern_files import apply_assignments, read_patterns
from engine.importers.traffic.speed_files import apply_speeds
from engine.importers.traffic_model.apply import (
    ModelledTraffic,
    assign_modelled,
    modelled_traffic,
    with_turn_delays,
)
from engine.importers.traffic_model.files import decode_model, estimate, read_model_file
from engine.importers.traffic_model.model import TrafficModel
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
    model: "ModelSource | None" = None
    # With a model, by base vehicle: the roads whose traffic comes from files instead
    measured_roads: dict[str, BoolArray] = field(default_factory=dict)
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
class ModelSource:
    """A traffic model, with the name and the content of its file. The estimate has neither."""

    model: TrafficModel
    name: str = ""
    content: bytes = b""

    @staticmethod
    def of(content: bytes, name: str) -> "ModelSource":
        """Returns the learned model in a file's content."""
        model = decode_model(content, name)
        if not model.description["weight"]:  # Its logs have added nothing
            model = replace(estimate(), description=model.description)
        return ModelSource(model, name, content)

    @staticmethod
    def read(files: TrafficFiles) -> "ModelSource | None":
        if files.learned is not None:
            source = ModelSource.of(read_model_file(files.learned), str(files.learned))
            return replace(source, name=files.learned.name)  # The index stores no path
        return ModelSource(estimate()) if files.estimate else None


@dataclass(frozen=True)
class VehicleTraffic:
    """One base vehicle's typical traffic, with the report of its files."""

    typical: TypicalTraffic
    report: dict[str, Any]
    measured_roads: BoolArray | None  # As in `Metric`


def read_metric(
    imported: ImportedMap,
    bans: BanSource | None,
    traffic: TrafficFiles | dict[str, VehicleTraffic],
    progress: Progress = silent,
    model: ModelSource | None = None,
) -> Metric:
    """Lays the bans on the map, and gives each vehicle its traffic, from files or as stored.

    The model, if there is one, covers the roads that the files do not.
    """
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
    modelled, roads = None, road_map.roads
    if model is not None:
        summary["model"] = _model_report(model, imported)
        with progress("Applying the traffic model"):
            modelled = modelled_traffic(model.model, imported.facts)
    typical, bases, measured_roads = {}, dict(road_map.vehicles), {}
    for base, own in road_map.vehicles.items():
        driving = own.any_size or own
        if isinstance(traffic, TrafficFiles):
            read = _read_traffic(traffic, modelled, imported, driving, progress)
        else:
            read = replace(traffic[base], typical=_reused(traffic[base].typical, driving))
        closed = np.isinf(driving.free_flow_s)  # The traffic may have times for what a ban closes
        read.typical.segment_scale[closed], read.typical.segment_pattern[closed] = (
            np.inf,
            NO_PATTERN,
        )
        typical[base], summary["traffic"][base] = read.typical, read.report
        if modelled is not None and read.measured_roads is not None:
            measured_roads[base] = read.measured_roads
            bases[base] = with_turn_delays(modelled, roads, own, ~read.measured_roads)
    vehicles = {name: bases[base] for name, base in imported.bases.items()}
    vehicles |= {name: each.driving(vehicles[name]) for name, each in imported.named.items()}
    return Metric(
        road_map=replace(road_map, vehicles=vehicles),
        traffic={name: typical[base] for name, base in imported.bases.items()},
        timezone=imported.timezone,
        summary=summary,
        named=imported.named,
        imported=imported,
        ban_file=bans.content if bans else b"",
        model=model,
        measured_roads=measured_roads,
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


def _model_report(source: ModelSource, imported: ImportedMap) -> dict[str, Any]:
    """Checks that the model fits the map, and returns what `tideroute info` says of it."""
    roads, about = imported.road_map.roads, source.model.description
    if not roads.has_coordinates:
        raise InputError("Estimated and learned traffic need coordinates. Build with --coords.")
    if not about:
        return {"kind": "learned" if source.model.is_learned else "estimate"}
    west, south, east, north = about["bounds"]
    lon, lat = roads.node_lon, roads.node_lat
    if not ((west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)).any():
        raise InputError(
            f"{source.name} was learned on a map that does not overlap this one. "
            "Learn on this map, or use --estimate-traffic."
        )
    if about["timezone"] != imported.timezone:
        raise InputError(
            f"{source.name} was learned in the time zone {excerpt(about['timezone'])}, and this "
            f"index is in {imported.timezone}. Give that --timezone, or learn again."
        )
    report = {key: value for key, value in about.items() if key not in ("duration_range", "bounds")}
    return report | {"kind": "learned", "file": source.name or None}


def _read_traffic(
    files: TrafficFiles,
    modelled: ModelledTraffic | None,
    imported: ImportedMap,
    driving: Driving,
    progress: Progress,
) -> VehicleTraffic:
    builder, roads = TrafficBuilder(driving), imported.road_map.roads
    if modelled is not None:
        assign_modelled(modelled, roads, driving, builder)
    if imported.arc_functions is not None:
        imported.arc_functions.apply(builder)
    reports = _apply_files(files, roads, driving, builder, progress)
    measured = builder.assigned()[roads.first_segment[1:] - 1] if modelled else None
    traffic, counts = builder.finish()
    return VehicleTraffic(traffic, {**counts, "files": reports}, measured)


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
