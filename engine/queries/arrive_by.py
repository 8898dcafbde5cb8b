"""Finds the latest whole second at which a trip can leave and still meet a deadline."""

import math
from collections.abc import Callable

_ROUNDING_S = 1e-6
_LIKELY_ERROR = 0.01  # Of the first guess, as a share of the trip


def latest_second(arrival_of: Callable[[float], float], deadline: float, guess: float) -> float:
    """Returns a whole second at which a departure is on time, while the next second is not.

    It searches outward from `guess`, and then bisects. `arrival_of` is the forward search, so
    arrive-by and depart-at cannot disagree. A small margin is taken as the next step. A large one
    is not, since just before a jump an arrival is early by far more than the departure can move;
    the steps then start at one second and grow.
    """
    on_time, too_late = -math.inf, math.floor(deadline) + 1.0
    departure = min(float(math.floor(guess + 1e-4)), too_late - 1)
    stride, attempts = 1.0, 0
    while True:
        spare_s = deadline + _ROUNDING_S - arrival_of(departure)
        if spare_s >= 0:
            on_time = departure
        else:
            too_late = departure
        if too_late - on_time <= 1:
            return on_time
        is_plausible = abs(spare_s) <= _LIKELY_ERROR * (deadline - departure) and attempts < 3
        step = max(math.floor(abs(spare_s)), 1) if is_plausible else stride
        stride, attempts = stride * 4, attempts + 1
        departure += math.copysign(step, spare_s)
        if not on_time < departure < too_late:
            departure = (on_time + too_late) // 2
