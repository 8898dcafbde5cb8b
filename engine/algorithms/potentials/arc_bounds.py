"""Extends a time-dependent lower bound by one arc of the hierarchy.

To the target: let a trip arrive between `early` and `late`, and let `beyond_s` bound the time from
the arc's head to the target. If the time from the arc's tail is under x, the arc is entered after
`early - x`. So a bound p for all entries after that proves min(x, p), for any x.

From the source: `before_s` bounds the time to the arc's tail. Entering later never means leaving
earlier, so the bound for that entry also bounds the time to the head.
"""

from engine.algorithms.potentials.arrival_window import ArrivalWindow
from engine.algorithms.potentials.interval_min.arc_bounds import (
    interval_min_from_source,
    interval_min_to_target,
)
from engine.algorithms.potentials.multi_metric.arc_bounds import (
    multi_metric_from_source,
    multi_metric_to_target,
)
from engine.core.jit.kernel import kernel_inline
from engine.network.graph.virtual_edges import FORWARD


@kernel_inline
def _live_to_target(window: ArrivalWindow, arc: int, beyond_s: float, bound_s: float) -> float:
    """Raises a bound to that of the live metric, if the arc is surely driven while it holds."""
    if window.late - beyond_s > window.live_until:
        return bound_s
    return float(max(bound_s, beyond_s + window.live_metric.least_s[arc]))


@kernel_inline
def _live_from_source(window: ArrivalWindow, arc: int, before_s: float, bound_s: float) -> float:
    """Raises a bound to that of the live metric, or to the time at which that ends."""
    after_s = window.live_until - window.departure
    if after_s <= bound_s:
        return bound_s
    return float(max(bound_s, min(before_s + window.live_metric.least_s[arc], after_s)))


@kernel_inline
def timed_bound(
    window: ArrivalWindow, direction: int, arc: int, known_s: float, best_s: float, is_spare: bool
) -> float:
    """Extends a bound by one arc: on the time to the target, or backward, from the source.

    The result may be left too low once it is known to be no lower than `best_s`.
    """
    bound_s = known_s + window.timed.arcs.least_s[arc]
    varies = not is_spare and window.timed.column[arc] > 0
    if direction != FORWARD:
        if varies and window.is_interval_min:
            bound_s = interval_min_from_source(window, arc, known_s)
        elif varies:
            bound_s = multi_metric_from_source(window, arc, known_s)
        return _live_from_source(window, arc, known_s, bound_s)
    if varies and window.is_interval_min:
        bound_s = interval_min_to_target(window, arc, known_s, best_s)
    elif varies:
        bound_s = multi_metric_to_target(window, arc, known_s)
    return _live_to_target(window, arc, known_s, bound_s)
