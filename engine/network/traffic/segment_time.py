"""The travel time of one segment. Every search, function and bound gets it from here.

A segment's typical time depends on the time of the week only through the value of its pattern, and
never falls as that value rises. So the same formula gives a time, from the value at one moment, and
a bound, from the least or the greatest value over an interval.
"""

import numpy as np

from engine.core.base.arrays import Float32Array, Float64Array
from engine.core.jit.kernel import entry_kernel, kernel_inline
from engine.network.traffic.typical import NO_PATTERN, Patterns, TypicalTraffic


@kernel_inline
def scaled_time_s(typical: TypicalTraffic, segment: int, pattern_value: float) -> float:
    """Returns the segment's typical time where its pattern has this value, or 1 without one."""
    return float(np.float64(typical.segment_scale[segment]) * pattern_value)


@kernel_inline
def scaled_slope(typical: TypicalTraffic, segment: int, pattern_slope: float) -> float:
    """Returns how fast `scaled_time_s` changes where the pattern has this slope."""
    return float(np.float64(typical.segment_scale[segment]) * pattern_slope)


@kernel_inline
def segment_time_s(
    typical: TypicalTraffic, segment: int, pattern_value: float, top_speed_s: float
) -> float:
    """Returns the typical time for a vehicle that needs `top_speed_s` at its top speed."""
    return max(scaled_time_s(typical, segment, pattern_value), top_speed_s)


@kernel_inline
def live_time_s(typical_s: float, floor_s: float, extra_s: float) -> float:
    """Returns the time under live rules, which add a delay and set a least time."""
    return max(floor_s, typical_s + extra_s)


@kernel_inline
def least_value(patterns: Patterns, pattern: int) -> float:
    """Returns the pattern's least value over its period, or 1 for NO_PATTERN."""
    if pattern == NO_PATTERN:
        return 1.0
    least = np.inf
    for value in patterns.values[patterns.first_value[pattern] : patterns.first_value[pattern + 1]]:
        least = min(least, value)
    return least


def extreme_values(patterns: Patterns, extreme: np.ufunc) -> Float32Array:
    """Returns each pattern's least value with `np.minimum`, or its greatest with `np.maximum`."""
    return np.asarray(extreme.reduceat(patterns.values, patterns.first_value[:-1]))


def segment_times(
    typical: TypicalTraffic, pattern_values: Float32Array, top_speed_s: Float64Array | float = 0.0
) -> Float64Array:
    """Returns `segment_time_s` of all segments, given one value for each pattern."""
    times = np.full(len(typical.segment_scale), top_speed_s, np.float64)
    _raise_to_segment_times(typical, pattern_values.astype(np.float64), times)
    return times


@entry_kernel("build", "query")
def _raise_to_segment_times(
    typical: TypicalTraffic, pattern_values: Float64Array, times: Float64Array
) -> None:
    for segment in range(len(times)):
        pattern = typical.segment_pattern[segment]
        is_closed = typical.segment_scale[segment] == np.inf  # A value of 0 would make that NaN
        value = 1.0 if pattern == NO_PATTERN or is_closed else pattern_values[pattern]
        times[segment] = segment_time_s(typical, segment, value, times[segment])
