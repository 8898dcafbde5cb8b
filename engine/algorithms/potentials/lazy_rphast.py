"""Lazy RPHAST: distances on the hierarchy to one target, computed only where A* asks.

After Strasser and Zeitz, "A Fast and Tight Heuristic for A* in Road Networks". An upward search
from the target runs once. A vertex's distance then follows from those of its upper neighbours, and
is kept. All arcs at a rank lead to its ancestors in the elimination tree, so both halves walk along
the tree and need no queue.
"""

import numpy as np

from engine.algorithms.cch.model import DOWN, NO_RANK, UP
from engine.algorithms.potentials.arc_bounds import timed_bound
from engine.algorithms.potentials.arrival_window import ArrivalWindow
from engine.algorithms.potentials.model import ROUND_DOWN, Bounds
from engine.core.base.arrays import Float32Array, Int32Array, UInt8Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.jit.simd import WORDS_PER_LINE, prefetch
from engine.network.graph.virtual_edges import FORWARD

_ROUNDING_S = 0.01
_UNVISITED, _VISITED, _FINAL = range(3)


class LazyRphast(Bundle):
    """The distances to one target, as far as they have been asked for."""

    bounds: Bounds
    window: ArrivalWindow
    is_timed: bool  # It reads the window's bounds, and not each arc's least time of the week
    direction: int  # Of the search that it steers. Backward, distances are from the target
    state: UInt8Array  # By rank
    distance_s: Float32Array  # Of the visited ranks
    visited: Int32Array  # Ancestors come before their descendants
    visited_count: int
    stack: Int32Array


def new_lazy_rphast(bounds: Bounds, window: ArrivalWindow) -> LazyRphast:
    ranks = len(bounds.parent)
    return LazyRphast(
        bounds=bounds,
        window=window,
        is_timed=False,
        direction=FORWARD,
        state=np.zeros(ranks, np.uint8),
        distance_s=np.zeros(ranks, np.float32),
        visited=np.zeros(ranks, np.int32),
        visited_count=0,
        stack=np.zeros(ranks, np.int32),
    )


@kernel
def reset_rphast(rphast: LazyRphast, direction: int, is_timed: bool) -> None:
    """Forgets the last target."""
    for rank in rphast.visited[: rphast.visited_count]:
        rphast.state[rank] = _UNVISITED
    rphast.direction, rphast.is_timed, rphast.visited_count = direction, is_timed, 0


@kernel
def add_target_rank(rphast: LazyRphast, start: int, distance_s: float) -> None:
    """Notes a rank from which the target takes `distance_s`, and visits its ancestors."""
    rank, depth = start, 0
    while rank != NO_RANK and rphast.state[rank] == _UNVISITED:
        rphast.stack[depth], rank = rank, rphast.bounds.parent[rank]
        depth += 1
    for position in range(depth - 1, -1, -1):
        _visit(rphast, rphast.stack[position])
    rphast.distance_s[start] = min(rphast.distance_s[start], distance_s)


@kernel
def upward_search(rphast: LazyRphast) -> None:
    """Relaxes the arcs of all visited ranks, from the bottom up."""
    for position in range(rphast.visited_count - 1, -1, -1):
        _relax_upward(rphast, rphast.visited[position])


@kernel
def upward_search_in_window(rphast: LazyRphast, from_source: LazyRphast) -> None:
    """Does what `upward_search` does, but skips the ranks that no trip can visit in time.

    Those are nearly all.
    """
    distance_s = rphast.distance_s
    for rank in rphast.visited[: rphast.visited_count]:
        distance_s[rank] = min(distance_s[rank], _time_left_s(from_source, rank))
    for position in range(rphast.visited_count - 1, -1, -1):
        rank = rphast.visited[position]
        if distance_s[rank] >= _time_left_s(from_source, rank):
            distance_s[rank] = np.inf
        _relax_upward(rphast, rank)


@kernel_inline
def _time_left_s(from_source: LazyRphast, rank: int) -> np.float32:
    """Returns the longest that a trip through the rank can still take and arrive in the window."""
    longest_s = (from_source.window.late - from_source.window.departure) / ROUND_DOWN + _ROUNDING_S
    return np.float32(longest_s - from_source.distance_s[rank])


@kernel_inline
def downward_search(rphast: LazyRphast, start: int) -> None:
    """Makes the distances of a rank and its ancestors final, from the top down."""
    rank, depth = start, 0
    while rank != NO_RANK and rphast.state[rank] != _FINAL:
        _prefetch_row(rphast, rank)
        rphast.stack[depth], rank = rank, rphast.bounds.parent[rank]
        depth += 1
    for position in range(depth - 1, -1, -1):
        rank = rphast.stack[position]
        _visit(rphast, rank)
        _relax_downward(rphast, rank)
        rphast.state[rank] = _FINAL


@kernel_inline
def _row_of(rphast: LazyRphast, rank: int, is_upward: bool) -> int:
    """Returns the row of arcs that the upward or the downward half reads at a rank."""
    return rank + len(rphast.state) * (DOWN if is_upward == (rphast.direction == FORWARD) else UP)


@kernel_inline
def _prefetch_row(rphast: LazyRphast, rank: int) -> None:
    """Starts loading a rank's arcs, so that all rows on the way up load side by side."""
    if rphast.is_timed:
        timed, row = rphast.bounds.timed, _row_of(rphast, rank, False)
        end = timed.arcs.first[row + 1] + WORDS_PER_LINE - 1
        for arc in range(timed.arcs.first[row], end, WORDS_PER_LINE):
            prefetch(timed.arcs.upper, arc)
            prefetch(timed.arcs.least_s, arc)
            prefetch(timed.column, arc)
            prefetch(timed.step_s, arc)


@kernel_inline
def _visit(rphast: LazyRphast, rank: int) -> None:
    if rphast.state[rank] == _UNVISITED:
        rphast.state[rank], rphast.distance_s[rank] = _VISITED, np.inf
        rphast.visited[rphast.visited_count] = rank
        rphast.visited_count += 1


@kernel
def _relax_upward(rphast: LazyRphast, rank: int) -> None:
    """Lowers the distances of the rank's upper neighbours by its own."""
    arcs, distance_s, row = (
        rphast.bounds.perfect,
        rphast.distance_s,
        _row_of(rphast, rank, True),
    )
    beyond_s = distance_s[rank]
    if beyond_s == np.inf:
        return
    if not rphast.is_timed:
        for arc in range(arcs.first[row], arcs.first[row + 1]):
            upper = arcs.upper[arc]
            distance_s[upper] = min(distance_s[upper], beyond_s + arcs.least_s[arc])
        return
    _relax_upward_timed(rphast, rank, row, False)
    if rphast.window.live_until > -np.inf:
        _relax_upward_timed(rphast, rank, row + 2 * len(rphast.state), True)


@kernel
def _relax_downward(rphast: LazyRphast, rank: int) -> None:
    """Lowers the rank's distance by those of its upper neighbours."""
    arcs, distance_s, row = (
        rphast.bounds.perfect,
        rphast.distance_s,
        _row_of(rphast, rank, False),
    )
    if not rphast.is_timed:
        best_s = distance_s[rank]
        for arc in range(arcs.first[row], arcs.first[row + 1]):
            best_s = min(best_s, distance_s[arcs.upper[arc]] + arcs.least_s[arc])
        distance_s[rank] = best_s
        return
    _relax_downward_timed(rphast, rank, row, False)
    if rphast.window.live_until > -np.inf:
        _relax_downward_timed(rphast, rank, row + 2 * len(rphast.state), True)


@kernel
def _relax_upward_timed(rphast: LazyRphast, rank: int, row: int, is_spare: bool) -> None:
    arcs, distance_s = rphast.bounds.timed.arcs, rphast.distance_s
    beyond_s = float(distance_s[rank])
    for arc in range(arcs.first[row], arcs.first[row + 1]):
        best_s = float(distance_s[arcs.upper[arc]])
        if beyond_s + arcs.least_s[arc] < best_s:
            bound_s = timed_bound(rphast.window, rphast.direction, arc, beyond_s, best_s, is_spare)
            distance_s[arcs.upper[arc]] = min(best_s, bound_s)


@kernel_inline
def _relax_downward_timed(rphast: LazyRphast, rank: int, row: int, is_spare: bool) -> None:
    """Reads the bound of the likeliest arc first, and then of the few that may still beat it."""
    arcs, distance_s = rphast.bounds.timed.arcs, rphast.distance_s
    first, end, best_s = int(arcs.first[row]), int(arcs.first[row + 1]), distance_s[rank]
    likeliest, least_s, second_s = first, np.float32(np.inf), np.float32(np.inf)
    for arc in range(first, end):
        quickest_s = distance_s[arcs.upper[arc]] + arcs.least_s[arc]
        second_s = min(second_s, max(quickest_s, least_s))
        likeliest, least_s = arc if quickest_s < least_s else likeliest, min(quickest_s, least_s)
    if least_s >= best_s:
        return
    beyond_s = float(distance_s[arcs.upper[likeliest]])
    best_s = min(
        best_s,
        np.float32(
            timed_bound(rphast.window, rphast.direction, likeliest, beyond_s, best_s, is_spare)
        ),
    )
    for arc in range(first, end if best_s > second_s else first):
        if distance_s[arcs.upper[arc]] + arcs.least_s[arc] < best_s and arc != likeliest:
            beyond_s = float(distance_s[arcs.upper[arc]])
            bound_s = timed_bound(
                rphast.window, rphast.direction, arc, beyond_s, float(best_s), is_spare
            )
            best_s = min(best_s, np.float32(bound_s))
    distance_s[rank] = best_s
