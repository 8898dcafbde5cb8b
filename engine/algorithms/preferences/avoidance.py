"""Decides which edges one trip may use: those on the paths with the least avoided road.

A first search, on costs alone, finds the least cost from the root to each part of the graph. An
edge is open if it keeps to those costs. So the search on times that follows sees avoided roads as
removed, except for those that the trip cannot do without.
"""

import numpy as np

from engine.algorithms.preferences.costs import Costs, stretch_cost, turns_left, virtual_edge_cost
from engine.algorithms.search.paths import Path
from engine.algorithms.search.query_graph import QueryGraph, is_virtual, stretch_of, virtual_edge_of
from engine.algorithms.search.same_road import NO_ROAD, same_road_count, same_road_stretch
from engine.core.base.arrays import BoolArray, Float64Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.structures.heap import Heap, new_heap, pop, push
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX, virtual_edges_at
from engine.network.roads.avoidable import LEFT_TURN


class Avoidance(Bundle):
    """The least costs from one root, which is the snap that a search starts from."""

    costs: Costs
    direction: int  # Away from the root
    to_main: float  # Most parts are best reached through the main one, whose costs are known
    near_cost: Float64Array  # For the other parts
    near: Int32Array
    near_count: int
    heap: Heap
    allowed: float  # The least cost of the trip
    used_kinds: int  # By the paths found so far


def new_avoidance(costs: Costs) -> Avoidance:
    parts = len(costs.from_main)
    return Avoidance(
        costs=costs,
        direction=FORWARD,
        to_main=np.inf,
        near_cost=np.full(parts, np.inf),
        near=np.zeros(parts, np.int32),
        near_count=0,
        heap=new_heap(parts),
        allowed=0.0,
        used_kinds=0,
    )


@kernel_inline
def _part_cost(avoidance: Avoidance, part: int) -> float:
    """Returns the least cost between the root and a part."""
    costs = avoidance.costs
    onward = costs.from_main[part] if avoidance.direction == FORWARD else costs.to_main[part]
    return float(min(avoidance.near_cost[part], avoidance.to_main + onward))


@kernel
def _reach(avoidance: Avoidance, vertex: int, cost: float) -> None:
    part = avoidance.costs.vertex_part[vertex]
    if cost >= _part_cost(avoidance, part):
        return
    if part == avoidance.costs.main_part:
        avoidance.to_main = cost
        return
    if avoidance.near_cost[part] == np.inf:
        avoidance.near[avoidance.near_count] = part
        avoidance.near_count += 1
    avoidance.near_cost[part] = cost
    push(avoidance.heap, part, cost)


@entry_kernel("query")
def set_root(avoidance: Avoidance, query_graph: QueryGraph, root: int, direction: int) -> None:
    """Computes the least costs from a snap.

    Until `set_trip`, the best ways to all targets are open.
    """
    costs, graph, virtual_edges = avoidance.costs, query_graph.graph, query_graph.virtual_edges
    if costs.kinds == 0:
        return
    for part in avoidance.near[: avoidance.near_count]:
        avoidance.near_cost[part] = np.inf
    avoidance.direction, avoidance.near_count = direction, 0
    avoidance.to_main = avoidance.allowed = np.inf
    first, end = virtual_edges_at(virtual_edges, root, direction)
    for virtual_edge in range(first, end):
        if virtual_edges.vertex[virtual_edge] != NO_VERTEX:
            cost = virtual_edge_cost(costs, query_graph, virtual_edge, direction == FORWARD)
            _reach(avoidance, virtual_edges.vertex[virtual_edge], cost)
    edges = costs.leaving if direction == FORWARD else costs.entering
    far_end = graph.edge_head if direction == FORWARD else graph.edge_tail
    while avoidance.heap.size > 0:
        part = pop(avoidance.heap)
        for edge in edges.item[edges.first[part] : edges.first[part + 1]]:
            _reach(avoidance, far_end[edge], avoidance.near_cost[part] + costs.edge_cost[edge])


@entry_kernel("query")
def set_trip(avoidance: Avoidance, query_graph: QueryGraph, source: int, target: int) -> bool:
    """Limits the cost to the least for this trip, one of whose ends is the root.

    Returns False if it is plain that no path joins them.
    """
    costs, virtual_edges, direction = (
        avoidance.costs,
        query_graph.virtual_edges,
        avoidance.direction,
    )
    if costs.kinds == 0:
        return True
    least = (
        0.0 if virtual_edges.snap_node[source] == virtual_edges.snap_node[target] >= 0 else np.inf
    )
    for number in range(same_road_count(virtual_edges, source, target)):
        road, start, end = same_road_stretch(virtual_edges, source, target, number)
        if road != NO_ROAD:
            least = min(least, stretch_cost(costs, query_graph, road, start, end))
    first, last = virtual_edges_at(
        virtual_edges, target if direction == FORWARD else source, -direction
    )
    for virtual_edge in range(first, last):
        if virtual_edges.vertex[virtual_edge] != NO_VERTEX:
            before = _part_cost(avoidance, costs.vertex_part[virtual_edges.vertex[virtual_edge]])
            least = min(
                least,
                before + virtual_edge_cost(costs, query_graph, virtual_edge, direction != FORWARD),
            )
    avoidance.allowed = least
    return least < np.inf


@kernel_inline
def is_open_edge(avoidance: Avoidance, query_graph: QueryGraph, edge: int) -> bool:
    """Returns whether the edge can be on a path of least cost."""
    return avoidance.costs.kinds == 0 or _keeps_to_costs(avoidance, query_graph, edge)


@kernel
def _keeps_to_costs(avoidance: Avoidance, query_graph: QueryGraph, edge: int) -> bool:
    costs, graph = avoidance.costs, query_graph.graph
    near, far = costs.vertex_part[graph.edge_tail[edge]], costs.vertex_part[graph.edge_head[edge]]
    if near == far:
        return bool(costs.edge_cost[edge] == 0)
    if avoidance.direction != FORWARD:
        near, far = far, near
    cost = _part_cost(avoidance, near) + costs.edge_cost[edge]
    return bool(cost <= min(_part_cost(avoidance, far), avoidance.allowed))


@entry_kernel("query")
def is_open_virtual_edge(
    avoidance: Avoidance, query_graph: QueryGraph, virtual_edge: int, leaves: bool
) -> bool:
    """Does the same for a virtual edge, which `leaves` its snap or else enters it."""
    costs, vertex = avoidance.costs, query_graph.virtual_edges.vertex[virtual_edge]
    if vertex == NO_VERTEX or costs.kinds == 0:
        return bool(vertex != NO_VERTEX)
    own = virtual_edge_cost(costs, query_graph, virtual_edge, leaves)
    at_vertex = _part_cost(avoidance, costs.vertex_part[vertex])
    if leaves == (avoidance.direction == FORWARD):
        return own <= min(at_vertex, avoidance.allowed)
    return at_vertex + own <= avoidance.allowed


@entry_kernel("query")
def is_open_stretch(
    avoidance: Avoidance, query_graph: QueryGraph, road: int, start: float, end: float
) -> bool:
    """Does the same for a path that stays on one road."""
    costs = avoidance.costs
    return (
        costs.kinds == 0 or stretch_cost(costs, query_graph, road, start, end) <= avoidance.allowed
    )


def open_edges(avoidance: Avoidance, query_graph: QueryGraph, edges: Int32Array) -> BoolArray:
    """Marks those of the edges that are open."""
    is_open = np.empty(len(edges), np.bool_)
    mark_open_edges(avoidance, query_graph, edges, is_open)
    return is_open


@entry_kernel("query")
def mark_open_edges(
    avoidance: Avoidance, query_graph: QueryGraph, edges: Int32Array, is_open: BoolArray
) -> None:
    for position in range(len(edges)):
        is_open[position] = is_open_edge(avoidance, query_graph, edges[position])


@kernel
def note_kinds(avoidance: Avoidance, query_graph: QueryGraph, path: Path) -> None:
    """Adds the avoided kinds that the path uses to `used_kinds`."""
    costs = avoidance.costs
    if costs.kinds == 0 or avoidance.allowed == 0:
        return
    if path.count == 0:
        avoidance.used_kinds |= costs.road_kinds[path.same_road]
    for step in range(path.count):
        arc = path.arcs[step]
        road, start, end, _ = stretch_of(query_graph, arc)
        if start < end:
            avoidance.used_kinds |= costs.road_kinds[road]
        if step > 0 and (
            costs.edge_is_left[arc]
            if not is_virtual(query_graph.graph, arc)
            else turns_left(costs, query_graph, virtual_edge_of(query_graph.graph, arc))
        ):
            avoidance.used_kinds |= LEFT_TURN
