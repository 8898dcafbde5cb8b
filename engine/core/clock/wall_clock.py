"""Converts sets of times between instants and a zone's wall clock."""

from collections.abc import Iterator
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.clock.intervals import clipped, no_intervals, union
from engine.core.clock.units import DAY_S
from engine.core.clock.utc_offsets import clock_around

_BLOCK_S = 3 * 365 * DAY_S  # Less than `clock_around` knows


def instants_of(wall_times: Float64Table, zone: ZoneInfo) -> Float64Table:
    """Returns the instants at which the zone's clock shows these times.

    A time that the clocks skip has no instant, and one that they repeat has two.
    """
    if not len(wall_times):
        return no_intervals()
    periods = _offset_periods(zone, wall_times[0, 0] - DAY_S, wall_times[-1, 1] + DAY_S)
    return union(*(clipped(wall_times, a + shift, b + shift) - shift for a, b, shift in periods))


def wall_times_of(instants: Float64Table, zone: ZoneInfo) -> Float64Table:
    """Returns the times that the zone's clock shows at these instants."""
    if not len(instants):
        return no_intervals()
    periods = _offset_periods(zone, instants[0, 0], instants[-1, 1])
    return union(*(clipped(instants, a, b) + shift for a, b, shift in periods))


@lru_cache(maxsize=256)
def same_clock(zone: ZoneInfo, other: ZoneInfo, start: float, end: float) -> bool:
    """Returns whether two zones have the same offset at every instant from `start` to `end`."""
    return zone.key == other.key or (
        list(_offset_periods(zone, start, end)) == list(_offset_periods(other, start, end))
    )


def _offset_periods(
    zone: ZoneInfo, start: float, end: float
) -> Iterator[tuple[float, float, float]]:
    """Yields the start, end and offset of the periods that cover the range."""
    for block in range(int(start // _BLOCK_S), int(end // _BLOCK_S) + 1):
        for since, until, offset in _offset_periods_of_block(zone, block):
            if since < end and until > start:
                yield max(since, start), min(until, end), offset


@lru_cache(maxsize=4096)
def _offset_periods_of_block(zone: ZoneInfo, block: int) -> list[tuple[float, float, float]]:
    clock = clock_around(zone, (block + 0.5) * _BLOCK_S)
    changes = np.clip(clock.change_at, block * _BLOCK_S, (block + 1) * _BLOCK_S).tolist()
    rows = zip(changes[:-1], changes[1:], clock.offset_s.tolist(), strict=True)
    return [row for row in rows if row[0] < row[1]]
