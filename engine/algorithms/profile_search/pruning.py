"""Bounds that spare a profile search most of its links and merges."""

import numpy as np

from engine.algorithms.overlay.shortcuts import CONGESTION_CAP
from engine.algorithms.profile_search.linking import link_with_arc
from engine.algorithms.profile_search.state import NO_GOAL, ProfileSearch
from engine.algorithms.search.query_graph import is_fixed
from engine.core.base.arrays import Int32Array
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.ttf.bucket_bounds import bound_by_bucket
from engine.core.ttf.drop_points import thin
from engine.core.ttf.evaluate import constant, duration_range
from engine.network.graph.static_dijkstra import dijkstra

_SLACK_S = 1e-2  # Above the rounding of stored least times
_UNBOUNDED_S = 1e12
_MOST_BUCKETS_SPANNED = 8


@entry_kernel("build", "patch")
def prepare_arcs(search: ProfileSearch) -> None:
    """Bounds every arc by bucket, and keeps the edges' functions, for many searches on one
    subgraph.
    """
    query_graph, subgraph = search.query_graph, search.subgraph
    until = search.start + search.arc_lower.shape[1] * search.bucket_s
    search.used = 0
    for arc in range(len(subgraph.original_arc)):
        original, least_s = subgraph.original_arc[arc], subgraph.arc_least_s[arc]
        search.arc_most_s[arc] = least_s
        if is_fixed(query_graph, original):
            continue
        free = search.points[search.used :]
        standing = constant(search.start, until, 0.0, free)
        function = free[standing:]
        size = link_with_arc(query_graph, free[:standing], original, search.tolerance, function)
        if original >= 0:
            size = thin(function[:size], search.tolerance, CONGESTION_CAP * least_s, free)
            function = free
            search.arc_first[arc], search.arc_size[arc] = search.used, size
            search.used += size
        search.arc_most_s[arc] = max(least_s, duration_range(function[:size])[1])
        bound_by_bucket(
            function[:size],
            search.start,
            search.bucket_s,
            search.arc_lower[arc],
            search.unused_upper,
        )
    search.prepared_until, search.prepared_rows = until, search.used


@kernel
def bound_from_source(search: ProfileSearch, source: int) -> int:
    """Bounds each vertex's time from the source, and orders the vertices by the lower bound.

    Returns how many can be reached.
    """
    subgraph, least_s, most_s = search.subgraph, search.least_s, search.most_s
    for vertex in range(len(least_s)):
        least_s[vertex] = most_s[vertex] = 0.0 if vertex == source else np.inf
    outgoing, heads = subgraph.outgoing, subgraph.arc_head
    dijkstra(outgoing, heads, search.arc_most_s, search.heap, most_s, search.unused_order)
    for vertex in range(len(most_s)):
        if search.end + most_s[vertex] > search.prepared_until:
            most_s[vertex] = np.inf
    return dijkstra(outgoing, heads, subgraph.arc_least_s, search.heap, least_s, search.order)


@kernel
def bound_to_targets(search: ProfileSearch, targets: Int32Array) -> None:
    """Puts into `overrun_s` minus the longest time from the source that can still help a target."""
    subgraph, overrun_s = search.subgraph, search.overrun_s
    for vertex in range(len(overrun_s)):
        overrun_s[vertex] = np.inf
    for target in targets:
        overrun_s[target] = -min(search.most_s[target], _UNBOUNDED_S)
    incoming, tails = subgraph.incoming, subgraph.arc_tail
    dijkstra(incoming, tails, subgraph.arc_least_s, search.heap, overrun_s, search.unused_order)


@kernel_inline
def may_be_of_use(search: ProfileSearch, arc: int) -> bool:
    """Returns False if, even at its best, the arc is on no best path to a target."""
    subgraph = search.subgraph
    head = subgraph.arc_head[arc]
    at_best = search.least_s[subgraph.arc_tail[arc]] + subgraph.arc_least_s[arc]
    return bool(at_best <= min(search.most_s[head], -search.overrun_s[head]) + _SLACK_S)


@kernel
def may_improve(search: ProfileSearch, arc: int) -> bool:
    """Returns False if the arc cannot lower its head's label, or through it the goal's."""
    subgraph, goal = search.subgraph, search.goal
    tail, head, least_s = subgraph.arc_tail[arc], subgraph.arc_head[arc], subgraph.arc_least_s[arc]
    is_reached = search.label_size[head] > 0
    if is_reached and search.label_least_s[tail] + least_s >= search.label_most_s[head]:
        return False
    if search.choice_size[tail] == 1:  # A best path never turns back to where it came from
        last_arc = int(search.points[search.choice_first[tail], 1])
        if subgraph.arc_tail[last_arc] == head:
            return False
    if not is_reached and goal == NO_GOAL:
        return True
    _bound_candidate(search, arc)
    bounds, upper = search.bounds, search.label_upper[head]
    candidates = 0
    if goal == NO_GOAL:
        for bucket in range(len(upper)):
            candidates += bounds[bucket] < upper[bucket]
        return candidates > 0
    to_goal, ceiling = search.overrun_s[head] - search.overrun_s[goal], search.label_upper[goal]
    for bucket in range(len(upper)):
        if bounds[bucket] + to_goal < ceiling[bucket]:
            candidates += not is_reached or bounds[bucket] < upper[bucket]
    return candidates > 0


@kernel
def _bound_candidate(search: ProfileSearch, arc: int) -> None:
    """Puts a lower bound per bucket on the time through the arc into `bounds`."""
    tail, least_s = search.subgraph.arc_tail[arc], search.subgraph.arc_least_s[arc]
    lower, bounds = search.label_lower[tail], search.bounds
    nearest = int(search.label_least_s[tail] / search.bucket_s)
    farthest = int(search.label_most_s[tail] / search.bucket_s) + 1
    if (
        len(search.arc_lower) == 0
        or search.arc_most_s[arc] == least_s
        or len(lower) + farthest > len(bounds)
        or farthest - nearest > _MOST_BUCKETS_SPANNED
    ):
        for bucket in range(len(lower)):
            bounds[bucket] = lower[bucket] + np.float32(least_s)
        return
    first, last = search.arc_lower[arc, nearest:], search.arc_lower[arc, farthest:]
    for bucket in range(len(lower)):
        bounds[bucket] = lower[bucket] + min(first[bucket], last[bucket])
    for ahead in range(nearest + 1, farthest):
        between = search.arc_lower[arc, ahead:]
        for bucket in range(len(lower)):
            bounds[bucket] = min(bounds[bucket], lower[bucket] + between[bucket])
