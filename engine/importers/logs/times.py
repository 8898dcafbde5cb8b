"""Parses a log's times: ISO 8601, a spreadsheet's date and time, or Unix time."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from unicodedata import normalize
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array
from engine.core.clock.instants import LAST_YEAR
from engine.core.clock.iso8601 import parse_iso_time
from engine.core.clock.units import DAY_S
from engine.core.clock.utc_offsets import ERA_S, clock_around
from engine.core.parsing.text import excerpt
from engine.errors import InputError
from engine.importers.logs.values import Values, numbers_of, ungrouped

FIRST_YEAR = 1990  # A receiver without a fix reports 1970, or GPS's own epoch of 1980
_FIRST_S = datetime(FIRST_YEAR, 1, 1, tzinfo=UTC).timestamp()
_LAST_S = datetime(LAST_YEAR + 1, 1, 1, tzinfo=UTC).timestamp()
_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569  # From 30 December 1899 to 1970

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_COMMON_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?")
_DATE_AND_TIME = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})[-/., ] ?(?P<c>\d{1,4})\.?"
    r"(?:t|,? | at )(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<zone>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
)
_ROUNDED = re.compile(r"\d(?:[.,]\d{1,6})?e\+?\d+")  # As a spreadsheet saves a long number
_TIME_OF_DAY = re.compile(r"\s*\d\d?:\d\d")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?$")


class Times(NamedTuple):
    """A column of times as Unix seconds, with NaN for those that cannot be used."""

    earliest: Float64Array
    latest: Float64Array  # Later than `earliest` for a local time that the clocks repeat
    is_skipped: BoolArray  # A local time that the clocks skip


class TimeParser:
    """Parses the times of one log.

    `read_ahead` yields all of the log's times anew. It is called if a date such as 01/02/2024 needs
    a later one to tell whether days or months come first.
    """

    def __init__(self, name: str, read_ahead: Callable[[], Iterable[Values]]) -> None:
        self._name, self._read_ahead = name, read_ahead
        self._telling_date: tuple[bool, str] | None = None  # Whether its day is first, and its text
        self.has_local_times = False

    def parse(self, values: Values, zone: ZoneInfo | None) -> Times:
        """Returns a column's times. Those without an offset are in `zone`, or in UTC for None."""
        seconds, is_local = self._by_own_clock(values)
        earliest = np.where((seconds >= _FIRST_S) & (seconds < _LAST_S), seconds, np.nan)
        latest, is_local = earliest.copy(), is_local & ~np.isnan(earliest)
        if zone is not None and is_local.any():
            self.has_local_times = True
            earliest[is_local], latest[is_local] = _instants(earliest[is_local], zone)
        return Times(earliest, latest, is_local & np.isnan(earliest))

    def _by_own_clock(self, values: Values) -> tuple[Float64Array, BoolArray]:
        """Returns times as seconds since 1970, and which of them are by the local clock."""
        if not isinstance(values, list) or "e" not in "".join(values).lower():
            with suppress(ValueError):
                return _from_numbers(np.array(values, np.float64))
        parsed = {cell: self._parse_cell(cell) for cell in dict.fromkeys(values)}
        seconds, flags = np.array([parsed[cell] for cell in values], np.float64).T
        is_number, is_local = np.isnan(flags), flags > 0
        seconds[is_number], is_local[is_number] = _from_numbers(seconds[is_number])
        return seconds, is_local

    def _parse_cell(self, cell: str) -> tuple[float, bool | None]:
        """Returns a cell's seconds and whether they are local, or else its number and None."""
        if _COMMON_ISO.fullmatch(cell):
            with suppress(ValueError):
                return _seconds(datetime.fromisoformat(cell))
        text = _plain(cell)
        with suppress(ValueError, OverflowError):
            if match := _DATE_AND_TIME.fullmatch(text):
                return self._from_parts(match)
            if ":" in text or "t" in text:  # A date alone is no time
                return _seconds(parse_iso_time(text))
        return math.nan if _ROUNDED.fullmatch(text) else numbers_of([ungrouped(text)])[0], None

    def _from_parts(self, match: re.Match[str]) -> tuple[float, bool]:
        hour, second = int(match["hour"]), float((match["second"] or "0").replace(",", "."))
        if match["half"]:
            hour = hour % 12 + (12 if match["half"] == "p" else 0) if hour <= 12 else 99
        minute = int(match["minute"])
        if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
            raise ValueError
        clock = timedelta(hours=hour, minutes=minute, seconds=second)
        seconds, _ = _seconds(datetime(*self._date(match)) + clock)
        offset_s = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
        is_local = not match["zone"] and not match["sign"]
        return seconds + (offset_s if match["sign"] == "-" else -offset_s), is_local

    def _date(self, match: re.Match[str]) -> tuple[int, int, int]:
        """Returns the year, the month and the day."""
        a, b, c = match["a"], match["b"], match["c"]
        if a.isdigit() and len(a) == 4:
            year, month, day = a, b, c
        elif _has_open_order(match):
            year, (day, month) = c, (a, b) if self._is_day_first(match) else (b, a)
        else:
            year, (day, month) = c, (a, b) if a.isdigit() else (b, a)
        number = int(month) if month.isdigit() else 1 + _MONTHS.index(month[:3])
        return int(year) + (2000 if len(year) == 2 else 0), number, int(day)

    def _is_day_first(self, match: re.Match[str]) -> bool:
        own = _order_shown(match)
        if self._telling_date is None:
            if match["a"].lstrip("0") == match["b"].lstrip("0"):
                return True
            self._telling_date = own or self._find_telling_date(match[0])
        is_day_first, example = self._telling_date
        if own and own[0] != is_day_first:
            raise InputError(
                f"{self._name} has the day first in some dates and the month in others: "
                f"{excerpt(example)} and {excerpt(match[0])}. Write them all as 2024-12-31."
            )
        return is_day_first

    def _find_telling_date(self, doubtful: str) -> tuple[bool, str]:
        for values in self._read_ahead():
            for cell in dict.fromkeys(values) if isinstance(values, list) else ():
                match = _DATE_AND_TIME.fullmatch(_plain(cell))
                if match and _has_open_order(match) and (shown := _order_shown(match)):
                    return shown
        raise InputError(
            f"{self._name} does not tell whether the day or the month comes first in "
            f"{excerpt(doubtful)}, since no date has a day above 12. Write dates as 2024-12-31."
        )


def with_dates(times: Values, dates: Values) -> Values:
    """Puts each row's date before its time, where that is only a time of day."""
    if not isinstance(times, list) or not isinstance(dates, list):
        return times
    return [
        f"{_MIDNIGHT.sub('', date.strip())} {time}" if _TIME_OF_DAY.match(time) else time
        for time, date in zip(times, dates, strict=True)
    ]


def _plain(cell: str) -> str:
    return " ".join(normalize("NFKC", cell).lower().split()).removeprefix("'")


def _has_open_order(match: re.Match[str]) -> bool:
    """Tells whether a date's form leaves the order open. With dots, the day always comes first."""
    return (match["a"] + match["b"]).isdigit() and len(match["a"]) < 3 and match["mark"] != "."


def _order_shown(match: re.Match[str]) -> tuple[bool, str] | None:
    a, b = int(match["a"]), int(match["b"])
    return (a > b, match[0]) if 1 <= min(a, b) <= 12 < max(a, b) <= 31 else None


def _seconds(moment: datetime) -> tuple[float, bool]:
    if moment.tzinfo:
        return moment.timestamp(), False
    return (moment - _EPOCH).total_seconds(), True


def _from_numbers(numbers: Float64Array) -> tuple[Float64Array, BoolArray]:
    """Reads each number in the one unit that puts it in the years that a log may have.

    That is seconds since 1970, their thousandths and so on, or a spreadsheet's count of local days.
    """
    seconds = np.full(len(numbers), math.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        fits = (numbers >= _FIRST_S * per_second) & (numbers < _LAST_S * per_second)
        seconds[fits] = numbers[fits] / per_second
    days = numbers - _SPREADSHEET_EPOCH_DAYS
    is_local = (days >= _FIRST_S / DAY_S) & (days < _LAST_S / DAY_S)
    if (days[is_local] % 1 == 0).all():
        is_local[:] = False  # Dates alone, or seconds since some start
    seconds[is_local] = np.round(days[is_local] * DAY_S, 2)
    return seconds, is_local


def _instants(wall_times: Float64Array, zone: ZoneInfo) -> tuple[Float64Array, Float64Array]:
    """Returns the first and the last instant at which the clock shows each time, or NaN."""
    earliest, latest = np.full((2, len(wall_times)), np.nan)
    eras = wall_times // ERA_S
    for era in np.unique(eras):
        rows, clock = np.flatnonzero(eras == era), clock_around(zone, era * ERA_S)
        for offset_s in np.unique(clock.offset_s):
            instants = wall_times[rows] - offset_s
            holds = clock.offset_s[clock.change_at.searchsorted(instants, "right") - 1] == offset_s
            instants[~holds] = np.nan
            earliest[rows] = np.fmin(earliest[rows], instants)
            latest[rows] = np.fmax(latest[rows], instants)
    return earliest, latest
