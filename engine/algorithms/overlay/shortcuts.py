"""Stores and evaluates the shortcuts' travel time functions.

Most functions are packed in four bytes per point: the departure in ticks of the period in the high
half, and the duration as a share of the function's range in the low half. A function that packing
would distort, such as one with a jump, is kept as a plain table. A shortcut under a ban counts in
driving time; see `ban_intervals.py`. A phase is a time as a share of the period.
"""

import numpy as np

from engine.algorithms.overlay.ban_intervals import (
    NO_BAN,
    NO_BAN_INTERVALS,
    BanIntervals,
    ban_of,
    clock_time,
    convert_arrivals,
    driving_time,
)
from engine.core.base.arrays import (
    Float32Array,
    Float64Table,
    Int32Array,
    Int64Array,
    UInt32Array,
)
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.ttf.evaluate import (
    ARRIVAL,
    BEFORE_JUMP_S,
    append,
    constant,
    evaluate_periodic,
    invert_periodic,
    require_room,
    unroll,
)
from engine.core.ttf.link import link

CONGESTION_CAP = 3.0  # Tolerances grow with the duration up to this many times its least value

TICKS = 60_480  # Fits 16 bits, and has a tick at the middle of every five-minute slot
STEPS = 0xFFFF
_PARTS, _SAMPLED_POINTS = 672, 200_000


class Shortcuts(Bundle):
    """The functions and the unpacking data of all shortcuts."""

    period_s: float
    least_s: Float32Array  # Infinite where no path within the cell joins entry and exit
    range_s: Float32Array
    first_point: UInt32Array
    point_count: Int32Array  # 0 for a constant; negated for a plain table
    first_record: UInt32Array  # Into `unpacking`, for phantom levels too, whose shortcuts come last
    packed: UInt32Array
    share_before: (
        Float32Array  # Of all packed points, by the middle of each equal part of the period
    )
    plain: Float64Table
    unpacking: Int64Array
    ban_intervals: BanIntervals


def blank_shortcuts(period_s: float, count: int = 0, points: int = 0) -> Shortcuts:
    return Shortcuts(
        period_s=period_s,
        least_s=np.full(count, np.inf, np.float32),
        range_s=np.zeros(count, np.float32),
        first_point=np.zeros(count, np.uint32),
        point_count=np.zeros(count, np.int32),
        first_record=np.zeros(count, np.uint32),
        packed=np.empty(points, np.uint32),
        share_before=np.zeros(1, np.float32),
        plain=np.empty((points, 2)),
        unpacking=np.empty(points, np.int64),
        ban_intervals=NO_BAN_INTERVALS,
    )


def shares_before(packed: UInt32Array) -> Float32Array:
    """Returns the share of all packed points that lie before each part of the period."""
    ticks = np.sort(packed[:: len(packed) // _SAMPLED_POINTS | 1] >> 16)
    middles = (np.arange(_PARTS) + 0.5) * (TICKS / _PARTS)
    return (np.searchsorted(ticks, middles) / (len(ticks) + 1)).astype(np.float32)


@kernel_inline
def period_of(shortcuts: Shortcuts, shortcut: int) -> float:
    """Returns the length of the shortcut's period, which under a ban is driving time."""
    ban = ban_of(shortcuts.ban_intervals, shortcut)
    return shortcuts.period_s if ban == NO_BAN else shortcuts.ban_intervals.driving_s[ban]


@kernel_inline
def phase_in(period_s: float, time: float) -> float:
    """Returns how far into the period a time is, from 0 to just under 1."""
    periods = time / period_s
    return float(min(periods - np.floor(periods), 1 - 1e-12))


@kernel_inline
def own_time(shortcuts: Shortcuts, shortcut: int, time: float) -> float:
    """Converts a clock time to the time that the shortcut's function counts in."""
    ban = ban_of(shortcuts.ban_intervals, shortcut)
    return time if ban == NO_BAN else driving_time(shortcuts.ban_intervals, ban, time)


@kernel_inline
def phase_of(shortcuts: Shortcuts, shortcut: int, time: float) -> float:
    return phase_in(period_of(shortcuts, shortcut), own_time(shortcuts, shortcut, time))


@kernel_inline
def likely_point(shortcuts: Shortcuts, shortcut: int, phase: float) -> int:
    """Guesses the packed point at a phase, in place of a binary search.

    Points crowd around rush hours in much the same way in every function.
    """
    share = shortcuts.share_before[int(phase * len(shortcuts.share_before))]
    return int(shortcuts.first_point[shortcut]) + int(share * (shortcuts.point_count[shortcut] - 1))


@kernel_inline
def _point_at(shortcuts: Shortcuts, shortcut: int, phase: float) -> int:
    packed, point = shortcuts.packed, likely_point(shortcuts, shortcut, phase)
    key = int(phase * TICKS) << 16 | STEPS
    while packed[point] > key:
        point -= 1
    while packed[point + 1] <= key:
        point += 1
    return point


@kernel_inline
def packed_piece(shortcuts: Shortcuts, shortcut: int, phase: float) -> int:
    """Returns the points before and after the phase, in the low and the high half of one word."""
    point = _point_at(shortcuts, shortcut, phase)
    return int(np.int64(shortcuts.packed[point]) | np.int64(shortcuts.packed[point + 1]) << 32)


@kernel_inline
def piece_covers(piece: int, phase: float) -> bool:
    tick = int(phase * TICKS)
    return (piece >> 16 & STEPS <= tick) & (tick < piece >> 48 & STEPS)


@kernel_inline
def piece_duration(shortcuts: Shortcuts, shortcut: int, piece: int, phase: float) -> float:
    """Interpolates the duration at a phase that the piece covers."""
    before, after = piece & 0xFFFFFFFF, piece >> 32 & 0xFFFFFFFF
    share = (phase * TICKS - (before >> 16)) / ((after >> 16) - (before >> 16))
    steps = (before & STEPS) + share * ((after & STEPS) - (before & STEPS))
    return float(shortcuts.least_s[shortcut] + steps * (1 / STEPS) * shortcuts.range_s[shortcut])


@kernel_inline
def _unpacked(shortcuts: Shortcuts, shortcut: int, point: int) -> tuple[float, float]:
    word = np.int64(shortcuts.packed[point])
    departure = (word >> 16) * (period_of(shortcuts, shortcut) / TICKS)
    above_least = (word & STEPS) * (1 / STEPS) * shortcuts.range_s[shortcut]
    return float(departure), float(departure + shortcuts.least_s[shortcut] + above_least)


@kernel_inline
def _clock_time(shortcuts: Shortcuts, shortcut: int, time: float) -> float:
    ban = ban_of(shortcuts.ban_intervals, shortcut)
    return time if ban == NO_BAN else clock_time(shortcuts.ban_intervals, ban, time)


@kernel
def shortcut_arrival(shortcuts: Shortcuts, shortcut: int, time: float) -> float:
    """Returns the typical arrival at the shortcut's exit for a departure from its entry."""
    first, count = np.int64(shortcuts.first_point[shortcut]), shortcuts.point_count[shortcut]
    period, time = period_of(shortcuts, shortcut), own_time(shortcuts, shortcut, time)
    if count == 0:
        time += shortcuts.least_s[shortcut]
    elif count < 0:
        time = evaluate_periodic(shortcuts.plain[first : first - count], period, time)
    else:
        phase = phase_in(period, time)
        time += piece_duration(shortcuts, shortcut, packed_piece(shortcuts, shortcut, phase), phase)
    return _clock_time(shortcuts, shortcut, time)


@kernel
def shortcut_departure(shortcuts: Shortcuts, shortcut: int, by: float) -> float:
    """Returns the latest departure that typically reaches the shortcut's exit by `by`."""
    if ban_of(shortcuts.ban_intervals, shortcut) == NO_BAN:
        return _own_departure(shortcuts, shortcut, by)
    by = own_time(shortcuts, shortcut, by) - BEFORE_JUMP_S
    return _clock_time(shortcuts, shortcut, _own_departure(shortcuts, shortcut, by))


@kernel
def _own_departure(shortcuts: Shortcuts, shortcut: int, by: float) -> float:
    first, count = int(shortcuts.first_point[shortcut]), shortcuts.point_count[shortcut]
    period = period_of(shortcuts, shortcut)
    if count == 0:
        return float(by - shortcuts.least_s[shortcut])
    if count < 0:
        return invert_periodic(shortcuts.plain[first : first - count], period, by)
    offset = np.floor((by - _unpacked(shortcuts, shortcut, first)[1]) / period) * period
    by -= offset
    point = likely_point(shortcuts, shortcut, min(max(by / period, 0.0), 1 - 1e-12))
    while point > first and _unpacked(shortcuts, shortcut, point)[1] > by:
        point -= 1
    while point + 2 < first + count and _unpacked(shortcuts, shortcut, point + 1)[1] <= by:
        point += 1
    departure, arrival = _unpacked(shortcuts, shortcut, point)
    next_departure, next_arrival = _unpacked(shortcuts, shortcut, point + 1)
    share = min(max((by - arrival) / max(next_arrival - arrival, 1e-9), 0.0), 1.0)
    return float(offset + departure + share * (next_departure - departure))


@kernel
def shortcut_function(
    shortcuts: Shortcuts, shortcut: int, start: float, end: float, out: Float64Table
) -> int:
    """Writes the shortcut's function in clock time, for at least `start` to `end`."""
    ban_intervals, ban = shortcuts.ban_intervals, ban_of(shortcuts.ban_intervals, shortcut)
    if ban == NO_BAN:
        return own_function(shortcuts, shortcut, start, end, out)
    spare, out = out[len(out) // 2 :], out[: len(out) // 2]
    driven = out[
        : convert_arrivals(ban_intervals, ban, True, spare[: constant(start, end, 0.0, spare)], out)
    ]
    own = out[len(driven) :]
    own = own[: own_function(shortcuts, shortcut, driven[0, ARRIVAL], driven[-1, ARRIVAL], own)]
    return convert_arrivals(ban_intervals, ban, False, spare[: link(driven, own, spare)], out)


@kernel
def own_function(
    shortcuts: Shortcuts, shortcut: int, start: float, end: float, out: Float64Table
) -> int:
    """Writes the shortcut's function as it is stored: under a ban, in driving time."""
    first, size = int(shortcuts.first_point[shortcut]), shortcuts.point_count[shortcut]
    period = period_of(shortcuts, shortcut)
    if size == 0:
        return constant(start, end, shortcuts.least_s[shortcut], out)
    if size < 0:
        return unroll(shortcuts.plain[first : first - size], period, start, end, out)
    offset = np.floor(start / period) * period
    require_room(out, size * (int((end - offset) / period) + 2))
    point, count, departure = _point_at(shortcuts, shortcut, phase_in(period, start)), 0, -np.inf
    while departure <= end:
        departure, arrival = _unpacked(shortcuts, shortcut, point)
        departure += offset
        count = append(out, count, departure, offset + arrival)
        point += 1
        if point == first + size:
            point, offset = first + 1, offset + period
    return count
