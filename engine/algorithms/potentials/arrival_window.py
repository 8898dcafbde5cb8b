"""The window of times for which a time-dependent potential holds."""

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
from engine.core.jit.kernel import kernel

MOST_WINDOW_S = 48 * 3600.0  # From the departure


class ArrivalWindow(Bundle):
    """A departure, and the earliest and latest arrival that the bounds must hold for.

    Times count from the knot or the half hour before the departure.
    """

    timed: TimedBounds
    live_metric: LiveMetric
    is_interval_min: bool  # Otherwise the bounds are those of Multi-Metric
    departure: float
    early: float
    late: float
    live_until: float  # Minus infinity where the live metric is not used
    slots: Int64Array  # Those of the timed bounds, from that knot or half hour on


def new_window(timed: TimedBounds) -> ArrivalWindow:
    room = int(MOST_WINDOW_S / INTERVAL_STEP_S + 3) * INTERVAL_LENGTHS
    return ArrivalWindow(
        timed=timed,
        live_metric=NO_LIVE_METRIC,
        is_interval_min=False,
        departure=0.0,
        early=0.0,
        late=0.0,
        live_until=-np.inf,
        slots=np.zeros(room, np.int64),
    )


@kernel
def set_window(
    window: ArrivalWindow,
    is_interval_min: bool,
    departure: float,
    early: float,
    late: float,
    until: float,
) -> None:
    """Sets the window, in times of the traffic week, and looks up the slots that it spans.

    The live metric is used for arcs that are left by `until`.
    """
    timed, window.is_interval_min = window.timed, is_interval_min
    slot_of = timed.interval_min.slot_of if is_interval_min else timed.multi_metric.slot_of
    step_s, width = (KNOT_S, 1) if is_interval_min else (INTERVAL_STEP_S, INTERVAL_LENGTHS)
    offset_s = timed.first_knot_s if is_interval_min else 0.0
    first = int(np.floor((departure - offset_s) / step_s))
    zero = offset_s + first * step_s
    window.departure, window.live_until = max(departure - zero, 0.0), until - zero
    window.early, window.late = early - zero, late - zero
    for position in range((int(window.late / step_s) + 2) * width):
        window.slots[position] = slot_of[(first * width + position) % len(slot_of)]
