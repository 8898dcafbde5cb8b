"""Public holidays, on which typical traffic is that of a Sunday."""

from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import Float64Array
from engine.core.clock.intervals import overlapping
from engine.core.clock.units import DAY_S, SUNDAY_TO_1970_S, WEEK_S
from engine.core.clock.utc_offsets import ERA_S, ERAS_AROUND, Clock, clock_around, era_of
from engine.network.restrictions.opening_hours import holiday_times


def traffic_week_seconds(instants: Float64Array, zone: ZoneInfo, country: str) -> Float64Array:
    """Returns the seconds since Sunday 00:00 on the zone's wall clock at finite instants.

    A public holiday of `country` counts as a Sunday. With "" for the country, no day does.
    """
    times, eras = np.array(instants, np.float64), instants // ERA_S
    for era in np.unique(eras).tolist():
        clock, in_era = clock_with_holidays(zone, country, era * ERA_S), eras == era
        times[in_era] += _offsets_at(clock, times[in_era])
    return (times + SUNDAY_TO_1970_S) % WEEK_S


def clock_with_holidays(zone: ZoneInfo, country: str, instant: float) -> Clock:
    """Returns the clock around the instant, with the public holidays of a country, or "" for none.

    At the start of each holiday, the traffic week goes back to Sunday 00:00.
    """
    return _clock_of_era(zone, country, era_of(instant)) if country else clock_around(zone, instant)


@lru_cache(maxsize=64)
def _clock_of_era(zone: ZoneInfo, country: str, era: int) -> Clock:
    wall_clock = clock_around(zone, era * ERA_S)
    start, end = (era - ERAS_AROUND) * ERA_S, (era + 1 + ERAS_AROUND) * ERA_S
    holidays = overlapping(holiday_times(country), start, end)
    midnights = np.array([day for a, b in holidays for day in np.arange(a, b + 1, DAY_S)])
    # Clocks may skip or repeat a midnight, so each is tried with every offset of the zone.
    instants = np.union1d(
        wall_clock.change_at[1:-1], midnights[:, None] - np.unique(wall_clock.offset_s)
    )
    wall_offset_s = _offsets_at(wall_clock, instants)
    wall_times = instants + wall_offset_s
    is_holiday = np.searchsorted(holidays.ravel(), wall_times, "right") % 2
    weekday = (wall_times + SUNDAY_TO_1970_S) % WEEK_S // DAY_S
    shift_s = np.append(0, is_holiday * weekday * DAY_S)
    offset_s = np.append(wall_clock.offset_s[0], wall_offset_s) - shift_s
    is_new = np.append(True, (np.diff(offset_s) != 0) | (np.diff(shift_s) != 0))
    return Clock(
        change_at=np.append(np.append(-np.inf, instants)[is_new], np.inf),
        offset_s=offset_s[is_new],
        holiday_shift_s=shift_s[is_new],
    )


def _offsets_at(clock: Clock, instants: Float64Array) -> Float64Array:
    return clock.offset_s[np.searchsorted(clock.change_at, instants, "right") - 1]
