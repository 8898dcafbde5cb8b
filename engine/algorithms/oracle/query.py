"""The oracle's four query algorithms. Each grows a Dijkstra ball around the source, in true time.

FCA stops at the first landmark, and FCA+ at the eighth. After the first, RQA lets every vertex on
the ball's boundary grow a ball of its own up to a landmark. HORN does the same with the local
landmarks too, unless the first is so near that it cannot be much of a detour. No ball grows on
behind a landmark that has a summary to the target.
"""

import numpy as np

from engine.algorithms.oracle.model import NO_LANDMARK
from engine.algorithms.oracle.summary_lookup import (
    SOURCE,
    TARGET,
    OracleQuery,
    is_estimate_valid,
    look_up_landmark,
    target_edges,
    try_target_edge,
)
from engine.algorithms.search.labels import mark_goals, relax, reset, seed_from_snap
from engine.algorithms.search.query_graph import is_fixed, true_arrival
from engine.algorithms.search.same_road import same_road_label
from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.structures.heap import pop
from engine.network.graph.virtual_edges import FORWARD
from engine.network.snapping.snap import locate

FCA, FCA_PLUS, RQA, HORN = range(4)  # Positions in `options.ESTIMATORS`
PLUS_LANDMARKS = 8
NEAR_SHARE = 0.05  # Of the trip
MOST_MISSES = 3
_MOST_SCANS_PER_SPACING = 200
_NO_OWNER = -1


@entry_kernel("oracle")
def estimate_pairs(
    query: OracleQuery,
    node_ids: Int64Array,
    snaps: Float64Table,
    departure: float,
    durations_s: Float64Array,
) -> None:
    """Snaps each pair of rows, and estimates its duration. NaN is left where the oracle cannot."""
    search = query.search
    for pair in range(len(durations_s)):
        ends = slice(2 * pair, 2 * pair + 2)
        locate(query.snapper, node_ids[ends], snaps[ends], search.query_graph.virtual_edges)
        _start(query, departure)
        mark_goals(search, TARGET, True)
        is_done = _grow_balls(query) and search.best_label < np.inf
        mark_goals(search, TARGET, False)
        is_done = is_done and (query.via == NO_LANDMARK or is_estimate_valid(query))
        durations_s[pair] = search.best_label - departure if is_done else np.nan


@kernel
def _start(query: OracleQuery, departure: float) -> None:
    search, query_graph, path = query.search, query.search.query_graph, query.path
    reset(search, FORWARD, departure)
    search.best_label = same_road_label(query_graph, SOURCE, TARGET, FORWARD, departure, path)
    query.via = NO_LANDMARK
    first, end = target_edges(query)
    for virtual_edge in range(first, end):
        query.target_edge_time[virtual_edge] = np.inf
    seed_from_snap(search, SOURCE)
    for vertex in search.reached[: search.reached_count]:
        query.owner[vertex] = _NO_OWNER


@kernel
def _grow_balls(query: OracleQuery) -> bool:
    """Runs the search. Returns False if it gives up before the first usable landmark.

    All balls share one queue. `owner` is the boundary vertex whose ball a vertex belongs to, and
    `done_in[owner]` marks that ball as finished.
    """
    search, oracle, method = query.search, query.oracle, query.method
    usable = len(oracle.landmark_vertex) if method == HORN else oracle.global_count
    most_scans = _MOST_SCANS_PER_SPACING * len(search.label) // oracle.global_count
    found, misses, recurses = 0, 0, False
    while search.heap.size > 0 and search.heap.keys[0] < search.best_label:
        time, vertex = search.heap.keys[0], pop(search.heap)
        owner = int(query.owner[vertex])
        if recurses:
            owner = vertex if owner == _NO_OWNER else owner
            if query.done_in[owner] == search.number:
                continue
        if search.is_goal[vertex]:
            _try_target_edges_at(query, vertex, time)
        landmark, onward_s = oracle.vertex_landmark[vertex], np.nan
        if 0 <= landmark < usable:
            onward_s = look_up_landmark(query, landmark, time)
            misses += np.isnan(onward_s) and landmark < oracle.global_count
        if np.isnan(onward_s):
            if found == 0 and (misses > MOST_MISSES or search.reached_count > most_scans):
                return False
            _scan(query, vertex, time, owner)
        elif onward_s < np.inf and recurses:
            query.done_in[owner] = search.number
        elif onward_s < np.inf:
            found += 1
            is_near = time - search.first_label <= NEAR_SHARE * onward_s
            if method == FCA or found == PLUS_LANDMARKS or (method == HORN and is_near):
                break
            recurses = method != FCA_PLUS
    return True


@kernel
def _try_target_edges_at(query: OracleQuery, vertex: int, time: float) -> None:
    first, end = target_edges(query)
    for virtual_edge in range(first, end):
        if query.search.query_graph.virtual_edges.vertex[virtual_edge] == vertex:
            try_target_edge(query, virtual_edge, time, NO_LANDMARK, time)


@kernel_inline
def _scan(query: OracleQuery, vertex: int, time: float, owner: int) -> None:
    search, graph = query.search, query.search.query_graph.graph
    query.scanned += 1
    for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
        arrival = time + graph.edge_least_s[edge]
        if arrival < search.label[graph.edge_head[edge]]:
            if not is_fixed(search.query_graph, edge):
                arrival = true_arrival(search.query_graph, edge, time)
            if relax(search, graph.edge_head[edge], arrival, vertex, edge):
                query.owner[graph.edge_head[edge]] = owner
