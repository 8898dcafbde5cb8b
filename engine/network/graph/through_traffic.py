"""Conditions that bind through trips alone, folded into the shape of a graph.

Every edge onto a road with such a condition carries it. Those roads, and whatever lies behind
them, get two more copies without it: one in which trips start and head out by the fewest such
areas, and one that trips enter and never leave. Each path through the copies is a path of the
first graph too, so nothing changes for a vehicle that meets the conditions.
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Int32Array
from engine.core.structures.components import strong_components
from engine.network.graph.destination_access import anchors, distances, reachable
from engine.network.graph.turn_graph import TurnGraph
from engine.network.roads.conditions import ConditionTable


@dataclass(frozen=True)
class _Areas:
    tail: Int32Array
    head: Int32Array
    inside: BoolArray  # Per vertex, like the next two
    depth_in: Float64Array  # The fewest areas entered on the way from the core
    depth_out: Float64Array


def exempt_local_trips(
    graph: TurnGraph,
    vertex_road: Int32Array,
    component: Int32Array,
    in_core: BoolArray,
    through: Int32Array,
    conditions: ConditionTable,
) -> TurnGraph:
    """Adds the copies in which trips from or to an area are free of its condition.

    `through` is the condition per road, and the other arrays are per vertex. `component` labels the
    vertices that can reach each other, and `in_core` marks their public network.
    """
    tail, head, count = graph.edge_tail, graph.edge_head, len(vertex_road)
    areas = _find_areas(tail, head, through[vertex_road] != 0, component, in_core)
    is_start = np.isin(np.arange(count), graph.road_start_vertex)
    leaves, leaving_edge = _leaving(areas, is_start)
    enters, entering_edge = _entering(areas, vertex_road, component)

    source = np.concatenate([np.arange(count), np.flatnonzero(leaves), np.flatnonzero(enters)])
    main = np.arange(count, dtype=np.int32)
    leaving = np.where(leaves, count - 1 + np.cumsum(leaves), main)
    entering = count + leaves.sum() - 1 + np.cumsum(enters)
    is_entry = areas.inside[head] & ~areas.inside[tail]
    onto_main = leaves[tail] & ~leaving_edge
    bound = conditions.joined(graph.edge_condition, through[graph.edge_road])
    moves = [
        (main, main, np.ones(len(tail), np.bool_), bound),
        (leaving, main, onto_main, bound),
        (leaving, leaving, leaving_edge, graph.edge_condition),
        (leaving, entering, onto_main & is_entry, graph.edge_condition),
        (main, entering, is_entry, graph.edge_condition),
        (entering, entering, entering_edge, graph.edge_condition),
    ]
    edge = np.concatenate([np.flatnonzero(taken) for _, _, taken, _ in moves])
    return replace(
        graph,
        vertex_node=graph.vertex_node[source],
        edge_tail=np.concatenate(
            [copy[tail[taken]] for copy, _, taken, _ in moves], dtype=np.int32
        ),
        edge_head=np.concatenate(
            [copy[head[taken]] for _, copy, taken, _ in moves], dtype=np.int32
        ),
        edge_road=graph.edge_road[edge],
        edge_turn_s=graph.edge_turn_s[edge],
        edge_condition=np.concatenate([condition[taken] for _, _, taken, condition in moves]),
        road_start_vertex=np.append(leaving, -1)[graph.road_start_vertex].astype(np.int32),
    )


def _find_areas(
    tail: Int32Array, head: Int32Array, inside: BoolArray, component: Int32Array, in_core: BoolArray
) -> _Areas:
    around = ~inside[tail] & ~inside[head]
    zone = strong_components(len(inside), tail[around], head[around])
    core = anchors(zone, component, in_core & ~inside) & in_core
    has_core = np.isin(component, component[core])
    # Each core counts for itself, so that all around it stays connected.
    within = component[tail] == component[head]
    inward, outward = within | ~has_core[head], within | ~has_core[tail]
    is_entry = inside[head] & ~inside[tail]
    depth_in = distances(tail[inward], head[inward], is_entry[inward], core)
    depth_out = distances(head[outward], tail[outward], is_entry[outward], core)
    return _Areas(tail, head, inside, depth_in, depth_out)


def _leaving(areas: _Areas, is_start: BoolArray) -> tuple[BoolArray, BoolArray]:
    """Marks the vertices and edges of the copy in which trips start."""
    tail, head, inside, depth = areas.tail, areas.head, areas.inside, areas.depth_out
    behind = inside | (depth > 0)
    edge = behind[tail] & behind[head]
    edge &= inside[tail] | (depth[tail] >= depth[head] + inside[head])
    vertex = reachable(tail[edge], head[edge], is_start & behind)
    vertex &= reachable(head[edge], tail[edge], inside)
    return vertex, edge & vertex[tail] & vertex[head]


def _entering(
    areas: _Areas, vertex_road: Int32Array, component: Int32Array
) -> tuple[BoolArray, BoolArray]:
    """Marks the vertices and edges of the copy in which trips end."""
    tail, head, inside, depth = areas.tail, areas.head, areas.inside, areas.depth_in
    edge = inside[head] | ((depth[head] >= depth[tail]) & (depth[head] > 0))
    # A via-way restriction that begins in an area must not make it a way through to other roads.
    group = np.unique(vertex_road.astype(np.int64) << 32 | component, return_inverse=True)[1]
    least = np.full(len(group), np.inf)
    np.minimum.at(least, group, depth)
    is_goal = inside | np.isinf(depth) | (depth == least[group])
    vertex = reachable(tail[edge], head[edge], inside) & reachable(head[edge], tail[edge], is_goal)
    return vertex, edge & vertex[tail] & vertex[head]
