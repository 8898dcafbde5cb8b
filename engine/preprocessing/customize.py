"""The third phase of a build: computes all that depends on traffic and bans."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from engine.algorithms.crp.customization.full import customize
from engine.algorithms.overlay.partition import junctions_of
from engine.algorithms.potentials.build import build_bounds
from engine.algorithms.search.alt import choose_landmarks
from engine.core.base.algorithm_names import algorithms_with
from engine.core.base.progress import Progress
from engine.index.folder import FORMAT_VERSION
from engine.index.model import AnySize, Index, Vehicle, pack_texts
from engine.network.roads.conditions import Size
from engine.network.roads.roads import Roads
from engine.network.snapping.snap import topology_of
from engine.preprocessing.metric import Metric
from engine.preprocessing.options import Extras
from engine.preprocessing.prepare import PreparedMap
from engine.preprocessing.stored_map import StoredMap, store_map
from engine.preprocessing.vehicle_graph import build_vehicle_graphs

DEFAULT_EPSILON = 0.007


def customize_map(
    prepared: PreparedMap, metric: Metric, epsilon: float | None, extras: Extras, progress: Progress
) -> Index:
    """Computes each vehicle's bounds, landmarks, shortcuts and oracle under the metric."""
    road_map, epsilon = metric.road_map, epsilon or DEFAULT_EPSILON
    roads, junction_count = road_map.roads, len(junctions_of(road_map.roads))
    vehicles, any_size = dict[str, Vehicle](), dict[str, AnySize]()
    for name in road_map.vehicles:
        with progress(f"Building the graph of the {name}"):
            vehicle, unsized = build_vehicle_graphs(prepared, metric, name)
        graph = vehicle.rank_graph(roads, unsized)
        vehicle.bounds = build_bounds(graph, extras.algorithms, extras.bounds_mb * 1e6, progress)
        query_graph = vehicle.query_graph(roads)
        if not extras.is_light or "oracle" in extras.algorithms:
            vehicle.landmarks = choose_landmarks(query_graph.graph)
        if not extras.is_light:
            query_graph = customize(query_graph, epsilon, prepared.phantom_levels, progress)
            vehicle.cells, vehicle.shortcuts = query_graph.cells, query_graph.shortcuts
        vehicles[name] = vehicle
        any_size |= {name: unsized} if unsized else {}
    info = {
        "format_version": FORMAT_VERSION,
        "identity": None,
        "label": None,
        "built_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "timezone": metric.timezone,
        "holidays": metric.holiday_country or None,
        "bounds": _bounds(roads),
        "vehicles": list(vehicles),
        "sizes": {name: _stated(driving.size) for name, driving in road_map.vehicles.items()},
        "algorithms": algorithms_with(extras.algorithms, not extras.is_light),
        "preferences": {name: each.described() for name, each in metric.named.items()},
        "oracle": {},
        "duration_range": _duration_range(metric),
        "epsilon": epsilon,
        "counts": _counts(roads, junction_count, next(iter(vehicles.values()))),
        "size_bytes": None,
        "summary": metric.summary,
    }
    texts = pack_texts(road_map.texts)
    learned_file = metric.model.content if metric.model else b""
    stored = store_map(
        StoredMap(prepared, extras, metric.ban_file, learned_file, metric.measured_roads)
    )
    index = Index(topology_of(roads), texts, vehicles, info, any_size, road_map.signposts, stored)
    if "oracle" in extras.algorithms:
        from engine.preprocessing.oracle import add_oracles  # It loads the queries

        add_oracles(index, extras.oracle, progress)
    return index


def _duration_range(metric: Metric) -> dict[str, Any] | None:
    """Returns the ranges that learning has calibrated. They serve for all vehicles."""
    ranges = metric.model and metric.model.model.description.get("duration_range")
    return ranges | {"vehicles": list(metric.road_map.vehicles)} if ranges else None


def _stated(size: Size) -> dict[str, float | None] | None:
    return {name: value or None for name, value in size._asdict().items()} if any(size) else None


def _bounds(roads: Roads) -> list[float] | None:
    if not roads.has_coordinates:
        return None
    return [
        float(end(axis)) for end in (np.min, np.max) for axis in (roads.node_lon, roads.node_lat)
    ]


def _counts(roads: Roads, junction_count: int, vehicle: Vehicle) -> dict[str, Any]:
    return {
        "nodes": len(roads.node_id),
        "junctions": junction_count,
        "roads": roads.road_count,
        "segments": len(roads.segment_head),
        "levels": vehicle.cells.level_count,
        "cells": int(vehicle.cells.first_cell[-1]),
        "shortcuts": vehicle.cells.shortcut_count,
    }
