"""Which rule closes a road at a given time, and until when.

Times count from `origin`, which is in seconds since 1970, as those of the evaluator do.
"""

import numpy as np

from engine.core.clock.units import WEEK_S
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.network.restrictions.schedules import NO_SCHEDULES, Schedules
from engine.network.restrictions.spans import END, START, Spans, pack_spans

NO_RULE = -1


class Timetable(Bundle):
    schedules: Schedules
    dated: Spans  # By rule, in seconds since 1970. Without any list, only weekly spans count


def weekly_timetable(schedules: Schedules = NO_SCHEDULES) -> Timetable:
    return Timetable(schedules=schedules, dated=pack_spans([]))


@kernel_inline
def span_state(spans: Spans, key: int, zero: float, time: float) -> tuple[bool, float]:
    """Whether a span holds, and when that changes. The list counts from the time `zero`."""
    low, high, table = spans.first[key], spans.first[key + 1], spans.table
    while low < high:
        middle = (low + high) >> 1
        if zero + table[middle, END] <= time:
            low = middle + 1
        else:
            high = middle
    if low == spans.first[key + 1]:
        return False, np.inf
    holds = zero + table[low, START] <= time
    return holds, float(zero + table[low, END if holds else START])


@kernel_inline
def weekly_state(weekly: Spans, rule: int, shift: float, time: float) -> tuple[bool, float]:
    """`shift` turns the time into the wall clock's. Nothing is said beyond the week's end."""
    week_start = np.floor((time + shift) / WEEK_S) * WEEK_S - shift
    holds, until = span_state(weekly, rule, week_start, time)
    return holds, float(min(until, week_start + WEEK_S))


@kernel
def rules_in_force(
    timetable: Timetable, condition: int, origin: float, shift: float, time: float
) -> tuple[int, int, float]:
    """A ban and another rule that hold, each or NO_RULE, and when that may next change."""
    schedules, ban, closure, next_event = timetable.schedules, NO_RULE, NO_RULE, np.inf
    rules = schedules.condition_rules
    for rule in rules.item[rules.first[condition] : rules.first[condition + 1]]:
        holds, until = weekly_state(schedules.weekly, rule, shift, time)
        if not holds and len(timetable.dated.first) > 1 and schedules.rule_is_dated[rule]:
            holds, dated_until = span_state(timetable.dated, rule, -origin, time)
            until = dated_until if holds else min(until, dated_until)
        next_event = min(next_event, until)
        if holds and schedules.rule_is_ban[rule]:
            ban = rule
        elif holds:
            closure = rule
    return ban, closure, next_event


@kernel
def goes_beyond_weekly(
    timetable: Timetable, rule: int, origin: float, start: float, end: float
) -> bool:
    """Whether a dated rule closes its roads between the two times, other than every week."""
    time = start
    while time <= end and len(timetable.dated.first) > 1:
        holds, until = span_state(timetable.dated, rule, -origin, time)
        if holds:
            holds_weekly, until = weekly_state(timetable.schedules.weekly, rule, 0.0, time)
            if not holds_weekly:
                return True
        if until == np.inf:
            break
        time = until
    return False
