"""Evaluates typical travel times and timed rules at a given time. `waiting.py` adds the waits.

Kernels count time in elapsed seconds from an origin: the Sunday 00:00 before the query, or on a
public holiday its start. Until the clock changes, that is also the time of the traffic week. A
position on a road is a segment's number plus the share of that segment behind the vehicle. A turn
with a condition is passed like a segment: its number is `~condition`, and its share is its time.
"""

import numpy as np

from engine.core.base.arrays import Float32Array, Int32Array
from engine.core.clock.units import SUNDAY_TO_1970_S, WEEK_S
from engine.core.clock.utc_offsets import STEADY_CLOCK, Clock
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.network.restrictions.schedules import NO_SCHEDULES, Schedules
from engine.network.restrictions.timetable import (
    NO_RULE,
    Timetable,
    rules_in_force,
    weekly_timetable,
)
from engine.network.roads.conditions import NO_CONDITION
from engine.network.traffic.live_rules import NO_RULES, LiveRules
from engine.network.traffic.segment_time import scaled_time_s, segment_time_s
from engine.network.traffic.typical import NO_PATTERN, Patterns, TypicalTraffic


class Timing(Bundle):
    """All that decides travel times for one query: traffic, rules, the clock and the top speed.

    It caches what was read last, so each thread needs its own.
    """

    first_segment: Int32Array
    typical: TypicalTraffic
    live: LiveRules
    timetable: Timetable
    clock: Clock
    origin: float  # Seconds since 1970
    steady_from: float  # The clock does not change between these two times
    steady_until: float
    holiday_shift_s: float  # Between them, what to add to a time for the wall clock's
    pace: float  # Seconds per metre at the top speed, or 0 without one
    paced_m: Float32Array  # Per segment, the length that the pace applies to; empty without one
    is_slowed: bool  # The pace is slower than the graph's least times know

    # The piece of a pattern that was read last. The next segment of a path mostly has the same.
    recent_pattern: int
    recent_start: float
    recent_end: float
    recent_value: float
    recent_slope: float
    # Likewise a condition, and times between which it lets vehicles pass.
    recent_condition: int
    recent_open_from: float
    recent_open_until: float


def typical_timing(
    first_segment: Int32Array, typical: TypicalTraffic, schedules: Schedules = NO_SCHEDULES
) -> Timing:
    """Returns the timing of a week without clock changes, dated rules or live traffic."""
    return Timing(
        first_segment=first_segment,
        typical=typical,
        live=NO_RULES,
        timetable=weekly_timetable(schedules),
        clock=STEADY_CLOCK,
        origin=-SUNDAY_TO_1970_S,
        steady_from=-np.inf,
        steady_until=np.inf,
        holiday_shift_s=0.0,
        pace=0.0,
        paced_m=np.zeros(0, np.float32),
        is_slowed=False,
        recent_pattern=NO_PATTERN,
        recent_start=0.0,
        recent_end=0.0,
        recent_value=0.0,
        recent_slope=0.0,
        recent_condition=NO_CONDITION,
        recent_open_from=0.0,
        recent_open_until=0.0,
    )


@kernel_inline
def _last_change(clock: Clock, origin: float, time: float) -> int:
    """Returns the number of the last clock change up to a time, or 0 for an infinite time."""
    low, high = 0, len(clock.offset_s)
    while high - low > 1:
        middle = (low + high) >> 1
        if clock.change_at[middle] - origin <= time < np.inf:
            low = middle
        else:
            high = middle
    return low


@entry_kernel("query", "patch")
def set_origin(timing: Timing, instant: float) -> float:
    """Makes kernel time count from the start of the instant's traffic week.

    Returns the instant in that time.
    """
    clock = timing.clock
    change = _last_change(clock, 0.0, instant)
    shift = clock.offset_s[change] + SUNDAY_TO_1970_S
    timing.origin = np.floor((instant + shift) / WEEK_S) * WEEK_S - shift
    timing.steady_from = clock.change_at[change] - timing.origin
    timing.steady_until = clock.change_at[change + 1] - timing.origin
    timing.holiday_shift_s = clock.holiday_shift_s[change]
    timing.recent_condition = NO_CONDITION
    return instant - timing.origin


@kernel_inline
def steady_since(timing: Timing) -> float:
    """Returns the instant of the last clock change before the query."""
    return timing.origin + timing.steady_from


@kernel_inline
def clock_shifts(timing: Timing, time: float) -> tuple[float, float, float]:
    """Returns what to add to a time for the traffic week's and for the wall clock's.

    Both hold modulo a week, and until the time that is returned third.
    """
    if timing.steady_from <= time < timing.steady_until:
        return 0.0, timing.holiday_shift_s, timing.steady_until
    clock = timing.clock
    change = _last_change(clock, timing.origin, time)
    shift = timing.origin + clock.offset_s[change] + SUNDAY_TO_1970_S
    shift -= np.rint(shift / WEEK_S) * WEEK_S
    return shift, shift + clock.holiday_shift_s[change], clock.change_at[change + 1] - timing.origin


@kernel_inline
def pattern_time(timing: Timing, time: float) -> float:
    """Returns where the traffic week is in the patterns' period at this time."""
    time += clock_shifts(timing, time)[0]
    period = timing.typical.patterns.period_s
    if 0 <= time < period:
        return time
    return max(time - np.floor(time / period) * period, 0.0) % period


@kernel_inline
def _knot_before(patterns: Patterns, pattern: int, time: float) -> tuple[int, float, float]:
    """Finds a pattern's piece at a time. Returns its position in `times`, first value and slope."""
    first_value, first_time = patterns.first_value[pattern], patterns.first_time[pattern]
    last_piece = patterns.first_value[pattern + 1] - first_value - 2
    times, values = patterns.times, patterns.values
    knot = first_time + int(time / patterns.period_s * last_piece + 0.5)  # Right for equal slots
    while times[knot] > time:
        knot -= 1
    while times[knot + 1] <= time:
        knot += 1
    row = knot - first_time + first_value
    value = np.float64(values[row])
    return knot, value, (values[row + 1] - value) / (times[knot + 1] - times[knot])


@kernel_inline
def pattern_piece(patterns: Patterns, pattern: int, time: float) -> tuple[float, float, float]:
    """Returns a pattern's value and slope at a time in its period, and when that piece ends."""
    knot, value, slope = _knot_before(patterns, pattern, time)
    return value + slope * (time - patterns.times[knot]), slope, patterns.times[knot + 1]


@kernel_inline
def top_speed_s(timing: Timing, segment: int) -> float:
    """Returns the segment's time at the vehicle's top speed, or 0 if it has none."""
    return float(timing.pace * timing.paced_m[segment]) if timing.pace > 0 else 0.0


@kernel_inline
def typical_s(timing: Timing, segment: int, time: float) -> float:
    """Returns the segment's time without live traffic or bans, for an entry at `time`."""
    typical, value = timing.typical, 1.0
    pattern = typical.segment_pattern[segment]
    if pattern != NO_PATTERN and time != np.inf:
        value = pattern_piece(typical.patterns, pattern, pattern_time(timing, time))[0]
    return segment_time_s(typical, segment, value, top_speed_s(timing, segment))


@kernel
def _read_piece(timing: Timing, pattern: int, time: float) -> None:
    patterns = timing.typical.patterns
    knot, timing.recent_value, timing.recent_slope = _knot_before(patterns, pattern, time)
    timing.recent_start, timing.recent_end = patterns.times[knot], patterns.times[knot + 1]
    timing.recent_pattern = pattern


@kernel_inline
def _cached_pattern_value(timing: Timing, pattern: int, period_start: float, time: float) -> float:
    """Returns the pattern's value, from the piece that was read last if that still holds."""
    at = time - period_start
    if pattern != timing.recent_pattern or not (timing.recent_start <= at < timing.recent_end):
        at = at if 0 <= at < timing.typical.patterns.period_s else pattern_time(timing, time)
        _read_piece(timing, pattern, at)
    return timing.recent_value + timing.recent_slope * (at - timing.recent_start)


@kernel_inline
def undisturbed_arrival(timing: Timing, road: int, time: float) -> float:
    """Returns the arrival at the end of a road under typical traffic alone.

    This is the fast path of most edges. It holds only if no live or timed rule applies to the road,
    and the clock does not change on the way.
    """
    typical, period = timing.typical, timing.typical.patterns.period_s
    period_start = 0.0 if 0 <= time < period else np.floor(time / period) * period
    for segment in range(timing.first_segment[road], timing.first_segment[road + 1]):
        pattern, value = typical.segment_pattern[segment], 1.0
        if pattern != NO_PATTERN:
            value = _cached_pattern_value(timing, pattern, period_start, time)
        if timing.pace > 0:
            time += segment_time_s(typical, segment, value, top_speed_s(timing, segment))
        else:  # A maximum with 0 would slow Dijkstra by 5%
            time += scaled_time_s(typical, segment, value)
    return time


@kernel_inline
def is_affected(timing: Timing, road: int) -> bool:
    """Returns whether any live rule names a segment of the road."""
    return len(timing.live.road_affected) > 0 and timing.live.road_affected[road]


@kernel_inline
def is_timed(timing: Timing, road: int) -> bool:
    """Returns whether any timed rule names a segment of the road."""
    road_is_timed = timing.timetable.schedules.road_is_timed
    return len(road_is_timed) > 0 and road_is_timed[road]


@kernel_inline
def condition_of(timing: Timing, segment: int) -> int:
    """Returns the condition of a segment, or of a turn given as `~condition`."""
    schedules = timing.timetable.schedules
    if segment < 0:
        return ~segment
    return schedules.segment_condition[segment] if len(schedules.road_is_timed) else NO_CONDITION


@kernel
def timed_state(timing: Timing, condition: int, time: float) -> tuple[int, int, float]:
    """Returns a ban and another rule in force, each or NO_RULE, and when that may next change."""
    _, shift, clock_change = clock_shifts(timing, time)
    ban, closure, until = rules_in_force(timing.timetable, condition, timing.origin, shift, time)
    return ban, closure, min(until, clock_change)


@kernel_inline
def open_until(timing: Timing, condition: int, time: float) -> float:
    """Returns a time until which no rule of the condition holds and the clock does not change."""
    if condition == NO_CONDITION:
        return timing.steady_until
    if condition != timing.recent_condition or not (
        timing.recent_open_from <= time < timing.recent_open_until
    ):
        ban, closure, until = timed_state(timing, condition, time)
        timing.recent_condition, timing.recent_open_from = condition, time
        timing.recent_open_until = until if ban == closure == NO_RULE else time
    return min(timing.recent_open_until, timing.steady_until)
