"""The query graph: the graph and its overlay, with one query's virtual edges and traffic.

An arc is an edge, a virtual edge (numbered after the edges), or the complement `~s` of a shortcut
s.
"""

import numpy as np

from engine.algorithms.overlay.ban_intervals import NO_BAN, ban_of
from engine.algorithms.overlay.cells import Cells
from engine.algorithms.overlay.patch import NO_PATCH, Patch, is_patched
from engine.algorithms.overlay.shortcuts import Shortcuts
from engine.core.base.arrays import Float32Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.network.graph.graph import FIXED, JUMPING, Graph
from engine.network.graph.virtual_edges import VirtualEdges, blank_virtual_edges
from engine.network.roads.conditions import NO_CONDITION
from engine.network.roads.roads import Roads
from engine.network.traffic.segment_time import least_value, scaled_time_s
from engine.network.traffic.travel_time import (
    Timing,
    condition_of,
    is_affected,
    open_until,
    undisturbed_arrival,
)
from engine.network.traffic.waiting import (
    share_of,
    stretch_arrival,
    stretch_departure,
    turn_arrival,
)

TOO_LARGE = -1


class UncustomizedRules(Bundle):
    """The leaves with roads that may be closed at other times than the overlay takes them to be.

    The cause is TOO_LARGE or a dated rule, and with public holidays any timed rule. Equal causes
    lie together.
    """

    cause: Int32Array
    leaf: Int32Array


NO_UNCUSTOMIZED_RULES = UncustomizedRules(cause=np.zeros(0, np.int32), leaf=np.zeros(0, np.int32))


class QueryGraph(Bundle):
    """All that a search reads."""

    graph: Graph
    cells: Cells
    shortcuts: Shortcuts
    patch: Patch
    timing: Timing
    virtual_edges: VirtualEdges
    segment_length_m: Float32Array
    uncustomized: UncustomizedRules
    ban: int  # With one, functions are linked in its driving time
    is_reversed: bool  # Functions lead from minus the arrival to minus the departure
    earliest: float  # Reversed functions hold only for departures from then on

    def arcs_of(self, virtual_edges: Int32Array) -> Int32Array:
        """Returns the arc numbers of virtual edges."""
        return len(self.graph.edge_road) + virtual_edges


def typical_query_graph(
    roads: Roads, timing: Timing, graph: Graph, cells: Cells, shortcuts: Shortcuts
) -> QueryGraph:
    """Returns a query graph without virtual edges or live traffic."""
    return QueryGraph(
        graph=graph,
        cells=cells,
        shortcuts=shortcuts,
        patch=NO_PATCH,
        timing=timing,
        virtual_edges=blank_virtual_edges(0, 0),
        segment_length_m=roads.segment_length_m,
        uncustomized=NO_UNCUSTOMIZED_RULES,
        ban=NO_BAN,
        is_reversed=False,
        earliest=-np.inf,
    )


@kernel_inline
def arc_of_virtual_edge(graph: Graph, virtual_edge: int) -> int:
    return len(graph.edge_road) + virtual_edge


@kernel_inline
def virtual_edge_of(graph: Graph, arc: int) -> int:
    return arc - len(graph.edge_road)


@kernel_inline
def is_virtual(graph: Graph, arc: int) -> bool:
    return arc >= len(graph.edge_road)


@kernel_inline
def edges_at(graph: Graph, vertex: int, direction: int) -> tuple[int, int]:
    """Returns the range of positions of a vertex's outgoing edges, or its incoming ones."""
    first = graph.first_out if direction > 0 else graph.incoming.first
    return int(first[vertex]), int(first[vertex + 1])


@kernel_inline
def edge_at(graph: Graph, position: int, direction: int) -> tuple[int, int]:
    """Returns the edge at a position from `edges_at`, and its other end."""
    if direction > 0:
        return position, int(graph.edge_head[position])
    return int(graph.incoming.item[position]), int(graph.edge_tail[graph.incoming.item[position]])


@kernel_inline
def stretch_of(query_graph: QueryGraph, arc: int) -> tuple[int, float, float, float]:
    """Returns an edge's or virtual edge's road, its two positions on that, and its turn's time."""
    graph, virtual_edges, first_segment = (
        query_graph.graph,
        query_graph.virtual_edges,
        query_graph.timing.first_segment,
    )
    if not is_virtual(graph, arc):
        road = int(graph.edge_road[arc])
        start, end = float(first_segment[road]), float(first_segment[road + 1])
        return road, start, end, float(graph.edge_turn_s[arc])
    virtual_edge = virtual_edge_of(graph, arc)
    return (
        int(virtual_edges.road[virtual_edge]),
        virtual_edges.start[virtual_edge],
        virtual_edges.end[virtual_edge],
        float(virtual_edges.turn_s[virtual_edge]),
    )


@kernel_inline
def turn_condition(query_graph: QueryGraph, arc: int) -> int:
    """Returns the condition on the turn with which an edge or a virtual edge begins."""
    graph = query_graph.graph
    if is_virtual(graph, arc):
        return int(query_graph.virtual_edges.turn_condition[virtual_edge_of(graph, arc)])
    return int(graph.edge_condition[arc]) if len(graph.edge_condition) > 0 else NO_CONDITION


@kernel
def stretch_length_m(query_graph: QueryGraph, start: float, end: float) -> float:
    length_m = 0.0
    for segment in range(int(start), int(np.ceil(end))):
        length_m += share_of(segment, start, end) * query_graph.segment_length_m[segment]
    return length_m


@kernel_inline
def arc_length_m(query_graph: QueryGraph, arc: int) -> float:
    """Returns the length of an edge or a virtual edge."""
    if not is_virtual(query_graph.graph, arc):
        return float(query_graph.graph.edge_length_m[arc])
    _, start, end, _ = stretch_of(query_graph, arc)
    return stretch_length_m(query_graph, start, end)


@kernel_inline
def is_fixed(query_graph: QueryGraph, arc: int) -> bool:
    """Returns whether the arc always takes its least time."""
    if arc < 0:
        return (
            query_graph.shortcuts.point_count[~arc] == 0
            and ban_of(query_graph.shortcuts.ban_intervals, ~arc) == query_graph.ban
            and not is_patched(query_graph.patch, ~arc)
        )
    graph = query_graph.graph
    if is_virtual(graph, arc) or graph.edge_kind[arc] != FIXED or query_graph.timing.is_slowed:
        return False
    return len(query_graph.timing.live.segment) == 0 or not is_affected(
        query_graph.timing, graph.edge_road[arc]
    )


@kernel
def _open_until(query_graph: QueryGraph, edge: int, time: float) -> float:
    """Returns a time until which no timed rule holds anywhere on the edge."""
    timing, road = query_graph.timing, query_graph.graph.edge_road[edge]
    known = turn_condition(query_graph, edge)
    until = open_until(timing, known, time)
    for segment in range(timing.first_segment[road], timing.first_segment[road + 1]):
        condition = condition_of(timing, segment)
        if condition != known:
            known = condition
            until = min(until, open_until(timing, condition, time))
    return until


@kernel
def true_arrival(query_graph: QueryGraph, arc: int, time: float) -> float:
    """Returns the arrival at the head of an edge or virtual edge that is entered at `time`.

    It includes live traffic, bans and waiting.
    """
    graph, timing = query_graph.graph, query_graph.timing
    if not is_virtual(graph, arc) and timing.steady_from <= time < timing.steady_until:
        road = graph.edge_road[arc]
        until = timing.steady_until
        if graph.edge_kind[arc] == JUMPING:
            until = _open_until(query_graph, arc, time)
        if time < until and not is_affected(timing, road):
            arrival = undisturbed_arrival(timing, road, time + graph.edge_turn_s[arc])
            if arrival < until:
                return arrival
    return _any_arrival(query_graph, arc, time)


@kernel
def _any_arrival(query_graph: QueryGraph, arc: int, time: float) -> float:
    road, start, end, turn_s = stretch_of(query_graph, arc)
    time = turn_arrival(query_graph.timing, turn_condition(query_graph, arc), turn_s, time)
    return stretch_arrival(query_graph.timing, road, start, end, time)


@kernel
def true_departure(query_graph: QueryGraph, arc: int, by: float) -> float:
    """Returns the latest time to enter an edge or virtual edge, and reach its head by `by`."""
    road, start, end, turn_s = stretch_of(query_graph, arc)
    return stretch_departure(
        query_graph.timing, road, start, end, turn_condition(query_graph, arc), turn_s, by
    )


@kernel_inline
def label_after(query_graph: QueryGraph, arc: int, label: float, direction: int) -> float:
    """Returns the label at the other end of an edge or virtual edge, in true time."""
    if is_fixed(query_graph, arc):
        return float(label + query_graph.graph.edge_least_s[arc])
    if direction > 0:
        return true_arrival(query_graph, arc, label)
    return -true_departure(query_graph, arc, -label)


@kernel
def virtual_edge_least_s(query_graph: QueryGraph, virtual_edge: int) -> float:
    """Returns a lower bound on the virtual edge's time, at any time and any top speed."""
    edges, typical = query_graph.virtual_edges, query_graph.timing.typical
    start, end = edges.start[virtual_edge], edges.end[virtual_edge]
    least_s = float(edges.turn_s[virtual_edge])
    for segment in range(int(start), int(np.ceil(end))):
        value = least_value(typical.patterns, typical.segment_pattern[segment])
        least_s += share_of(segment, start, end) * scaled_time_s(typical, segment, value)
    return least_s
