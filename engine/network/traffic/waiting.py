"""Travel times of segments and turns under incidents, bans and clock changes, waits included."""

import numpy as np

from engine.core.clock.units import WEEK_S
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.ttf.evaluate import BEFORE_JUMP_S, NOISE_S
from engine.network.restrictions.timetable import NO_RULE
from engine.network.roads.conditions import NO_CONDITION
from engine.network.traffic.live_rules import LiveRules
from engine.network.traffic.segment_time import live_time_s, scaled_slope, scaled_time_s
from engine.network.traffic.travel_time import (
    Timing,
    condition_of,
    is_affected,
    is_timed,
    pattern_piece,
    pattern_time,
    timed_state,
    top_speed_s,
    typical_s,
)
from engine.network.traffic.typical import NO_PATTERN

LEAST_TURN_S = 1e-9  # A share of 0 would not be stopped by a closure


_WAITING_SLOPE = -0.999  # Stored values are rounded, so a wait's slope is not exactly -1


@kernel
def after_driving(timing: Timing, condition: int, time: float, seconds: float) -> float:
    """Returns when a vehicle has driven for `seconds`, if it stands still during bans."""
    while condition != NO_CONDITION and seconds < np.inf:
        ban, _, until = timed_state(timing, condition, time)
        if ban == NO_RULE:
            if time + seconds <= until:
                break
            seconds -= until - time
        time = until
    return time + seconds


@kernel
def first_rule(live: LiveRules, segment: int) -> int:
    """Returns the position of the segment's first live rule, or where it would stand."""
    return int(np.searchsorted(live.segment, np.int32(segment)))


@kernel
def live_state(timing: Timing, segment: int, rule: int, time: float) -> tuple[float, float, float]:
    """Returns the segment's floor and extra time in force, and when they may next change.

    A ban or a timed closure makes the floor infinite.
    """
    ban, closure, next_event = timed_state(timing, condition_of(timing, segment), time)
    live, floor_s, extra_s = timing.live, 0.0 if ban == closure == NO_RULE else np.inf, 0.0
    while rule < len(live.segment) and live.segment[rule] == segment:
        start, end = live.start[rule] - timing.origin, live.end[rule] - timing.origin
        if time < start:
            next_event = min(next_event, start)
        elif time < end:
            floor_s, extra_s = max(floor_s, live.floor_s[rule]), max(extra_s, live.extra_s[rule])
            next_event = min(next_event, end)
        rule += 1
    return floor_s, extra_s, next_event


@kernel
def pass_segment(timing: Timing, segment: int, share: float, time: float) -> tuple[float, float]:
    """Returns when a vehicle that is there at `time` leaves a share of a segment, and when it
    enters.

    It waits for the road to open. It also waits for an incident or a ban to end, or for the clock
    to change, if that gets it through sooner.
    """
    rule = first_rule(timing.live, segment)
    arrival, set_off = np.inf, time
    while time < arrival:
        floor_s, extra_s, next_event = live_state(timing, segment, rule, time)
        usual_s = typical_s(timing, segment, time) if segment >= 0 else 1.0
        seconds = share * live_time_s(usual_s, floor_s, extra_s)
        attempt = after_driving(timing, condition_of(timing, segment), time, seconds)
        if attempt < arrival:
            arrival, set_off = attempt, time
        time = next_event
    return arrival, set_off


@kernel_inline
def turn_arrival(timing: Timing, condition: int, turn_s: float, time: float) -> float:
    """Returns when a vehicle that begins a turn at `time` has completed it."""
    if condition == NO_CONDITION or time == np.inf:
        return time + turn_s
    return pass_segment(timing, ~condition, max(turn_s, LEAST_TURN_S), time)[0]


@kernel_inline
def share_of(segment: int, start: float, end: float) -> float:
    """Returns how much of the segment lies between two positions."""
    return min(end, segment + 1.0) - max(start, float(segment))


@kernel
def stretch_arrival(timing: Timing, road: int, start: float, end: float, time: float) -> float:
    """Returns the arrival at position `end` of a vehicle that is at position `start` at `time`."""
    if start >= end:
        return time
    affected = is_affected(timing, road) or is_timed(timing, road)
    for segment in range(int(start), int(np.ceil(end))):
        share = share_of(segment, start, end)
        arrival = time + share * typical_s(timing, segment, time)
        if affected or arrival > timing.steady_until or time < timing.steady_from:
            arrival = pass_segment(timing, segment, share, time)[0]
        time = arrival
    return time


@kernel
def stretch_departure(
    timing: Timing, road: int, start: float, end: float, condition: int, turn_s: float, by: float
) -> float:
    """Returns the latest time to begin a turn and drive from `start`, and reach `end` by `by`.

    It inverts the forward evaluator numerically, so the two cannot disagree. Secants find the
    answer at once on a smooth function, and bisection finds it beside jumps and waits.
    """
    on_time, too_late = -np.inf, by + BEFORE_JUMP_S
    time, last_time, last_lateness, step = by - turn_s, np.nan, np.nan, 1.0
    for attempt in range(200):
        turned = turn_arrival(timing, condition, turn_s, time)
        lateness = stretch_arrival(timing, road, start, end, turned) - by
        if abs(lateness) <= NOISE_S:
            return time
        if lateness > 0:
            too_late = time
        else:
            on_time = time
        if too_late - on_time < BEFORE_JUMP_S:
            break
        slope = (lateness - last_lateness) / (time - last_time) if attempt else 1.0
        last_time, last_lateness = time, lateness
        time -= lateness / (slope if slope > 0.1 else 1.0)
        if attempt > 5 or not on_time < time < too_late:
            step *= 4
            time = too_late - step if on_time == -np.inf else (on_time + too_late) / 2
    return on_time - BEFORE_JUMP_S


@kernel
def typical_wait_s(timing: Timing, segment: int, time: float) -> float:
    """Returns how much of the typical time is waiting: a later start arrives no later."""
    typical, waited = timing.typical, 0.0
    pattern = typical.segment_pattern[segment]
    start, whole_s = pattern_time(timing, time + NOISE_S), typical_s(timing, segment, time)
    while pattern != NO_PATTERN and waited < WEEK_S:
        at = (start + waited) % typical.patterns.period_s
        value, slope, piece_end = pattern_piece(typical.patterns, pattern, at)
        is_waiting = scaled_slope(typical, segment, slope) <= _WAITING_SLOPE
        if not is_waiting or waited + scaled_time_s(typical, segment, value) > whole_s + 1:
            break
        waited += piece_end - at + NOISE_S
    return min(waited, whole_s - top_speed_s(timing, segment)) if timing.pace > 0 else waited
