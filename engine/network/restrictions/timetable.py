"""Kernels that find which rule closes a road at a given time, and until when.

As in the travel time evaluator, times count from `origin`, which is in seconds since 1970.
"""

import numpy as np

from engine.core.clock.units import WEEK_S
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.network.restrictions.schedules import NO_SCHEDULES, Schedules
from engine.network.restrictions.spans import END, START, Spans, pack_spans

NO_RULE = -1


class Timetable(Bundle):
    """The stored weekly spans, with the dated spans around the time of one query."""

    schedules: Schedules
    dated: Spans  # By rule, in seconds since 1970. Without any list, only weekly spans count


def weekly_timetable(schedules: Schedules = NO_SCHEDULES) -> Timetable:
    """Returns a timetable without dated spans."""
    return Timetable(schedules=schedules, dated=pack_spans([]))


@kernel_inline
def span_state(spans: Spans, key: int, zero: float, time: float) -> tuple[bool, float]:
    """Returns whether a span of list `key` holds at `time`, and when that changes.

    The list's own times count from `zero`.
    """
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
    """Returns whether a rule's weekly spans hold, and until when, at most to the week's end.

    Adding `shift` to a time gives the wall clock's.
    """
    week_start = np.floor((time + shift) / WEEK_S) * WEEK_S - shift
    holds, until = span_state(weekly, rule, week_start, time)
    return holds, float(min(until, week_start + WEEK_S))


@kernel_inline
def rule_state(
    timetable: Timetable, rule: int, origin: float, shift: float, time: float
) -> tuple[bool, float]:
    """Returns whether a rule holds, by its weekly or its dated spans, and when that may change."""
    schedules = timetable.schedules
    holds, until = weekly_state(schedules.weekly, rule, shift, time)
    if not holds and len(timetable.dated.first) > 1 and schedules.rule_is_dated[rule]:
        holds, dated_until = span_state(timetable.dated, rule, -origin, time)
        until = dated_until if holds else min(until, dated_until)
    return holds, until


@kernel
def rules_in_force(
    timetable: Timetable, condition: int, origin: float, shift: float, time: float
) -> tuple[int, int, float]:
    """Returns a ban and another rule that hold at `time`, and when that may next change.

    Either is NO_RULE if the condition has none in force.
    """
    schedules, ban, closure, next_event = timetable.schedules, NO_RULE, NO_RULE, np.inf
    rules = schedules.condition_rules
    for rule in rules.item[rules.first[condition] : rules.first[condition + 1]]:
        holds, until = rule_state(timetable, rule, origin, shift, time)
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
    """Returns whether a dated rule holds between two times, outside its weekly spans."""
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


@kernel
def differs_from_sunday(
    timetable: Timetable,
    rule: int,
    origin: float,
    shift: float,
    start: float,
    end: float,
    holds_on_sunday: bool,
) -> bool:
    """Compares a rule between two times of a public holiday with its weekly spans of a Sunday.

    Returns whether it ever holds on Sunday alone, or else on the holiday alone.
    """
    time = start
    while time < end:
        holds, until = rule_state(timetable, rule, origin, shift, time)
        on_sunday, sunday_until = weekly_state(timetable.schedules.weekly, rule, 0.0, time)
        if on_sunday == holds_on_sunday and holds != on_sunday:
            return True
        time = min(until, sunday_until)
    return False
