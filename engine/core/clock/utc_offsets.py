"""A time zone's offsets from UTC, in the form that kernels read."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import Float64Array
from engine.core.clock.units import DAY_S
from engine.core.jit.bundle import Bundle

ERA_S = 365 * DAY_S
ERAS_AROUND = 2


class Clock(Bundle):
    """The offsets from UTC of the traffic week and of the wall clock, over some years.

    Row i holds from the instant `change_at[i]` on. `change_at` starts and ends with infinity. The
    two offsets differ only on a public holiday, whose start and end count as clock changes.
    """

    change_at: Float64Array
    offset_s: Float64Array  # Of the traffic week
    holiday_shift_s: Float64Array  # Whole days, by which the wall clock is ahead of that


STEADY_CLOCK = Clock(
    change_at=np.array([-np.inf, np.inf]), offset_s=np.zeros(1), holiday_shift_s=np.zeros(1)
)


def clock_around(zone: ZoneInfo, instant: float) -> Clock:
    """Returns a clock with the zone's changes within two years of the instant, and no holidays."""
    return _clock_of_era(zone, era_of(instant))


def era_of(instant: float) -> int:
    """Returns the number of the 365-day span with this instant.

    All its instants share one clock.
    """
    return int(instant // ERA_S)


@lru_cache(maxsize=64)
def _clock_of_era(zone: ZoneInfo, era: int) -> Clock:
    """Finds the zone's changes by probing each day, and bisecting those in which one happens."""

    def offset_at(instant: int) -> float:
        offset = datetime.fromtimestamp(instant, zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    day = int(DAY_S)
    start, end = int((era - ERAS_AROUND) * ERA_S), int((era + 1 + ERAS_AROUND) * ERA_S)
    changes, offsets = [-np.inf], [offset_at(start)]
    for after in range(start + day, end, day):
        if offset_at(after) != offsets[-1]:
            before, changed = after - day, after
            while changed - before > 1:
                middle = (before + changed) // 2
                same = offset_at(middle) == offsets[-1]
                before, changed = (middle, changed) if same else (before, middle)
            changes.append(changed)
            offsets.append(offset_at(changed))
    return Clock(
        change_at=np.array([*changes, np.inf]),
        offset_s=np.array(offsets),
        holiday_shift_s=np.zeros(len(offsets)),
    )
