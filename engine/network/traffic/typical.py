"""Typical traffic as the engine stores it: each distinct pattern once, scaled per segment."""

from engine.core.base.arrays import Float32Array, Float64Array, Int32Array, Int64Array
from engine.core.jit.bundle import Bundle

NO_PATTERN = -1


class Patterns(Bundle):
    """Periodic, piecewise linear curves over local time since Sunday 00:00.

    Pattern p has the values `first_value[p]` up to `first_value[p + 1]`, at as many times from
    `first_time[p]` on; patterns with the same slots share their times. Times ascend from exactly 0
    to exactly `period_s`. A time given twice is a jump, and the second value holds at that time.
    The last value may be lower than the first, which is a jump at the period's end.
    """

    period_s: float  # DAY_S if every pattern repeats daily, else WEEK_S
    first_time: Int64Array
    first_value: Int64Array
    times: Float64Array
    values: Float32Array


class TypicalTraffic(Bundle):
    """Each segment's typical time: `scale * pattern(t)` seconds, or `scale` without a pattern.

    No such time falls faster than the clock runs, so entering later never means leaving earlier.
    """

    segment_scale: Float32Array  # Infinite along a road that the vehicle may not use
    segment_pattern: Int32Array
    patterns: Patterns
