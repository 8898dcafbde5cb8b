"""The evaluator's travel times as piecewise linear functions, for profile searches."""

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import kernel
from engine.core.ttf.drop_points import thin
from engine.core.ttf.evaluate import ARRIVAL, append, delay, require_room
from engine.core.ttf.link import link
from engine.network.restrictions.timetable import NO_RULE
from engine.network.roads.conditions import NO_CONDITION
from engine.network.traffic.segment_time import scaled_slope, scaled_time_s, segment_time_s
from engine.network.traffic.travel_time import (
    Timing,
    condition_of,
    is_affected,
    is_timed,
    pattern_piece,
    pattern_time,
    timed_state,
    top_speed_s,
)
from engine.network.traffic.typical import NO_PATTERN
from engine.network.traffic.waiting import first_rule, live_state, pass_segment, share_of

_PAST_KNOT_S = 1e-6  # Keeps a rounded time from falling back onto the piece before
_CROWDED = 3  # Thin a road's function once it has the rows of this many segments


@kernel
def segment_function(
    timing: Timing, segment: int, share: float, start: float, end: float, out: Float64Table
) -> int:
    """Writes the function of a share of a segment, for entries from `start` to `end`.

    Between two changes of a rule or breakpoints of the pattern, the arrival is the larger of two
    lines: the typical time with its delay, and the floor. Waiting for the next change caps it.
    """
    typical, rule = timing.typical, first_rule(timing.live, segment)
    constant_s, pattern = 1.0, NO_PATTERN  # A turn's share is its time
    if segment >= 0:
        constant_s, pattern = scaled_time_s(typical, segment, 1.0), typical.segment_pattern[segment]
    count, time, condition = 0, start, condition_of(timing, segment)
    floor_s, extra_s, next_event, cap = 0.0, 0.0, start, np.inf
    while time < end:
        require_room(out, count + 8)
        if time >= next_event:
            floor_s, extra_s, next_event = live_state(timing, segment, rule, time)
            if segment >= 0:
                floor_s = max(floor_s, top_speed_s(timing, segment) + extra_s)
            cap = pass_segment(timing, segment, share, next_event)[0]
        until, first_s, slope = min(next_event, end), constant_s + extra_s, 0.0
        if pattern != NO_PATTERN and floor_s < np.inf:
            at = pattern_time(timing, time + _PAST_KNOT_S)
            value, slope, piece_end = pattern_piece(typical.patterns, pattern, at)
            until = min(until, time + (piece_end - at + _PAST_KNOT_S))
            slope = scaled_slope(typical, segment, slope)
            first_s = scaled_time_s(typical, segment, value) - slope * _PAST_KNOT_S + extra_s
        last_s = first_s + slope * (until - time)
        arrival = time + share * max(floor_s, first_s)
        if (first_s < floor_s) != (last_s < floor_s):
            bend = min(time + (floor_s - first_s) / slope, until)
            line = time, arrival, bend, bend + share * floor_s
            count = _add_line(timing, condition, *line, next_event, cap, out, count)
            time, arrival = bend, bend + share * floor_s
        line = time, arrival, until, until + share * max(floor_s, last_s)
        count = _add_line(timing, condition, *line, next_event, cap, out, count)
        time = until
    require_room(out, count + 1)
    return append(out, count, end, pass_segment(timing, segment, share, end)[0])


@kernel
def _add_line(
    timing: Timing,
    condition: int,
    x: float,
    y: float,
    next_x: float,
    next_y: float,
    event: float,
    cap: float,
    out: Float64Table,
    count: int,
) -> int:
    """Appends one linear piece.

    Arrivals after `event` are put off by each ban that they run into.
    """
    while condition != NO_CONDITION and event < min(next_y, cap) and next_y < np.inf:
        ban, _, until = timed_state(timing, condition, event)
        if ban != NO_RULE:
            if y < event:
                require_room(out, count + 9)
                caught = x + (next_x - x) * (event - y) / (next_y - y)
                count = append(out, append(out, count, x, y), caught, event)
                x, y = caught, event
            y, next_y = y + (until - event), next_y + (until - event)
        event = until
    return _rise(out, append(out, count, x, min(y, cap)), x, y, next_x, next_y, cap)


@kernel
def _rise(
    out: Float64Table, count: int, x: float, y: float, next_x: float, next_y: float, cap: float
) -> int:
    """Appends the end of a linear piece, with a breakpoint where it reaches `cap`."""
    if y < cap < next_y:
        count = append(out, count, x + (next_x - x) * (cap - y) / (next_y - y), cap)
    return append(out, count, next_x, min(next_y, cap))


@kernel
def link_segment(
    timing: Timing, segment: int, share: float, so_far: Float64Table, out: Float64Table
) -> tuple[int, int]:
    """Extends a function by a share of a segment.

    Writes the segment's own function, then the extended one, and returns both sizes.
    """
    earliest, latest = so_far[0, ARRIVAL], so_far[-1, ARRIVAL]
    size = segment_function(timing, segment, share, earliest, latest + 1, out)
    return size, link(so_far, out[:size], out[size:])


@kernel
def link_stretch(
    timing: Timing,
    road: int,
    start: float,
    end: float,
    count: int,
    tolerance: float,
    out: Float64Table,
) -> int:
    """Extends the function in the first `count` rows of `out` along a stretch of road."""
    if start >= end:
        return count
    typical, affected = timing.typical, is_affected(timing, road) or is_timed(timing, road)
    free_s, simple_count = 0.0, count
    for segment in range(int(start), int(np.ceil(end))):
        share, so_far, spare = share_of(segment, start, end), out[:count], out[count:]
        free_s += share * scaled_time_s(typical, segment, 1.0)
        if typical.segment_pattern[segment] == NO_PATTERN and not affected:
            seconds = segment_time_s(typical, segment, 1.0, top_speed_s(timing, segment))
            delay(so_far, share * seconds, out)
            continue
        size, count = link_segment(timing, segment, share, so_far, spare)
        linked = spare[size:]
        if tolerance > 0 and count > _CROWDED * max(size, simple_count):
            count = simple_count = thin(linked[:count], tolerance / 2, free_s, out)
        else:
            delay(linked[:count], 0.0, out)
    return count
