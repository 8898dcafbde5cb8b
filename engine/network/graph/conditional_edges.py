"""Applies size limits and timed rules to the edges of a vehicle's graph."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from engine.core.base.arrays import BoolArray, Int32Array
from engine.core.structures.components import in_large_component, strong_components
from engine.network.graph.graph import JUMPING, Graph, vertex_roads
from engine.network.graph.turn_graph import TurnGraph
from engine.network.graph.virtual_edges import NO_VERTEX
from engine.network.restrictions.schedules import Schedules
from engine.network.roads.conditions import Condition
from engine.network.roads.roads import Driving, Roads


def with_banned_turns(turns: TurnGraph, roads: Roads, driving: Driving) -> TurnGraph:
    """Gives each turn the bans of the segment before it, so that they stop a vehicle there too."""
    if driving.turns is None or driving.segment_condition is None:
        return turns
    table, vertex_road = driving.conditions, vertex_roads(turns)
    bans = [frozenset(rule for rule in each.rules if rule.is_ban) for each in table.conditions]
    only_bans = np.array([table.add(Condition(rules=rules)) for rules in bans], np.int32)
    before = driving.segment_condition[roads.first_segment[vertex_road[turns.edge_tail] + 1] - 1]
    return replace(turns, edge_condition=table.joined(turns.edge_condition, only_bans[before]))


def roads_with(wanted: BoolArray, roads: Roads, schedules: Schedules) -> BoolArray:
    """Marks the roads with a segment whose condition is marked in `wanted`."""
    if len(schedules.segment_condition) == 0:
        return np.zeros(roads.road_count, np.bool_)
    return np.logical_or.reduceat(wanted[schedules.segment_condition], roads.first_segment[:-1])


def edges_with(wanted: BoolArray, graph: Graph, roads: Roads, schedules: Schedules) -> BoolArray:
    """Marks the edges whose turn or road has a condition that is marked in `wanted`."""
    on_road = roads_with(wanted, roads, schedules)[graph.edge_road]
    return on_road | wanted[graph.edge_condition] if len(graph.edge_condition) else on_road


def with_timed_edges(graph: Graph, roads: Roads, schedules: Schedules) -> Graph:
    """Marks the edges with a timed rule as JUMPING."""
    is_timed = edges_with(np.diff(schedules.condition_rules.first) > 0, graph, roads, schedules)
    return graph.replace(edge_kind=np.where(is_timed, JUMPING, graph.edge_kind))


def without_impassable(graph: Graph, roads: Roads, schedules: Schedules) -> Graph:
    """Closes the edges that the vehicle can never pass.

    Returns the same graph if there are none.
    """
    impassable = schedules.impassable()
    blocked = edges_with(impassable, graph, roads, schedules) & np.isfinite(graph.edge_least_s)
    closed = roads_with(impassable, roads, schedules) & (graph.road_start_vertex != NO_VERTEX)
    if not (blocked.any() or closed.any()):
        return graph
    return graph.replace(
        edge_least_s=np.where(blocked, np.inf, graph.edge_least_s),
        road_start_vertex=np.where(closed, NO_VERTEX, graph.road_start_vertex),
    )


def roads_in_reach(graph: Graph) -> BoolArray:
    """Marks the roads that can be reached from a large component, and that lead back to one."""
    passable = np.isfinite(graph.edge_least_s)
    tail, head = graph.edge_tail[passable], graph.edge_head[passable]
    component = strong_components(graph.vertex_count, tail, head)
    inner_m = np.nan_to_num(graph.edge_length_m[passable]) * (component[tail] == component[head])
    large = in_large_component(component, np.bincount(tail, inner_m, graph.vertex_count))
    in_reach = np.zeros(len(graph.road_start_vertex), np.bool_)
    in_reach[graph.edge_road[passable][_reached(large, tail, head)[tail]]] = True
    leads_back: BoolArray = np.append(_reached(large, head, tail), False)[graph.road_start_vertex]
    return in_reach & leads_back


def _reached(is_source: BoolArray, tail: Int32Array, head: Int32Array) -> BoolArray:
    onward, count = ~is_source[head], len(is_source)
    tail, head = tail[onward], head[onward]
    edges = csr_array((np.ones(len(tail)), (tail, head)), shape=(count, count))
    gates = np.unique(tail[is_source[tail]])
    if len(gates) == 0:
        return is_source
    return np.asarray(is_source | np.isfinite(dijkstra(edges, indices=gates, min_only=True)))
