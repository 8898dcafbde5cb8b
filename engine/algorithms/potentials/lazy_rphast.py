"""Bounds between the far place and the ranks of the hierarchy, by lazy RPHAST.

After Strasser and Zeitz, "A Fast and Tight Heuristic for A* in Road Networks". All arcs at a rank
lead to its ancestors in the elimination tree, so both halves of that search walk along the tree and
need no queue.
"""

import numpy as np

from engine.algorithms.cch.model import DOWN, NO_RANK, UP
from engine.algorithms.potentials.arrival_window import by_intervals, by_knots, with_live_metric
from engine.algorithms.potentials.departure_bound import (
    onward_by_intervals,
    onward_by_knots,
    onward_with_live_metric,
)
from engine.algorithms.potentials.state import (
    CCH_POTENTIALS,
    FINAL,
    INTERVAL_MIN,
    REACHED,
    ROUND_DOWN,
    UNSEEN,
    Potential,
)
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.jit.simd import WORDS_PER_LINE, prefetch
from engine.network.graph.virtual_edges import FORWARD

_ROUNDING_S = 0.01


@kernel
def add_path(potential: Potential, start: int, distance_s: float) -> None:
    """Lists the new ranks from the top down, so that in `seen` ancestors always come first."""
    rank, depth = start, 0
    while rank != NO_RANK and potential.state[rank] == UNSEEN:
        potential.stack[depth], rank = rank, potential.bounds.parent[rank]
        depth += 1
    for position in range(depth - 1, -1, -1):
        _see(potential, potential.stack[position])
    potential.distance_s[start] = min(potential.distance_s[start], distance_s)


@kernel
def upward_search(potential: Potential) -> None:
    for position in range(potential.seen_count - 1, -1, -1):
        _pass_on(potential, potential.seen[position])


@kernel
def upward_search_in_window(potential: Potential, source_bounds: Potential) -> None:
    """Passes over the ranks that no trip can visit in time, which are nearly all."""
    distance_s = potential.distance_s
    for rank in potential.seen[: potential.seen_count]:
        distance_s[rank] = min(distance_s[rank], _time_left_s(source_bounds, rank))
    for position in range(potential.seen_count - 1, -1, -1):
        rank = potential.seen[position]
        if distance_s[rank] >= _time_left_s(source_bounds, rank):
            distance_s[rank] = np.inf
        _pass_on(potential, rank)


@kernel_inline
def _time_left_s(source_bounds: Potential, rank: int) -> np.float32:
    longest_s = (
        source_bounds.window.late - source_bounds.window.departure
    ) / ROUND_DOWN + _ROUNDING_S
    return np.float32(longest_s - source_bounds.distance_s[rank])


@kernel_inline
def descend_to(potential: Potential, start: int) -> None:
    """Makes the distances of a rank and its ancestors final."""
    rank, depth = start, 0
    while rank != NO_RANK and potential.state[rank] != FINAL:
        _prefetch_row(potential, rank)
        potential.stack[depth], rank = rank, potential.bounds.parent[rank]
        depth += 1
    for position in range(depth - 1, -1, -1):
        rank = potential.stack[position]
        _see(potential, rank)
        _take(potential, rank)
        potential.state[rank] = FINAL


@kernel_inline
def _row_of(potential: Potential, rank: int, climbs: bool) -> int:
    return rank + len(potential.state) * (
        DOWN if climbs == (potential.direction == FORWARD) else UP
    )


@kernel_inline
def _prefetch_row(potential: Potential, rank: int) -> None:
    """The rows on the way up load side by side."""
    if potential.method != CCH_POTENTIALS:
        timed, row = potential.bounds.timed, _row_of(potential, rank, False)
        end = timed.arcs.first[row + 1] + WORDS_PER_LINE - 1
        for arc in range(timed.arcs.first[row], end, WORDS_PER_LINE):
            prefetch(timed.arcs.upper, arc)
            prefetch(timed.arcs.least_s, arc)
            prefetch(timed.column, arc)
            prefetch(timed.step_s, arc)


@kernel_inline
def _see(potential: Potential, rank: int) -> None:
    if potential.state[rank] == UNSEEN:
        potential.state[rank], potential.distance_s[rank] = REACHED, np.inf
        potential.seen[potential.seen_count] = rank
        potential.seen_count += 1


@kernel
def _pass_on(potential: Potential, rank: int) -> None:
    """Offers the rank's distance to its upper neighbours."""
    arcs, distance_s, row = (
        potential.bounds.perfect,
        potential.distance_s,
        _row_of(potential, rank, True),
    )
    beyond_s = distance_s[rank]
    if beyond_s == np.inf:
        return
    if potential.method == CCH_POTENTIALS:
        for arc in range(arcs.first[row], arcs.first[row + 1]):
            upper = arcs.upper[arc]
            distance_s[upper] = min(distance_s[upper], beyond_s + arcs.least_s[arc])
        return
    _pass_on_timed(potential, rank, row, False)
    if potential.window.live_until > -np.inf:
        _pass_on_timed(potential, rank, row + 2 * len(potential.state), True)


@kernel
def _take(potential: Potential, rank: int) -> None:
    """Takes the best distance that the rank's upper neighbours offer."""
    arcs, distance_s, row = (
        potential.bounds.perfect,
        potential.distance_s,
        _row_of(potential, rank, False),
    )
    if potential.method == CCH_POTENTIALS:
        best_s = distance_s[rank]
        for arc in range(arcs.first[row], arcs.first[row + 1]):
            best_s = min(best_s, distance_s[arcs.upper[arc]] + arcs.least_s[arc])
        distance_s[rank] = best_s
        return
    _take_timed(potential, rank, row, False)
    if potential.window.live_until > -np.inf:
        _take_timed(potential, rank, row + 2 * len(potential.state), True)


@kernel_inline
def _timed_bound(
    potential: Potential, arc: int, beyond_s: float, best_s: float, is_spare: bool
) -> float:
    window, has_knots = potential.window, potential.method == INTERVAL_MIN
    bound_s = beyond_s + window.timed.arcs.least_s[arc]
    varies = not is_spare and window.timed.column[arc] > 0
    if potential.direction != FORWARD:
        if varies and has_knots:
            bound_s = onward_by_knots(window, arc, beyond_s)
        elif varies:
            bound_s = onward_by_intervals(window, arc, beyond_s)
        return onward_with_live_metric(window, arc, beyond_s, bound_s)
    if varies and has_knots:
        bound_s = by_knots(window, arc, beyond_s, best_s)
    elif varies:
        bound_s = by_intervals(window, arc, beyond_s)
    return with_live_metric(window, arc, beyond_s, bound_s)


@kernel
def _pass_on_timed(potential: Potential, rank: int, row: int, is_spare: bool) -> None:
    arcs, distance_s = potential.bounds.timed.arcs, potential.distance_s
    beyond_s = float(distance_s[rank])
    for arc in range(arcs.first[row], arcs.first[row + 1]):
        best_s = float(distance_s[arcs.upper[arc]])
        if beyond_s + arcs.least_s[arc] < best_s:
            bound_s = _timed_bound(potential, arc, beyond_s, best_s, is_spare)
            distance_s[arcs.upper[arc]] = min(best_s, bound_s)


@kernel_inline
def _take_timed(potential: Potential, rank: int, row: int, is_spare: bool) -> None:
    """Reads the most hopeful arc first, and then the few that may still beat it."""
    arcs, distance_s = potential.bounds.timed.arcs, potential.distance_s
    first, end, best_s = int(arcs.first[row]), int(arcs.first[row + 1]), distance_s[rank]
    likeliest, least_s, second_s = first, np.float32(np.inf), np.float32(np.inf)
    for arc in range(first, end):
        quickest_s = distance_s[arcs.upper[arc]] + arcs.least_s[arc]
        second_s = min(second_s, max(quickest_s, least_s))
        likeliest, least_s = arc if quickest_s < least_s else likeliest, min(quickest_s, least_s)
    if least_s >= best_s:
        return
    beyond_s = float(distance_s[arcs.upper[likeliest]])
    best_s = min(best_s, np.float32(_timed_bound(potential, likeliest, beyond_s, best_s, is_spare)))
    for arc in range(first, end if best_s > second_s else first):
        if distance_s[arcs.upper[arc]] + arcs.least_s[arc] < best_s and arc != likeliest:
            beyond_s = float(distance_s[arcs.upper[arc]])
            bound_s = _timed_bound(potential, arc, beyond_s, float(best_s), is_spare)
            best_s = min(best_s, np.float32(bound_s))
    distance_s[rank] = best_s
