"""Evaluates times in OpenStreetMap's `opening_hours` syntax.

Times are those of a wall clock: seconds since 1970, as if it were in UTC. The parser is imported on
first use, so that an index without timed rules never loads it.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.clock.intervals import complement, merged, no_intervals, union
from engine.network.restrictions.opening_hours_repair import (
    DAYS,
    names_impossible_date,
    repair_syntax,
)
from engine.network.roads.conditions import Clause, Size, TimedRule

if TYPE_CHECKING:
    from opening_hours import OpeningHours

HOLIDAY_YEARS = (2000, 2076)  # The parser's calendars hold no others
MAX_TEXT_LENGTH = 4000
_EPOCH = datetime(1970, 1, 1)
# Together, the years that a query may name and one to spare. Most questions end in the first.
_YEAR_RANGES = ((2024, 2025), (2025, 2037), (1969, 2024), (2037, 2202))
_WEEKLY_TOKENS = re.compile(rf"(?:{'|'.join(DAYS)}|\d\d:\d\d|24/7|open|closed|off|[-,; ])*")
_NOT_HONOURED = {
    r'"|unknown': "a comment or `unknown` does not say whether it holds",
    r"\bSH\b": "school holidays (SH) are not known",
    r"sunrise|sunset|dawn|dusk": "times by the sun are not known",
    r":\d\d ?\+": "a time with + has no end",
    r":\d\d ?/": "a time with / names instants, not a span",
    r"\|\|": "a fallback with || is not supported",
}


def read_hours(text: str) -> str | None:
    """Returns the text in strict syntax, or None if it cannot be read or honoured."""
    # Not the parser's own way of printing, which changes the meaning of years and day offsets.
    return None if why_unreadable(text) else repair_syntax(text)


def why_unreadable(text: str) -> str | None:
    """Returns the reason why `read_hours` refuses the text, or None if it does not."""
    from opening_hours import ParserError  # type: ignore[attr-defined]

    if len(text) > MAX_TEXT_LENGTH:
        return f"it is longer than {MAX_TEXT_LENGTH:,} characters"
    text = repair_syntax(text)
    for pattern, reason in _NOT_HONOURED.items():
        if re.search(pattern, text):
            return reason
    if names_impossible_date(text):
        return "it names a date that does not exist"
    try:
        _parsed(text, "")
    except (ParserError, UnicodeError):
        return "it is not in opening_hours syntax"
    return None


def names_holidays(rule: TimedRule) -> bool:
    """Returns whether the rule mentions public holidays (PH)."""
    return any("PH" in clause.when for clause in rule.clauses)


@cache
def knows_holidays(country: str) -> bool:
    """Returns whether a country's public holidays are known. If not, no day counts as one."""
    from opening_hours import OpeningHours, UnknownCountryError  # type: ignore[attr-defined]

    try:
        OpeningHours("PH", country=country)
    except UnknownCountryError:
        return False
    return True


@cache
def holiday_times(country: str) -> Float64Table:
    """Returns the whole days that are a country's public holidays, or none if they are unknown."""
    if not (country and knows_holidays(country)):
        return no_intervals()
    return _times_of("PH", country, *map(new_year, HOLIDAY_YEARS))


def binding_clauses(rule: TimedRule, size: Size) -> list[Clause]:
    """Returns the rule's clauses that apply to a vehicle of this size."""
    return [clause for clause in rule.clauses if clause.binds(size)]


def names_only_weekdays(rule: TimedRule, size: Size) -> bool:
    """Returns whether the rule has only weekdays and times of day, so that it repeats weekly."""
    return all(_WEEKLY_TOKENS.fullmatch(clause.when) for clause in binding_clauses(rule, size))


@lru_cache(maxsize=4096)
def never_opens(rule: TimedRule, size: Size) -> bool:
    """Returns whether the rule closes its road to this size at all times."""
    return not any(
        len(complement(closed_times(rule, size, start, end), start, end))
        for start, end in _ranges_to_check(rule, size)
    )


@lru_cache(maxsize=4096)
def never_closes(rule: TimedRule, size: Size) -> bool:
    """Returns whether the rule leaves its road open to this size at all times."""
    return not any(
        len(closed_times(rule, size, start, end)) for start, end in _ranges_to_check(rule, size)
    )


def all_years() -> Iterator[tuple[float, float]]:
    """Yields ranges that cover all years which a query may name, the likeliest first."""
    for first, last in _YEAR_RANGES:
        yield new_year(first), new_year(last)


def new_year(year: int) -> float:
    """Returns the wall-clock time at which a year starts."""
    return (datetime(year, 1, 1) - _EPOCH).total_seconds()


def closed_times(rule: TimedRule, size: Size, start: float, end: float) -> Float64Table:
    """Returns the times from `start` to `end`, both whole minutes, that the rule closes."""
    closed = np.array([[start, end]], np.float64) if rule.closed_otherwise else no_intervals()
    for clause in binding_clauses(rule, size):
        holds = _times_of(clause.when, rule.country, start, end)
        if clause.closes:
            closed = union(closed, holds)
        else:
            closed = complement(union(complement(closed, start, end), holds), start, end)
    return closed


def _ranges_to_check(rule: TimedRule, size: Size) -> Iterator[tuple[float, float]]:
    """Yields the ranges that show all a rule does: one week, and all years if it has dates."""
    start = new_year(2024)
    yield start, start + timedelta(weeks=1).total_seconds()
    if not names_only_weekdays(rule, size):
        yield from all_years()


def _times_of(text: str, country: str, start: float, end: float) -> Float64Table:
    from opening_hours import State

    first, last = _EPOCH + timedelta(seconds=start), _EPOCH + timedelta(seconds=end)
    rows = [
        ((since - _EPOCH).total_seconds(), ((until or last) - _EPOCH).total_seconds())
        for since, until, state, _ in _parsed(text, country).intervals(first, last)
        if state == State.OPEN
    ]
    return merged(np.array(rows, np.float64).reshape(-1, 2))


@lru_cache(maxsize=4096)
def _parsed(text: str, country: str) -> "OpeningHours":
    from opening_hours import OpeningHours

    known = country if "PH" in text and knows_holidays(country) else None
    first, *later = text.split(";")
    return OpeningHours(";".join([first, *map(_keep_hours_after_midnight, later)]), country=known)


def _keep_hours_after_midnight(part: str) -> str:
    """Rewrites a part after a semicolon, so that the parser keeps its hours after midnight.

    The parser drops them where an earlier part names the next day. It keeps those of an additional
    rule (after a comma), so the part's first rule is repeated as one.
    """
    rule, separator, rest = part.strip().partition(", ")
    spans = re.findall(r"(\d\d:\d\d)-(\d\d:\d\d)", rule)
    if rule.endswith(("off", "closed")) or all(a < b <= "24:00" for a, b in spans):
        return part
    return f" {rule}, {rule}{separator}{rest}"
