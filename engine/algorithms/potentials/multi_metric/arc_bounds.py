"""Reads an arc's Multi-Metric bound. `potentials/arc_bounds.py` says why it holds."""

from engine.algorithms.potentials.arrival_window import ArrivalWindow
from engine.algorithms.potentials.model import INTERVAL_LENGTHS, INTERVAL_STEP_S
from engine.core.jit.kernel import kernel_inline


@kernel_inline
def multi_metric_to_target(window: ArrivalWindow, arc: int, beyond_s: float) -> float:
    """Returns a bound on the time from the arc's tail to the target.

    It moves on to longer intervals only as far as the arc may be entered early.
    """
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
def multi_metric_from_source(window: ArrivalWindow, arc: int, before_s: float) -> float:
    """Returns a bound on the time from the source to the arc's head.

    A vehicle either drives the arc within an interval, or leaves it after that has ended.
    """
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
