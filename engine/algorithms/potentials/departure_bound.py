"""An arc's bound, for trips that leave at the window's departure.

`before_s` bounds the time to the arc's tail. Entering later never means leaving earlier, so the
bound for that entry also bounds the time to the head. The window's end limits which slots are read.
"""

from engine.algorithms.potentials.arrival_window import ArrivalWindow
from engine.algorithms.potentials.model import INTERVAL_LENGTHS, INTERVAL_STEP_S, KNOT_S
from engine.core.jit.kernel import kernel_inline


@kernel_inline
def onward_by_knots(window: ArrivalWindow, arc: int, before_s: float) -> float:
    timed, entry = window.timed, window.departure + before_s
    quickest_s = before_s + timed.arcs.least_s[arc]
    if entry > window.late:
        return float(quickest_s)
    position, codes, column = entry * (1 / KNOT_S), timed.interval_min.codes, timed.column[arc]
    knot = int(position)
    code = float(codes[window.slots[knot], column])
    code += (position - knot) * (codes[window.slots[knot + 1], column] - code)
    return float(quickest_s + timed.step_s[arc] * code)


@kernel_inline
def onward_by_intervals(window: ArrivalWindow, arc: int, before_s: float) -> float:
    """A vehicle either drives the arc within an interval, or leaves it after that."""
    timed, start = window.timed, int((window.departure + before_s) * (1 / INTERVAL_STEP_S))
    bound_s = quickest_s = before_s + timed.arcs.least_s[arc]
    for length in range(INTERVAL_LENGTHS):
        end = start + (2 << length)
        if end * INTERVAL_STEP_S > window.late:
            break
        slot = window.slots[end * INTERVAL_LENGTHS + length]
        code = timed.multi_metric.codes[slot, timed.column[arc]]
        within_s = quickest_s + timed.step_s[arc] * code
        after_s = end * INTERVAL_STEP_S - window.departure
        bound_s = max(bound_s, min(within_s, after_s))
        if within_s <= after_s:
            break
    return float(bound_s)


@kernel_inline
def onward_with_live_metric(
    window: ArrivalWindow, arc: int, before_s: float, bound_s: float
) -> float:
    after_s = window.live_until - window.departure
    if after_s <= bound_s:
        return bound_s
    return float(max(bound_s, min(before_s + window.live_metric.least_s[arc], after_s)))
