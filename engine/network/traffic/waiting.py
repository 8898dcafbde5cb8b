"""Passing segments and turns under incidents, bans and clock changes, which may mean waiting."""

import numpy as np

from engine.core.clock.units import WEEK_S
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.ttf.evaluate import BEFORE_JUMP_S, NOISE_S
from engine.network.restrictions.timetable import NO_RULE
from engine.network.roads.conditions import NO_CONDITION
from engine.network.traffic.live_rules import LiveRules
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
    """When a vehicle that stands still during bans has driven for so long."""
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
    low, high = 0, len(live.segment)
    while low < high:
        middle = (low + high) >> 1
        if live.segment[middle] < segment:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def live_state(timing: Timing, segment: int, rule: int, time: float) -> tuple[float, float, float]:
    """The floor and the extra time in force, and when a rule or the clock next changes them."""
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
    """When a vehicle that is there at `time` leaves a share of a segment, and when it sets off.

    It waits for the road to open. It also waits for an incident or a ban to end, or for the clock
    to change, if that gets it through sooner.
    """
    rule = first_rule(timing.live, segment)
    arrival, set_off = np.inf, time
    while time < arrival:
        floor_s, extra_s, next_event = live_state(timing, segment, rule, time)
        usual_s = typical_s(timing, segment, time) if segment >= 0 else 1.0
        seconds = share * max(floor_s, usual_s + extra_s)
        attempt = after_driving(timing, condition_of(timing, segment), time, seconds)
        if attempt < arrival:
            arrival, set_off = attempt, time
        time = next_event
    return arrival, set_off


@kernel_inline
def turn_arrival(timing: Timing, condition: int, turn_s: float, time: float) -> float:
    if condition == NO_CONDITION or time == np.inf:
        return time + turn_s
    return pass_segment(timing, ~condition, max(turn_s, LEAST_TURN_S), time)[0]


@kernel_inline
def share_of(segment: int, start: float, end: float) -> float:
    return min(end, segment + 1.0) - max(start, float(segment))


@kernel
def stretch_arrival(timing: Timing, road: int, start: float, end: float, time: float) -> float:
    """The arrival at position `end` of a vehicle that is at position `start` at `time`."""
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
    """The latest time before a turn and position `start` that reaches `end` by the given time.

    It probes the forward evaluator, so the two cannot disagree. Secants find the answer at once on
    a smooth function, and bisection finds it beside jumps and waits.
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
    """How much of the typical time at `time` is waiting: a later start would arrive no later."""
    typical, waited = timing.typical, 0.0
    pattern, scale = typical.segment_pattern[segment], typical.segment_scale[segment]
    start, whole_s = pattern_time(timing, time + NOISE_S), typical_s(timing, segment, time)
    while pattern != NO_PATTERN and waited < WEEK_S:
        at = (start + waited) % typical.patterns.period_s
        value, slope, piece_end = pattern_piece(typical.patterns, pattern, at)
        if slope * scale > _WAITING_SLOPE or waited + scale * value > whole_s + 1:
            break
        waited += piece_end - at + NOISE_S
    return min(waited, whole_s - top_speed_s(timing, segment)) if timing.pace > 0 else waited
