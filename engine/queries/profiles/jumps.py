"""Mends what rounding and approximation do to the jumps of an arrival function."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from engine.algorithms.overlay.shortcuts import CONGESTION_CAP
from engine.core.base.arrays import Float64Table
from engine.core.ttf.evaluate import ARRIVAL, DEPARTURE, NOISE_S


def mend_jumps(
    function: Float64Table, error_s: float, true_arrival: Callable[[float], float]
) -> None:
    """Corrects the function in place. `error_s` is the overlay's tolerance for this trip.

    Two paths through one closure miss it from the same departure on, but their approximations may
    put that jump at slightly different times. In between, their minimum has the arrival of the
    slower path, which no departure really has. A real trip can also have two jumps close together,
    so a route search, `true_arrival(departure)`, decides.
    """
    departures, arrivals = function[:, DEPARTURE], function[:, ARRIVAL]
    steps_s = np.diff(departures)
    if (steps_s >= NOISE_S).all():
        return
    for row in np.flatnonzero((steps_s > 0) & (steps_s < NOISE_S)).tolist():
        departures[departures == departures[row + 1]] = departures[row]  # Parted by rounding
    after_jump = np.flatnonzero((np.diff(departures) == 0) & (np.diff(arrivals) > error_s)) + 1
    if not len(after_jump):
        return
    widest_s = 2 * CONGESTION_CAP * error_s  # Each of the two may be off, in opposite directions
    # The window's ends count too, since one of the two jumps may lie just outside it.
    for first, end in pairwise([0, *after_jump.tolist(), len(function)]):
        if 0 < departures[end - 1] - departures[first] <= widest_s:
            _check_between_jumps(function, slice(first, end), error_s, true_arrival)


def _check_between_jumps(
    function: Float64Table, rows: slice, error_s: float, true_arrival: Callable[[float], float]
) -> None:
    """Moves the rows to the true arrival at their middle, if they are far from it."""
    departures, arrivals = function[rows].T
    middle = float(departures[0] + departures[-1]) / 2
    correction_s = true_arrival(middle) - np.interp(middle, departures, arrivals)
    if abs(correction_s) > error_s:
        earliest = function[rows.start - 1, ARRIVAL] if rows.start else -np.inf
        latest = function[rows.stop, ARRIVAL] if rows.stop < len(function) else np.inf
        arrivals[:] = np.clip(arrivals + correction_s, earliest, latest)
