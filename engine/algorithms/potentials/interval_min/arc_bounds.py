"""Reads an arc's Interval-Minimum bound. `potentials/arc_bounds.py` says why it holds."""

from engine.algorithms.potentials.arrival_window import ArrivalWindow
from engine.algorithms.potentials.model import KNOT_S
from engine.core.jit.kernel import kernel_inline

_WORTH_REFINING_S = 60.0


@kernel_inline
def _lowest_before(window: ArrivalWindow, arc: int, quickest_s: float, known_s: float) -> float:
    """Returns the arc's least bound over all entries up to the last that `known_s` allows."""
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
def interval_min_to_target(
    window: ArrivalWindow, arc: int, beyond_s: float, best_s: float
) -> float:
    """Returns a bound on the time from the arc's tail to the target.

    It may stop refining once the bound is known to be no lower than `best_s`.
    """
    quickest_s = beyond_s + window.timed.arcs.least_s[arc]
    bound_s = _lowest_before(window, arc, quickest_s, quickest_s)
    if quickest_s + _WORTH_REFINING_S < bound_s < best_s:
        return max(bound_s, _lowest_before(window, arc, quickest_s, bound_s))
    return bound_s


@kernel_inline
def interval_min_from_source(window: ArrivalWindow, arc: int, before_s: float) -> float:
    """Returns a bound on the time from the source to the arc's head."""
    timed, entry = window.timed, window.departure + before_s
    quickest_s = before_s + timed.arcs.least_s[arc]
    if entry > window.late:
        return float(quickest_s)
    position, codes, column = entry * (1 / KNOT_S), timed.interval_min.codes, timed.column[arc]
    knot = int(position)
    code = float(codes[window.slots[knot], column])
    code += (position - knot) * (codes[window.slots[knot + 1], column] - code)
    return float(quickest_s + timed.step_s[arc] * code)
