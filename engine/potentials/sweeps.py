"""Bounds between the far place and the ranks of the hierarchy, by lazy RPHAST.

After Strasser and Zeitz, "A Fast and Tight Heuristic for A* in Road Networks". All arcs at a rank
lead to its ancestors in the elimination tree, so both halves of that search walk along the tree and
need no queue.
"""

import numpy as np

from engine.jit import WORDS_PER_LINE, kernel, kernel_inline, prefetch
from engine.potentials.guide import (
    BELOW_ROUNDING,
    CLIMBED,
    FINAL,
    HIERARCHY,
    INTERVAL_MIN,
    UNSEEN,
    Guide,
)
from engine.potentials.model import DOWN, NO_RANK, UP
from engine.potentials.outset import onward_by_intervals, onward_by_knots, onward_raised
from engine.potentials.window import by_intervals, by_knots, raised
from engine.search.state import FORWARD

_ROUNDING_S = 0.01


@kernel
def add_path(guide: Guide, start: int, distance_s: float) -> None:
    """Lists the new ranks from the top down, so that in `seen` ancestors always come first."""
    rank, depth = start, 0
    while rank != NO_RANK and guide.state[rank] == UNSEEN:
        guide.stack[depth], rank = rank, guide.bounds.parent[rank]
        depth += 1
    for position in range(depth - 1, -1, -1):
        _see(guide, guide.stack[position])
    guide.distance_s[start] = min(guide.distance_s[start], distance_s)


@kernel
def climb(guide: Guide) -> None:
    for position in range(guide.seen_count - 1, -1, -1):
        _pass_on(guide, guide.seen[position])


@kernel
def climb_in_time(guide: Guide, outset: Guide) -> None:
    """Passes over the ranks that no trip can visit in time, which are nearly all."""
    distance_s = guide.distance_s
    for rank in guide.seen[: guide.seen_count]:
        distance_s[rank] = min(distance_s[rank], _time_left_s(outset, rank))
    for position in range(guide.seen_count - 1, -1, -1):
        rank = guide.seen[position]
        if distance_s[rank] >= _time_left_s(outset, rank):
            distance_s[rank] = np.inf
        _pass_on(guide, rank)


@kernel_inline
def _time_left_s(outset: Guide, rank: int) -> np.float32:
    longest_s = (outset.window.late - outset.window.departure) / BELOW_ROUNDING + _ROUNDING_S
    return np.float32(longest_s - outset.distance_s[rank])


@kernel_inline
def descend_to(guide: Guide, start: int) -> None:
    """Makes the distances of a rank and its ancestors final."""
    rank, depth = start, 0
    while rank != NO_RANK and guide.state[rank] != FINAL:
        _expect_row(guide, rank)
        guide.stack[depth], rank = rank, guide.bounds.parent[rank]
        depth += 1
    for position in range(depth - 1, -1, -1):
        rank = guide.stack[position]
        _see(guide, rank)
        _take(guide, rank)
        guide.state[rank] = FINAL


@kernel_inline
def _row_of(guide: Guide, rank: int, climbs: bool) -> int:
    return rank + len(guide.state) * (DOWN if climbs == (guide.direction == FORWARD) else UP)


@kernel_inline
def _expect_row(guide: Guide, rank: int) -> None:
    """The rows on the way up load side by side."""
    if guide.method != HIERARCHY:
        timed, row = guide.bounds.timed, _row_of(guide, rank, False)
        end = timed.arcs.first[row + 1] + WORDS_PER_LINE - 1
        for arc in range(timed.arcs.first[row], end, WORDS_PER_LINE):
            prefetch(timed.arcs.upper, arc)
            prefetch(timed.arcs.least_s, arc)
            prefetch(timed.column, arc)
            prefetch(timed.step_s, arc)


@kernel_inline
def _see(guide: Guide, rank: int) -> None:
    if guide.state[rank] == UNSEEN:
        guide.state[rank], guide.distance_s[rank] = CLIMBED, np.inf
        guide.seen[guide.seen_count] = rank
        guide.seen_count += 1


@kernel
def _pass_on(guide: Guide, rank: int) -> None:
    """Offers the rank's distance to its upper neighbours."""
    arcs, distance_s, row = guide.bounds.perfect, guide.distance_s, _row_of(guide, rank, True)
    beyond_s = distance_s[rank]
    if beyond_s == np.inf:
        return
    if guide.method == HIERARCHY:
        for arc in range(arcs.first[row], arcs.first[row + 1]):
            upper = arcs.upper[arc]
            distance_s[upper] = min(distance_s[upper], beyond_s + arcs.least_s[arc])
        return
    _pass_on_timed(guide, rank, row, False)
    if guide.window.raised_until > -np.inf:
        _pass_on_timed(guide, rank, row + 2 * len(guide.state), True)


@kernel
def _take(guide: Guide, rank: int) -> None:
    """Takes the best distance that the rank's upper neighbours offer."""
    arcs, distance_s, row = guide.bounds.perfect, guide.distance_s, _row_of(guide, rank, False)
    if guide.method == HIERARCHY:
        best_s = distance_s[rank]
        for arc in range(arcs.first[row], arcs.first[row + 1]):
            best_s = min(best_s, distance_s[arcs.upper[arc]] + arcs.least_s[arc])
        distance_s[rank] = best_s
        return
    _take_timed(guide, rank, row, False)
    if guide.window.raised_until > -np.inf:
        _take_timed(guide, rank, row + 2 * len(guide.state), True)


@kernel_inline
def _timed_bound(guide: Guide, arc: int, beyond_s: float, best_s: float, is_spare: bool) -> float:
    window, has_knots = guide.window, guide.method == INTERVAL_MIN
    bound_s = beyond_s + window.timed.arcs.least_s[arc]
    varies = not is_spare and window.timed.column[arc] > 0
    if guide.direction != FORWARD:
        if varies and has_knots:
            bound_s = onward_by_knots(window, arc, beyond_s)
        elif varies:
            bound_s = onward_by_intervals(window, arc, beyond_s)
        return onward_raised(window, arc, beyond_s, bound_s)
    if varies and has_knots:
        bound_s = by_knots(window, arc, beyond_s, best_s)
    elif varies:
        bound_s = by_intervals(window, arc, beyond_s)
    return raised(window, arc, beyond_s, bound_s)


@kernel
def _pass_on_timed(guide: Guide, rank: int, row: int, is_spare: bool) -> None:
    arcs, distance_s = guide.bounds.timed.arcs, guide.distance_s
    beyond_s = float(distance_s[rank])
    for arc in range(arcs.first[row], arcs.first[row + 1]):
        best_s = float(distance_s[arcs.upper[arc]])
        if beyond_s + arcs.least_s[arc] < best_s:
            bound_s = _timed_bound(guide, arc, beyond_s, best_s, is_spare)
            distance_s[arcs.upper[arc]] = min(best_s, bound_s)


@kernel_inline
def _take_timed(guide: Guide, rank: int, row: int, is_spare: bool) -> None:
    """Reads the most hopeful arc first, and then the few that may still beat it."""
    arcs, distance_s = guide.bounds.timed.arcs, guide.distance_s
    first, end, best_s = int(arcs.first[row]), int(arcs.first[row + 1]), distance_s[rank]
    likeliest, least_s, second_s = first, np.float32(np.inf), np.float32(np.inf)
    for arc in range(first, end):
        quickest_s = distance_s[arcs.upper[arc]] + arcs.least_s[arc]
        second_s = min(second_s, max(quickest_s, least_s))
        likeliest, least_s = arc if quickest_s < least_s else likeliest, min(quickest_s, least_s)
    if least_s >= best_s:
        return
    beyond_s = float(distance_s[arcs.upper[likeliest]])
    best_s = min(best_s, np.float32(_timed_bound(guide, likeliest, beyond_s, best_s, is_spare)))
    for arc in range(first, end if best_s > second_s else first):
        if distance_s[arcs.upper[arc]] + arcs.least_s[arc] < best_s and arc != likeliest:
            beyond_s = float(distance_s[arcs.upper[arc]])
            bound_s = _timed_bound(guide, arc, beyond_s, float(best_s), is_spare)
            best_s = min(best_s, np.float32(bound_s))
    distance_s[rank] = best_s
