"""What it costs to use the avoided roads and turns of one graph.

A cost counts centimetres, once for each avoided kind that a road has. Costs are whole numbers, so
their sums can be compared exactly. They never mix with times.
"""

import numpy as np

from engine.algorithms.preferences.road_kinds import left_turns, road_kinds
from engine.algorithms.search.query_graph import QueryGraph, arc_of_virtual_edge, stretch_of
from engine.core.base.arrays import BoolArray, Float64Array, Int32Array, UInt8Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel
from engine.core.structures.components import strong_components
from engine.core.structures.csr import Groups, group_by
from engine.network.graph.graph import Graph
from engine.network.graph.static_dijkstra import shortest_distances
from engine.network.roads.avoidable import KINDS, LEFT_TURN
from engine.network.roads.roads import Roads
from engine.network.traffic.waiting import share_of

LEFT_TURN_COST = 100 * 100.0
_KIND_COUNT = len(KINDS)


class Costs(Bundle):
    """The edges' costs, and the graph's parts.

    Within a part, all vertices reach each other for free.
    """

    kinds: int
    road_kinds: UInt8Array
    edge_is_left: BoolArray
    edge_cost: Float64Array
    vertex_part: Int32Array
    leaving: Groups  # The edges between parts, by part
    entering: Groups
    main_part: int
    from_main: Float64Array  # The least cost, by part
    to_main: Float64Array


_NO_GROUPS = Groups(first=np.zeros(0, np.int32), item=np.zeros(0, np.int32))
NO_COSTS = Costs(
    kinds=0,
    road_kinds=np.zeros(0, np.uint8),
    edge_is_left=np.zeros(0, np.bool_),
    edge_cost=np.zeros(0),
    vertex_part=np.zeros(0, np.int32),
    leaving=_NO_GROUPS,
    entering=_NO_GROUPS,
    main_part=0,
    from_main=np.zeros(0),
    to_main=np.zeros(0),
)


def costs_of(roads: Roads, graph: Graph, any_size: Graph, kinds: int) -> Costs:
    """Computes the costs of avoiding these kinds, given as bits."""
    avoided = road_kinds(roads) & np.uint8(kinds)
    is_left = (
        left_turns(roads, graph, any_size)
        if kinds & LEFT_TURN
        else np.zeros(len(graph.edge_road), bool)
    )
    length_cm = np.floor(100 * roads.segment_length_m.astype(np.float64)) + 1
    times = np.unpackbits(avoided[:, None], axis=1).sum(axis=1)
    road_cost = np.add.reduceat(np.nan_to_num(length_cm), roads.first_segment[:-1]) * times
    edge_cost = road_cost[graph.edge_road] + LEFT_TURN_COST * is_left
    is_passable = np.isfinite(graph.edge_least_s)
    is_free = is_passable & (edge_cost == 0)
    part = strong_components(graph.vertex_count, graph.edge_tail[is_free], graph.edge_head[is_free])
    tail, head, sizes = part[graph.edge_tail], part[graph.edge_head], np.bincount(part)
    between = np.flatnonzero(is_passable & (tail != head)).astype(np.int32)

    def from_main(near: Int32Array, far: Int32Array) -> tuple[Groups, Float64Array]:
        groups = group_by(near[between], len(sizes))
        groups.item = between[groups.item]
        return groups, shortest_distances(groups, far, edge_cost, int(sizes.argmax()))

    (leaving, outward), (entering, inward) = from_main(tail, head), from_main(head, tail)
    return Costs(
        kinds=kinds,
        road_kinds=avoided,
        edge_is_left=is_left,
        edge_cost=edge_cost,
        vertex_part=part,
        leaving=leaving,
        entering=entering,
        main_part=int(sizes.argmax()),
        from_main=outward,
        to_main=inward,
    )


@kernel
def stretch_cost(
    costs: Costs, query_graph: QueryGraph, road: int, start: float, end: float
) -> float:
    """Returns the cost of driving between two positions on a road."""
    if costs.road_kinds[road] == 0 or start >= end:
        return 0.0
    length_cm, times = 0.0, 0
    for segment in range(int(start), int(np.ceil(end))):
        length_m = share_of(segment, start, end) * query_graph.segment_length_m[segment]
        length_cm += np.floor(100 * length_m) + 1
    for kind in range(_KIND_COUNT):
        times += costs.road_kinds[road] >> kind & 1
    return length_cm * times


@kernel
def turns_left(costs: Costs, query_graph: QueryGraph, virtual_edge: int) -> bool:
    """Returns whether a virtual edge into a snap begins with an avoided left turn."""
    graph, vertex = query_graph.graph, query_graph.virtual_edges.vertex[virtual_edge]
    for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
        if (
            graph.edge_road[edge] == query_graph.virtual_edges.road[virtual_edge]
            and costs.edge_is_left[edge]
        ):
            return True
    return False


@kernel
def virtual_edge_cost(
    costs: Costs, query_graph: QueryGraph, virtual_edge: int, leaves: bool
) -> float:
    road, start, end, _ = stretch_of(
        query_graph, arc_of_virtual_edge(query_graph.graph, virtual_edge)
    )
    turn_cost = (
        0.0 if leaves or not turns_left(costs, query_graph, virtual_edge) else LEFT_TURN_COST
    )
    return stretch_cost(costs, query_graph, road, start, end) + turn_cost
