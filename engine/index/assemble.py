"""From a road map with its traffic to an index in memory."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.index.folder import FORMAT_VERSION
from engine.index.inputs import Inputs
from engine.index.model import Index, Vehicle, pack_texts
from engine.network.expansion import build_turn_graph
from engine.network.graph import build_graph
from engine.network.roads import Driving, Roads
from engine.overlay.cells import lay_out_cells, vertex_order
from engine.overlay.customize import customize
from engine.overlay.partition import Partition, default_cell_sizes, junctions_of, partition_roads
from engine.overlay.shortcuts import blank_shortcuts
from engine.overlay.trails import MOST_ITEMS
from engine.progress import Progress, silent
from engine.search.landmarks import choose_landmarks
from engine.search.network import typical_network
from engine.snapping.grid import build_grid
from engine.snapping.places import topology_of
from engine.traffic.typical import TypicalTraffic

DEFAULT_EPSILON = 0.007
_PHANTOM_LEVELS = 2


def assemble(
    inputs: Inputs,
    epsilon: float | None = None,
    cell_sizes: tuple[int, ...] | None = None,
    phantom_levels: int = 0,
    progress: Progress = silent,
) -> Index:
    """`cell_sizes` are junctions per cell, ascending. Without them, phantoms are chosen too."""
    road_map, epsilon = inputs.road_map, epsilon or DEFAULT_EPSILON
    roads, junction_count = road_map.roads, len(junctions_of(road_map.roads))
    if cell_sizes is None:
        has_turns = any(driving.turns is not None for driving in road_map.vehicles.values())
        cell_sizes = default_cell_sizes(junction_count, has_turns)
        phantom_levels = min(_PHANTOM_LEVELS, max(len(cell_sizes) - 2, 0))
    partition = partition_roads(roads, cell_sizes, progress)
    vehicles = {
        name: _vehicle(
            roads, driving, inputs.traffic[name], partition, epsilon, phantom_levels, progress
        )
        for name, driving in road_map.vehicles.items()
    }
    info = {
        "format_version": FORMAT_VERSION,
        "identity": None,
        "label": None,
        "built_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "timezone": inputs.timezone,
        "bounds": _bounds(roads),
        "vehicles": list(vehicles),
        "algorithms": ["overlay", "dijkstra"],
        "epsilon": epsilon,
        "counts": _counts(roads, junction_count, next(iter(vehicles.values()))),
        "size_bytes": None,
        "summary": inputs.summary,
    }
    return Index(topology_of(roads), pack_texts(road_map.texts), vehicles, info)


def _vehicle(
    roads: Roads,
    driving: Driving,
    typical: TypicalTraffic,
    partition: Partition,
    epsilon: float,
    phantom_levels: int,
    progress: Progress,
) -> Vehicle:
    with progress("Preparing the graph"):
        turns = build_turn_graph(roads, driving)
        if len(turns.vertex_node) == 0:
            raise InputError("The vehicle may use none of the map's roads.")
        new_id = vertex_order(turns, partition)
        graph = build_graph(roads, turns, typical, new_id)
        vertex_leaf = np.empty_like(new_id)
        vertex_leaf[new_id] = partition.node_leaf[turns.vertex_node]
        cells = lay_out_cells(graph, vertex_leaf, partition.leaf_cell)
        if max(cells.shortcut_count, len(graph.edge_head)) >= MOST_ITEMS:
            raise InputError("The map is too large for one index. Cut it into regions.")
        grid = build_grid(roads, turns.road_snappable)
        landmarks = choose_landmarks(graph)
    network = typical_network(
        roads, typical, graph, cells, blank_shortcuts(typical.patterns.period_s)
    )
    network = customize(network, epsilon, phantom_levels, progress)
    return Vehicle(
        typical=typical,
        graph=graph,
        grid=grid,
        cells=network.cells,
        shortcuts=network.shortcuts,
        landmarks=landmarks,
    )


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
