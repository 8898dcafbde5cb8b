"""Builds one vehicle's graphs under a metric, before any bounds or shortcuts."""

from zoneinfo import ZoneInfo

import numpy as np

from engine.algorithms.cch.order import vertex_ranks
from engine.algorithms.oracle.model import NO_ORACLE
from engine.algorithms.overlay.cells import lay_out_cells, vertex_order
from engine.algorithms.overlay.shortcuts import blank_shortcuts
from engine.algorithms.overlay.unpacking import MOST_ARCS
from engine.algorithms.potentials.model import NO_BOUNDS
from engine.algorithms.preferences.costs import costs_of
from engine.algorithms.preferences.road_kinds import paced_lengths_m, why_unsupported
from engine.algorithms.preferences.vehicle_defaults import NO_DEFAULTS, VehicleDefaults
from engine.algorithms.search.alt import NO_LANDMARKS
from engine.core.base.arrays import Int32Array
from engine.core.clock.units import WEEK_S
from engine.errors import InputError
from engine.importers.vehicle_file import NamedVehicle
from engine.index.model import AnySize, Vehicle
from engine.network.graph.conditional_edges import (
    roads_in_reach,
    with_banned_turns,
    with_timed_edges,
    without_impassable,
)
from engine.network.graph.graph import Graph, build_graph
from engine.network.graph.turn_expansion import build_turn_graph
from engine.network.restrictions.schedules import schedules_of
from engine.network.roads.avoidable import bits_of, pace_of
from engine.network.roads.roads import Roads
from engine.network.roads.tolls import with_tolls_of
from engine.network.snapping.grid import build_grid
from engine.preprocessing.metric import Metric
from engine.preprocessing.prepare import PreparedMap


def build_vehicle_graphs(
    prepared: PreparedMap, metric: Metric, name: str
) -> tuple[Vehicle, AnySize | None]:
    """Returns the vehicle with its graph and its cells, and its graph for smaller sizes, if it is
    too large for some roads.
    """
    roads, driving = metric.road_map.roads, metric.road_map.vehicles[name]
    typical, named = metric.traffic[name], metric.named.get(name)
    partition, order = prepared.partition, prepared.orders[prepared.imported.bases[name]]
    turns = [
        with_banned_turns(build_turn_graph(roads, each), roads, each)
        for each in (driving, driving.any_size)
        if each is not None
    ]
    if len(turns[0].vertex_node) == 0:
        raise InputError("The vehicle may use none of the map's roads.")
    schedules = schedules_of(roads, driving, ZoneInfo(metric.timezone))
    floor_s = pace_of(named.max_speed_kmh if named else None) * paced_lengths_m(roads).astype(
        np.float64
    )
    new_ids = [vertex_order(each, partition) for each in turns]
    whole = [
        with_timed_edges(build_graph(roads, each, typical, new_id, floor_s), roads, schedules)
        for each, new_id in zip(turns, new_ids, strict=True)
    ]
    ranks = [
        _renumbered(vertex_ranks(order, each, driving.turns is not None), new_id)
        for each, new_id in zip(turns, new_ids, strict=True)
    ]
    graph = without_impassable(whole[0], roads, schedules)
    vertex_leaf = _renumbered(partition.node_leaf[turns[0].vertex_node], new_ids[0])
    cells = lay_out_cells(graph, vertex_leaf, partition.leaf_cell)
    if max(cells.shortcut_count, len(graph.edge_head)) >= MOST_ARCS:
        raise InputError("The map is too large for one index. Cut it into regions.")
    period_s = WEEK_S if len(schedules.weekly.table) else typical.patterns.period_s
    vehicle = Vehicle(
        typical=typical,
        graph=graph,
        grid=build_grid(
            roads, turns[0].road_snappable & (graph is whole[0] or roads_in_reach(graph))
        ),
        cells=cells,
        shortcuts=blank_shortcuts(period_s),
        landmarks=NO_LANDMARKS,
        schedules=schedules,
        defaults=_defaults_of(name, named, roads, graph, whole[-1]) if named else NO_DEFAULTS,
        bounds=NO_BOUNDS,
        oracle=NO_ORACLE,
        vertex_rank=ranks[0],
    )
    if len(turns) == 1:
        return vehicle, None
    grid = build_grid(roads, turns[1].road_snappable)
    return vehicle, AnySize(graph=whole[1], grid=grid, vertex_rank=ranks[1])


def _renumbered(by_vertex: Int32Array, new_id: Int32Array) -> Int32Array:
    moved = np.empty_like(by_vertex)
    moved[new_id] = by_vertex
    return moved


def _defaults_of(
    name: str, named: NamedVehicle, roads: Roads, graph: Graph, any_size: Graph
) -> VehicleDefaults:
    kinds, pace = bits_of(named.avoid), pace_of(named.max_speed_kmh)
    if problem := why_unsupported(roads, graph, kinds, pace > 0):
        raise InputError(f"{problem[1]}, or leave {problem[0]} out of the vehicle {name}.")
    roads = with_tolls_of(named.base, roads)
    avoided = np.flatnonzero(costs_of(roads, graph, any_size, kinds).edge_cost if kinds else [])
    return VehicleDefaults(kinds=kinds, pace=pace, avoided_edges=avoided.astype(np.int32))
