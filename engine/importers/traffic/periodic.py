"""Periodic curves on their way from an input file into `Patterns`."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from engine.core.base.arrays import BoolArray, Float32Array, Float64Array
from engine.core.clock.units import DAY_S, WEEK_S

PERIOD_OF_SLOTS = {2016: WEEK_S, 672: WEEK_S, 168: WEEK_S, 288: DAY_S, 96: DAY_S, 24: DAY_S}


@dataclass(frozen=True, slots=True)
class Curve:
    """A periodic, piecewise linear function.

    It is linear between breakpoints, and from the last one to the first of the next period. Times
    ascend within 0 and the period. A time given twice is a jump, and infinity means closed.
    """

    period_s: float
    times: Float64Array
    values: Float32Array

    def with_ends(self) -> "Curve":
        """Returns the same curve with exactly one breakpoint at 0 and one at the period."""
        times, values = self.times, self.values
        before, after = self.period_s - times[-1], times[0]
        if before + after > 0:
            share = before / (before + after)
            seam = np.float32((1 - share) * float(values[-1]) + share * float(values[0]))
            if after > 0:
                times, values = np.append(0.0, times), np.append(seam, values)
            if before > 0:
                times, values = np.append(times, self.period_s), np.append(values, seam)
        start, end = int(times[1] == 0), len(times) - int(times[-2] == self.period_s)
        return Curve(self.period_s, times[start:end], values[start:end])

    def tiled(self, period_s: float) -> "Curve":
        """Returns the curve repeated to fill a longer period, such as a day's over a week."""
        if period_s == self.period_s:
            return self
        # A breakpoint where two periods meet spoils the slots' equal spacing, so none is added.
        touches_seam = self.times[0] == 0 or self.times[-1] == self.period_s
        once = self.with_ends() if touches_seam else self
        starts = np.arange(0, period_s, self.period_s)
        times = (starts[:, None] + once.times).ravel()
        values = np.tile(once.values, len(starts))
        keep = distinct_breakpoints(times, values)
        return Curve(period_s, times[keep], values[keep])


def distinct_breakpoints(times: Float64Array, values: Float32Array) -> BoolArray:
    """Returns a mask that drops each breakpoint which repeats the one before it."""
    return np.append(True, (times[1:] != times[:-1]) | (values[1:] != values[:-1]))


@cache
def _slot_middles(slots: int) -> Float64Array:
    return (np.arange(slots) + 0.5) * (PERIOD_OF_SLOTS[slots] / slots)


def slot_curve(values: Float32Array) -> Curve:
    """Returns the curve with these values at the middles of equal slots of a day or a week.

    A closed slot, whose value is infinite, is closed from its start to its end.
    """
    slots = len(values)
    period_s, middles = PERIOD_OF_SLOTS[slots], _slot_middles(slots)
    closed = np.isinf(values)
    if not closed.any():
        return Curve(period_s, middles, values)
    at_start, at_end = closed != np.roll(closed, 1), closed != np.roll(closed, -1)
    at_start[0] |= closed[0]
    at_end[-1] |= closed[-1]
    keep = np.column_stack([at_start, np.ones(slots, bool), at_end])
    times = middles[:, None] + np.array([-0.5, 0, 0.5]) * (period_s / slots)
    return Curve(period_s, times[keep], np.repeat(values, keep.sum(axis=1)))
