"""The four queries. Each grows a ball around the origin in true time, until it meets landmarks.

FCA stops at the first, and FCA+ at the eighth. After the first, RQA lets every vertex on the ball's
rim grow a ball of its own up to a landmark. HORN does the same with the local landmarks too, unless
the first is so near that it cannot be much of a detour. No ball grows on behind a landmark that
knows the way.
"""

import numpy as np

from engine.algorithms.oracle.model import NO_LANDMARK
from engine.algorithms.oracle.summary_lookup import (
    SOURCE,
    TARGET,
    OracleQuery,
    finish_by,
    is_estimate_valid,
    look_up_landmark,
    target_edges,
)
from engine.algorithms.search.labels import NO_PARENT, reach, reset
from engine.algorithms.search.query_graph import arc_of_virtual_edge, is_fixed, true_arrival
from engine.algorithms.search.same_road import same_road_label
from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.structures.heap import pop
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX
from engine.network.snapping.snap import locate

FCA, FCA_PLUS, RQA, HORN = range(4)  # In the order of their names
PLUS_LANDMARKS = 8
NEAR_SHARE = 0.05  # Of the trip
MOST_MISSES = 3
_MOST_SCANS_PER_SPACING = 200
_NO_OWNER = -1


@entry_kernel("oracle")
def estimate_pairs(
    estimator: OracleQuery,
    node_ids: Int64Array,
    snaps: Float64Table,
    departure: float,
    durations_s: Float64Array,
) -> None:
    """Places come in pairs, as `locate` takes them. NaN is left where the oracle has no answer."""
    search = estimator.search
    for pair in range(len(durations_s)):
        ends = slice(2 * pair, 2 * pair + 2)
        locate(estimator.snapper, node_ids[ends], snaps[ends], search.query_graph.virtual_edges)
        _set_out(estimator, departure)
        _mark_target(estimator, True)
        is_done = _grow(estimator) and search.best_label < np.inf
        _mark_target(estimator, False)
        is_done = is_done and (estimator.via == NO_LANDMARK or is_estimate_valid(estimator))
        durations_s[pair] = search.best_label - departure if is_done else np.nan


@kernel
def _set_out(estimator: OracleQuery, departure: float) -> None:
    search, query_graph = estimator.search, estimator.search.query_graph
    reset(search, FORWARD, departure)
    search.best_label = same_road_label(
        query_graph, SOURCE, TARGET, FORWARD, departure, estimator.path
    )
    estimator.via = NO_LANDMARK
    for virtual_edge in range(
        query_graph.virtual_edges.first[2 * SOURCE], query_graph.virtual_edges.first[2 * SOURCE + 1]
    ):
        if query_graph.virtual_edges.vertex[virtual_edge] != NO_VERTEX:
            time = true_arrival(
                query_graph, arc_of_virtual_edge(query_graph.graph, virtual_edge), departure
            )
            reach(
                search, query_graph.virtual_edges.vertex[virtual_edge], time, NO_PARENT, _NO_OWNER
            )


@kernel
def _mark_target(estimator: OracleQuery, mark: bool) -> None:
    first, end = target_edges(estimator)
    for virtual_edge in range(first, end):
        vertex, estimator.target_edge_time[virtual_edge] = (
            estimator.search.query_graph.virtual_edges.vertex[virtual_edge],
            np.inf,
        )
        if vertex != NO_VERTEX:
            estimator.search.is_goal[vertex] = mark


@kernel
def _grow(estimator: OracleQuery) -> bool:
    """Returns False if it gives up. A `parent_item` is the rim vertex that owns the ball."""
    search, oracle, method = estimator.search, estimator.oracle, estimator.method
    usable = len(oracle.landmark_vertex) if method == HORN else oracle.global_count
    most_scans = _MOST_SCANS_PER_SPACING * len(search.label) // oracle.global_count
    found, misses, recurses = 0, 0, False
    while search.heap.size > 0 and search.heap.keys[0] < search.best_label:
        time, vertex = search.heap.keys[0], pop(search.heap)
        owner = int(search.parent_arc[vertex])
        if recurses:
            owner = vertex if owner == _NO_OWNER else owner
            if estimator.done_in[owner] == search.number:
                continue
        if search.is_goal[vertex]:
            _finish_from(estimator, vertex, time)
        landmark, onward_s = oracle.vertex_landmark[vertex], np.nan
        if 0 <= landmark < usable:
            onward_s = look_up_landmark(estimator, landmark, time)
            misses += np.isnan(onward_s) and landmark < oracle.global_count
        if np.isnan(onward_s):
            if found == 0 and (misses > MOST_MISSES or search.reached_count > most_scans):
                return False
            _scan(estimator, vertex, time, owner)
        elif onward_s < np.inf and recurses:
            estimator.done_in[owner] = search.number
        elif onward_s < np.inf:
            found += 1
            is_near = time - search.first_label <= NEAR_SHARE * onward_s
            if method == FCA or found == PLUS_LANDMARKS or (method == HORN and is_near):
                break
            recurses = method != FCA_PLUS
    return True


@kernel
def _finish_from(estimator: OracleQuery, vertex: int, time: float) -> None:
    first, end = target_edges(estimator)
    for virtual_edge in range(first, end):
        if estimator.search.query_graph.virtual_edges.vertex[virtual_edge] == vertex:
            finish_by(estimator, virtual_edge, time, NO_LANDMARK, time)


@kernel_inline
def _scan(estimator: OracleQuery, vertex: int, time: float, owner: int) -> None:
    search, graph = estimator.search, estimator.search.query_graph.graph
    estimator.scanned += 1
    for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
        arrival = time + graph.edge_least_s[edge]
        if arrival < search.label[graph.edge_head[edge]]:
            if not is_fixed(search.query_graph, edge):
                arrival = true_arrival(search.query_graph, edge, time)
            reach(search, graph.edge_head[edge], arrival, vertex, owner)
