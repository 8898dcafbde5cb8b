import subprocess
import sys
from datetime import datetime, timedelta

import pytest

from engine.network.restrictions.opening_hours import (
    closed_times,
    never_closes,
    never_opens,
    read_hours,
    why_unreadable,
)
from engine.network.roads.conditions import UNSIZED, Clause, Size, TimedRule

EPOCH = datetime(1970, 1, 1)


def rule_of(when, **more):
    return TimedRule("rule", False, (Clause(read_hours(when)),), **more)


@pytest.mark.parametrize(
    ("typed", "strict"),
    [
        ("7:00-9:00", "07:00-09:00"),
        (" (Mo - Fr  07:00 \u2013 09:00) ", "Mo-Fr 07:00-09:00"),
        ("mo-fr 7-9", "Mo-Fr 07:00-09:00"),
        ("Mon-Fri: 7am-9:30pm;", "Mo-Fr 07:00-21:30"),
        ("Sa 12am-12pm", "Sa 00:00-12:00"),
        ("Di, Do, So 7h30-9h00", "Tu,Th,Su 07:30-09:00"),
        ("Mo bis Fr 7.00-9.30 Uhr", "Mo-Fr 07:00-09:30"),
        ("Mo 07:00-09:00 16:00-23:59", "Mo 07:00-09:00,16:00-24:00"),
        ("Mo 07:00:00-09:00:00,Sa 8:00-9:00", "Mo 07:00-09:00, Sa 08:00-09:00"),
        ("Mo\u00a007:00-09:00;PH closed", "Mo 07:00-09:00; PH off"),
        ("15. Okt - 1. Mai", "Oct 15-May 1"),
        ("Nov 1-Apr 31", "Nov 1-Apr 30"),
        ("15 Nov 2026-20 Dec 2026", "2026 Nov 15-2026 Dec 20"),
        ("2026-07-01 - 2026-07-09", "2026 Jul 1-2026 Jul 9"),
        ("2026Dec", "2026 Dec"),
        ("2027 Nov-Feb", "2027 Nov 1-2028 Feb 29"),
        ("PH +1 day", "PH +1 day"),
        ("PH -1 day 22:00-24:00", "PH -1 day 22:00-24:00"),
        ('Mo open "market"', "Mo open"),
        ("Fr 22:00-Su 06:00", "Fr 22:00-24:00, Sa 00:00-24:00, Su 00:00-06:00"),
        (
            "2026 Jul 1 08:00-2026 Jul 5 18:00",
            "2026 Jul 1 08:00-24:00, 2026 Jul 2-2026 Jul 4 00:00-24:00, 2026 Jul 5 00:00-18:00",
        ),
    ],
)
def test_slips_are_forgiven(typed, strict):
    assert read_hours(typed) == strict
    assert read_hours(strict) == strict


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        *[(text, "syntax") for text in ("", "wet", "Mo 25:00-26:00", "01.11-15.04", "Mo\ud800")],
        *[(text, "comment") for text in ('"when it snows"', 'Mo "maybe"', "Mo unknown")],
        ("Mo-Fr 07:00-09:00; SH off", "school"),
        ("Sunset-sunrise", "sun"),
        ("Mo 10:00+", "no end"),
        ("10:00-16:00/01:30", "instants"),
        ("Mo || Tu", "fallback"),
        ("Feb 30", "does not exist"),
        ("Mo," * 2000 + "Tu", "longer"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_what_cannot_be_honoured_is_unreadable(text, reason):
    assert read_hours(text) is None
    assert reason in why_unreadable(text)


@pytest.mark.parametrize(
    ("when", "hours"),
    [
        ("Sa 22:00-06:00, Su 10:00-12:00", [[22, 30], [34, 36]]),
        ("Sa 22:00-06:00; Su 10:00-12:00", [[22, 24], [34, 36]]),
        ("Su 10:00-12:00; Sa 22:00-06:00", [[22, 30], [34, 36]]),
        ("Mo-Fr 22:00-06:00; Sa-Su 22:00-08:00", [[22, 32], [46, 56], [70, 72]]),
        ("Mo 10:00-12:00; Su 22:00-06:00; Mo off", [[46, 48]]),
        ("PH +1 day", [[0, 24]]),
        ("2026 Nov-Feb", [[0, 72]]),
    ],
)
def test_later_rules_override_and_spans_pass_midnight(when, hours):
    saturday = (datetime(2027, 1, 2) - EPOCH).total_seconds()
    end = saturday + timedelta(days=3).total_seconds()
    closed = closed_times(rule_of(when, country="DE"), UNSIZED, saturday, end)
    assert ((closed - saturday) / 3600).tolist() == hours


@pytest.mark.parametrize(
    ("when", "country", "opens", "closes"),
    [
        ("24/7", "", False, True),
        ("Jan-Jun,Jul-Dec", "", False, True),
        ("Su 10:00-10:01", "", True, True),
        ("Su off", "", True, False),
        ("1985 Jan 1", "", True, True),
        ("2150 Jan 1", "", True, True),
        ("24/7; Feb 29 Su off", "", True, True),
        ("24/7; PH off", "DE", True, True),
        ("24/7; PH off", "", False, True),
        ("PH", "TH", True, False),
    ],
)
def test_rules_that_never_change(when, country, opens, closes):
    rule = rule_of(when, country=country)
    assert (never_opens(rule, UNSIZED), never_closes(rule, UNSIZED)) == (not opens, not closes)


def test_a_clause_binds_by_size():
    rule = TimedRule("heavy", False, (Clause("24/7", above=Size(weight_t=7.5)),))
    assert never_opens(rule, Size(weight_t=8)) and never_closes(rule, Size(weight_t=7.5))


def test_the_parser_loads_only_when_needed():
    code = "import sys, engine.preprocessing.inputs; sys.exit('opening_hours' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
