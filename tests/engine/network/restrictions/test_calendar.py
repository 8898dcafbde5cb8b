"""The reference decides minute by minute, from the parts that a rule's text is made of."""

import random
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from engine.network.restrictions.calendar import dated_spans, weekly_spans
from engine.network.restrictions.opening_hours import read_hours
from engine.network.roads.conditions import UNSIZED, Clause, Size, TimedRule

BERLIN = ZoneInfo("Europe/Berlin")
ZONES = ["Europe/Berlin", "Europe/Lisbon", "America/New_York", "Australia/Lord_Howe", "UTC"]
HOLIDAYS = {date(2027, *day) for day in [(3, 26), (3, 29), (10, 3), (12, 25), (1, 1)]}
HOLIDAYS |= {date(2026, 12, 25), date(2026, 12, 26)}
# Around clock changes of those zones, Easter and the year's end.
STARTS = [(2027, 3, 11), (2027, 3, 24), (2027, 3, 31), (2027, 9, 29), (2027, 10, 28), (2027, 11, 3)]
STARTS += [(2026, 12, 24), (2026, 12, 29)]
WEEKDAYS = {
    "Mo-Su": lambda day: True,
    "Mo-Fr": lambda day: day.weekday() < 5,
    "Sa": lambda day: day.weekday() == 5,
    "Su": lambda day: day.weekday() == 6,
    "Fr-Mo": lambda day: day.weekday() in (4, 5, 6, 0),
}
DAYS = WEEKDAYS | {
    "Su,PH": lambda day: day.weekday() == 6 or day in HOLIDAYS,
    "PH -1 day": lambda day: day + timedelta(1) in HOLIDAYS,
    "Nov-Mar": lambda day: not 3 < day.month < 11,
    "Dec 27-Jan 2": lambda day: not (1, 2) < (day.month, day.day) < (12, 27),
    "2027 Sa": lambda day: day.year == 2027 and day.weekday() == 5,
    "Su[-1]": lambda day: day.weekday() == 6 and (day + timedelta(7)).month != day.month,
}
MINUTES = [0, 60, 90, 120, 135, 150, 180, 300, 720, 1320]
SIZE = Size(weight_t=10)


def random_rule(rng, days, zones):
    """With a function that says whether it is closed at an instant, given the index's zone."""
    clauses, parts = [], []
    for _ in range(rng.randint(1, 3)):
        own = [(rng.choice(list(days)), *rng.sample(MINUTES, 2)) for _ in range(rng.randint(1, 2))]
        text = ", ".join(f"{day} {a // 60}:{a % 60:02}-{b // 60}:{b % 60:02}" for day, a, b in own)
        above = Size(weight_t=rng.choice([0, 0, 7.5, 12]))
        clauses.append(Clause(read_hours(text), rng.random() < 0.7, above))
        parts.append(own)
    rule = TimedRule("rule", True, tuple(clauses), rng.random() < 0.3, rng.choice(zones), "DE")

    def is_closed(instant, zone):
        local = datetime.fromtimestamp(instant, ZoneInfo(rule.timezone) if rule.timezone else zone)
        today, minute, closed = local.date(), local.hour * 60 + local.minute, rule.closed_otherwise
        for clause, own in zip(clauses, parts, strict=True):
            if clause.above.weight_t < SIZE.weight_t and any(
                (days[day](today) and a <= minute < (b if a < b else 1440))
                or (minute < b < a and days[day](today - timedelta(1)))
                for day, a, b in own
            ):
                closed = clause.closes
        return closed

    return rule, is_closed


def contains(spans, times):
    assert spans.dtype == np.float64 and spans.shape[1:] == (2,) and spans.flags.c_contiguous
    assert (np.diff(spans.ravel()) > 0).all()
    return np.searchsorted(spans.ravel(), times, side="right") % 2 == 1


def minutes_from(rng, days):
    start = datetime(*rng.choice(STARTS), tzinfo=UTC).timestamp()
    return start + 60.0 * np.arange(days * 1440)


def week_second(instant, zone):
    local = datetime.fromtimestamp(instant, zone)
    return (local.isoweekday() % 7 * 24 + local.hour) * 3600 + local.minute * 60


def ban_during(when, **more):
    return TimedRule("rule", True, (Clause(when),), **more)


def at(*parts, zone=BERLIN):
    return datetime(*parts, tzinfo=zone).timestamp()


@pytest.mark.parametrize("seed", range(80))
def test_dated_spans_agree_with_the_twin(seed):
    rng = random.Random(seed)
    rule, is_closed = random_rule(rng, DAYS, ["", "", *ZONES])
    zone, times = ZoneInfo(rng.choice(ZONES)), minutes_from(rng, 6)
    spans = dated_spans(rule, SIZE, zone, times[0], times[-1] + 60)
    expected = [is_closed(time, zone) for time in times.tolist()]
    assert contains(spans, times).tolist() == expected
    assert contains(spans, times + 59.9).tolist() == expected
    assert ((spans[:, 1] > times[0]) & (spans[:, 0] < times[-1] + 60)).all()


@pytest.mark.parametrize("seed", range(40))
def test_weekly_spans_never_claim_too_much_and_whole_ones_claim_all(seed):
    rng = random.Random(seed)
    plain = seed % 2 == 0
    rule, is_closed = random_rule(rng, *((WEEKDAYS, [""]) if plain else (DAYS, ["", *ZONES[:3]])))
    spans, whole = weekly_spans(rule, SIZE, BERLIN)
    times = minutes_from(rng, 7).tolist()
    claimed = contains(spans, [week_second(time, BERLIN) for time in times])
    closed = np.array([is_closed(time, BERLIN) for time in times])
    assert not (claimed & ~closed).any()
    assert whole or not plain or closed.all()
    assert not whole or (claimed == closed).all()


@pytest.mark.parametrize(
    ("rule", "hours", "whole"),
    [
        (ban_during("Sa 22:00-06:00"), [[0, 6], [166, 168]], True),
        (ban_during("Sa 22:00-06:00", timezone="Arctic/Longyearbyen"), [[0, 6], [166, 168]], True),
        (ban_during("Mo 10:00-14:00", timezone="UTC"), [[36, 39]], False),
        (ban_during("Su,PH 00:00-22:00", country="DE"), [[0, 22]], False),
        (ban_during("Mo-Su 07:00-09:00; PH off", country="DE"), [], False),
        (ban_during("Su; Feb 29 off"), [], False),
        (ban_during("Su, 2027 Mo"), [], False),
        (ban_during("24/7"), [], False),
    ],
)
def test_the_weekly_part(rule, hours, whole):
    spans, is_whole = weekly_spans(rule, UNSIZED, BERLIN)
    assert ((spans / 3600).tolist(), is_whole) == (hours, whole)


def test_the_skipped_hour_never_holds_and_the_repeated_one_holds_twice():
    rule = ban_during("Su 02:15-02:45")
    assert not len(dated_spans(rule, UNSIZED, BERLIN, at(2027, 3, 27), at(2027, 3, 29)))
    spans = dated_spans(rule, UNSIZED, BERLIN, at(2027, 10, 30), at(2027, 11, 1))
    assert ((spans - at(2027, 10, 31)) / 60).tolist() == [[135, 165], [195, 225]]


@pytest.mark.parametrize(
    ("when", "since", "until"),
    [("Nov-Apr", (2026, 11, 1), (2027, 5, 1)), ("2001-2050", (2001, 1, 1), (2051, 1, 1))],
)
def test_spans_keep_their_true_ends(when, since, until):
    spans = dated_spans(ban_during(when), UNSIZED, BERLIN, at(2027, 1, 1), at(2027, 1, 1) + 0.5)
    assert spans.tolist() == [[at(*since), at(*until)]]


@pytest.mark.parametrize("year", [1970, 2200])
def test_an_endless_span_stops_thirty_years_out(year):
    now = at(year, 6, 1)
    spans = dated_spans(ban_during("24/7"), UNSIZED, BERLIN, now, now + 1)
    assert (spans - now) / (365.25 * 86400) == pytest.approx(np.array([[-30, 30]]))
