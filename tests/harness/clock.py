"""Local wall-clock time. An instant is a number of seconds since the Unix epoch."""

from datetime import date, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

DAY = 86_400
WEEK = 7 * DAY
FIRST_SUNDAY = 3 * DAY  # 1970-01-01 was a Thursday
ORDINARY_SUNDAY = datetime(2027, 1, 10)
QUARTER_HOUR = 900  # Today's zones change their clocks only on a quarter hour of UTC
# A made-up country. Its holidays fill the ordinary week, and lie on and beside the clock changes.
MADE_UP_COUNTRY = "XH"
_DAYS = {1: (11, 13, 14, 16), 3: (13, 15, 28, 29), 4: (3, 5), 9: (4, 6), 10: (4, 30), 11: (8,)}
MADE_UP_HOLIDAYS = [date(2027, month, day) for month, days in _DAYS.items() for day in days]


class Clock:
    """A holiday counts as a Sunday in the week, so its start and end are clock changes."""

    def __init__(self, timezone, holidays=()):
        self.zone, self.holidays = ZoneInfo(timezone), set(holidays)
        self._offset = cache(self._offset)
        self._changes_from_day = cache(self._changes_from_day)

    def datetime(self, instant):
        return datetime.fromtimestamp(instant, self.zone)

    def instant(self, sunday, second_of_week):
        """When the wall clock shows `second_of_week`, counted from the naive date `sunday`."""
        return (sunday + timedelta(seconds=second_of_week)).replace(tzinfo=self.zone).timestamp()

    def second_of_week(self, instant):
        return (instant + self._offset(instant // QUARTER_HOUR) - FIRST_SUNDAY) % WEEK

    def changes(self, start, end):
        """The clock changes in (start, end]."""
        return [
            quarter * QUARTER_HOUR
            for quarter in range(int(start // QUARTER_HOUR) + 1, int(end // QUARTER_HOUR) + 1)
            if self._offset(quarter) != self._offset(quarter - 1)
        ]

    def next_change(self, instant):
        """The first clock change after `instant`, if one comes within a week or so."""
        for change in self._changes_from_day(instant // DAY):
            if change > instant:
                return change
        return None

    def _offset(self, quarter):
        local = self.datetime(quarter * QUARTER_HOUR)
        days_back = local.isoweekday() % 7 if local.date() in self.holidays else 0
        return local.utcoffset().total_seconds() - days_back * DAY

    def _changes_from_day(self, day):
        return self.changes(day * DAY, (day + 1) * DAY + WEEK)
