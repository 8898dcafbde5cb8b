"""An arc's bound, for trips that arrive within a window.

Let a trip arrive at T, between `early` and `late`, and let `beyond_s` bound the time from the arc's
head to T. If the time from the arc's tail to T is under x, the arc is entered after `early - x`. So
a bound p for all entries after that proves min(x, p), for any x.
"""

import numpy as np

from engine.algorithms.potentials.model import (
    INTERVAL_LENGTHS,
    INTERVAL_STEP_S,
    KNOT_S,
    NO_LIVE_METRIC,
    LiveMetric,
    TimedBounds,
)
from engine.core.base.arrays import Int64Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline

MOST_WINDOW_S = 48 * 3600.0  # From the departure
_WORTH_REFINING_S = 60.0


class ArrivalWindow(Bundle):
    """Times count from the knot or the half hour before the departure."""

    timed: TimedBounds
    live_metric: LiveMetric
    departure: float
    early: float
    late: float
    live_until: float  # Minus infinity where the raises are not used
    slots: Int64Array  # Those of the timed bounds, from that knot or half hour on


def new_window(timed: TimedBounds) -> ArrivalWindow:
    room = int(MOST_WINDOW_S / INTERVAL_STEP_S + 3) * INTERVAL_LENGTHS
    return ArrivalWindow(
        timed=timed,
        live_metric=NO_LIVE_METRIC,
        departure=0.0,
        early=0.0,
        late=0.0,
        live_until=-np.inf,
        slots=np.zeros(room, np.int64),
    )


@kernel
def set_window(
    window: ArrivalWindow, by_knots: bool, departure: float, early: float, late: float, until: float
) -> None:
    """The times are those of the traffic week."""
    timed = window.timed
    slot_of = timed.interval_min.slot_of if by_knots else timed.multi_metric.slot_of
    step_s, width = (KNOT_S, 1) if by_knots else (INTERVAL_STEP_S, INTERVAL_LENGTHS)
    offset_s = timed.first_knot_s if by_knots else 0.0
    first = int(np.floor((departure - offset_s) / step_s))
    zero = offset_s + first * step_s
    window.departure, window.live_until = max(departure - zero, 0.0), until - zero
    window.early, window.late = early - zero, late - zero
    for position in range((int(window.late / step_s) + 2) * width):
        window.slots[position] = slot_of[(first * width + position) % len(slot_of)]


@kernel_inline
def by_intervals(window: ArrivalWindow, arc: int, beyond_s: float) -> float:
    """Switches to longer intervals only as far as the arc may be entered early."""
    timed, slots = window.timed, window.slots
    bound_s = quickest_s = beyond_s + timed.arcs.least_s[arc]
    end = int(max(window.late - beyond_s, window.departure) * (1 / INTERVAL_STEP_S)) + 1
    for length in range(INTERVAL_LENGTHS):
        code = timed.multi_metric.codes[slots[end * INTERVAL_LENGTHS + length], timed.column[arc]]
        within_s, start = (
            quickest_s + timed.step_s[arc] * code,
            (end - (2 << length)) * INTERVAL_STEP_S,
        )
        if start <= max(window.early - within_s, window.departure):
            return float(max(bound_s, within_s))
        bound_s = max(bound_s, window.early - start)
    return float(bound_s)


@kernel_inline
def _lowest_before(window: ArrivalWindow, arc: int, quickest_s: float, known_s: float) -> float:
    """The bound for entries up to the last that `known_s` allows."""
    codes, step_s = window.timed.interval_min.codes, window.timed.step_s[arc]
    column = window.timed.column[arc]
    last = max(window.late - known_s, window.departure) * (1 / KNOT_S)
    knot = int(last)
    before, after = (
        float(codes[window.slots[knot], column]),
        float(codes[window.slots[knot + 1], column]),
    )
    lowest = before + (last - knot) * (after - before)
    first = max(window.early - quickest_s - step_s * lowest, window.departure) * (1 / KNOT_S)
    while first < knot:
        knot, lowest = knot - 1, min(lowest, before)
        before, after = float(codes[window.slots[knot], column]), before
    lowest = min(lowest, before + (min(first, last) - knot) * (after - before))
    return float(quickest_s + step_s * lowest)


@kernel_inline
def by_knots(window: ArrivalWindow, arc: int, beyond_s: float, best_s: float) -> float:
    """May stop early once it is known to be no lower than `best_s`."""
    quickest_s = beyond_s + window.timed.arcs.least_s[arc]
    bound_s = _lowest_before(window, arc, quickest_s, quickest_s)
    if quickest_s + _WORTH_REFINING_S < bound_s < best_s:
        return max(bound_s, _lowest_before(window, arc, quickest_s, bound_s))
    return bound_s


@kernel_inline
def with_live_metric(window: ArrivalWindow, arc: int, beyond_s: float, bound_s: float) -> float:
    if window.late - beyond_s > window.live_until:
        return bound_s
    return float(max(bound_s, beyond_s + window.live_metric.least_s[arc]))
