"""Public holidays, on which typical traffic is that of a Sunday."""

from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table
from engine.core.clock.units import DAY_S, SUNDAY_TO_1970_S, WEEK_S
from engine.core.clock.utc_offsets import ERA_S, clock_around
from engine.network.restrictions.opening_hours import holiday_times


def traffic_week_seconds(instants: Float64Array, zone: ZoneInfo, country: str) -> Float64Array:
    """Returns the seconds since Sunday 00:00 on the zone's wall clock at finite instants.

    A public holiday of `country` counts as a Sunday. With "" for the country, no day does.
    """
    wall_times, eras = np.array(instants, np.float64), instants // ERA_S
    for era in np.unique(eras).tolist():
        clock, in_era = clock_around(zone, era * ERA_S), eras == era
        changes = np.searchsorted(clock.change_at, instants[in_era], "right") - 1
        wall_times[in_era] += clock.offset_s[changes]
    is_holiday = _contains(holiday_times(country), wall_times)
    return np.where(is_holiday, wall_times % DAY_S, (wall_times + SUNDAY_TO_1970_S) % WEEK_S)


def _contains(rows: Float64Table, times: Float64Array) -> BoolArray:
    return np.searchsorted(rows.ravel(), times, "right") % 2 == 1
