"""Computes when a timed rule closes a road: in every week, and on given dates.

`zone` is the index's time zone. Spans are sorted, merged and disjoint [start, end) rows.
"""

import math
import re
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.clock.intervals import (
    clipped,
    complement,
    folded,
    no_intervals,
    overlapping,
    union,
)
from engine.core.clock.units import DAY_S, WEEK_S
from engine.core.clock.wall_clock import instants_of, same_clock, wall_times_of
from engine.network.restrictions.opening_hours import (
    all_years,
    binding_clauses,
    closed_times,
    names_only_weekdays,
    new_year,
)
from engine.network.roads.conditions import Size, TimedRule

_A_SUNDAY = new_year(2023)
_MARGINS_S = (8 * DAY_S, 400 * DAY_S, 30 * 365.25 * DAY_S)


def weekly_spans(rule: TimedRule, size: Size, zone: ZoneInfo) -> tuple[Float64Table, bool]:
    """Returns the times that are closed in every week, and whether the rule closes no others.

    The spans are in seconds from Sunday 00:00. A rule that never opens gets none: its dated spans
    say all.
    """
    own_zone = _zone_of(rule, zone)
    in_step = same_clock(own_zone, zone, new_year(1970), new_year(2201))
    whole = in_step and names_only_weekdays(rule, size)
    if any(re.search(r"\d{4}", clause.when) for clause in binding_clauses(rule, size)):
        return no_intervals(), False
    ever_open = no_intervals()
    for start, end in [(_A_SUNDAY, _A_SUNDAY + WEEK_S)] if whole else all_years():
        open_times = complement(closed_times(rule, size, start, end), start, end)
        if not in_step:
            open_times = wall_times_of(instants_of(open_times, own_zone), zone)
        ever_open = union(ever_open, folded(open_times - _A_SUNDAY, WEEK_S))
        if not len(complement(ever_open, 0, WEEK_S)):
            break
    if not len(ever_open):
        return no_intervals(), False
    return complement(ever_open, 0, WEEK_S), whole


def dated_spans(
    rule: TimedRule, size: Size, zone: ZoneInfo, start: float, end: float
) -> Float64Table:
    """Returns the closed spans that overlap [start, end), in seconds since 1970.

    The first and the last keep their true ends, up to 30 years beyond the range.
    """
    if start >= end:
        return no_intervals()
    before, after = list(_MARGINS_S), list(_MARGINS_S)
    while True:
        first, last = start - before[0], end + after[0]
        spans = overlapping(_spans_within(rule, size, zone, first, last), start, end)
        if len(spans) and spans[0, 0] == first and len(before) > 1:
            del before[0]
        elif len(spans) and spans[-1, 1] == last and len(after) > 1:
            del after[0]
        else:
            return np.ascontiguousarray(spans)


def _spans_within(
    rule: TimedRule, size: Size, zone: ZoneInfo, start: float, end: float
) -> Float64Table:
    first_day, last_day = math.floor(start / DAY_S) - 1, math.ceil(end / DAY_S) + 1
    wall_times = closed_times(rule, size, first_day * DAY_S, last_day * DAY_S)
    return clipped(instants_of(wall_times, _zone_of(rule, zone)), start, end)


def _zone_of(rule: TimedRule, zone: ZoneInfo) -> ZoneInfo:
    return ZoneInfo(rule.timezone) if rule.timezone else zone
