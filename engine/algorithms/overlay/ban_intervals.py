"""The compact form of shortcuts under a weekly ban.

Where a ban covers a whole cell, it only stops the clock. The cell's shortcuts then name the ban's
intervals, and count in driving time, which leaves those intervals out. So they have no jumps, and
one without traffic is a single number. That is the symbolic form of Agterberg, "Many-to-many
Customizable Route Planning with Time-dependent Driving Restrictions", extended to traffic.
"""

import numpy as np

from engine.core.base.arrays import Float64Array, Float64Table, UInt16Array
from engine.core.clock.units import WEEK_S
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.ttf.evaluate import ARRIVAL, append, require_room
from engine.core.ttf.link import link
from engine.network.restrictions.spans import END, NO_SPANS, START, Spans, pack_spans
from engine.network.restrictions.timetable import weekly_state

NO_BAN = 0


class BanIntervals(Bundle):
    """The distinct sets of weekly ban intervals, and which of them holds for each shortcut.

    Here a ban is the number of one such set.
    """

    of_shortcut: UInt16Array  # Empty if none has a ban
    spans: Spans  # By ban, within the week
    driving_s: Float64Array  # By ban, what it leaves of the week


NO_BAN_INTERVALS = BanIntervals(
    of_shortcut=np.zeros(0, np.uint16), spans=pack_spans([NO_SPANS]), driving_s=np.array([WEEK_S])
)


@kernel_inline
def ban_of(ban_intervals: BanIntervals, shortcut: int) -> int:
    return (
        int(ban_intervals.of_shortcut[shortcut]) if len(ban_intervals.of_shortcut) > 0 else NO_BAN
    )


@kernel_inline
def next_ban_start(ban_intervals: BanIntervals, ban: int, time: float) -> float:
    """Returns a time until which the ban is sure not to hold."""
    if ban == NO_BAN:
        return np.inf
    holds, until = weekly_state(ban_intervals.spans, ban, 0.0, time)
    return time if holds else until


@kernel
def driving_time(ban_intervals: BanIntervals, ban: int, time: float) -> float:
    """Converts a clock time to driving time."""
    weeks, table = np.floor(time / WEEK_S), ban_intervals.spans.table
    time -= weeks * WEEK_S
    driven = time
    for span in range(ban_intervals.spans.first[ban], ban_intervals.spans.first[ban + 1]):
        driven -= max(min(time, table[span, END]) - table[span, START], 0.0)
    return float(weeks * ban_intervals.driving_s[ban] + driven)


@kernel
def clock_time(ban_intervals: BanIntervals, ban: int, driven: float) -> float:
    """Converts a driving time to the latest clock time that has it."""
    weeks, table = np.floor(driven / ban_intervals.driving_s[ban]), ban_intervals.spans.table
    time = max(driven - weeks * ban_intervals.driving_s[ban], 0.0)
    for span in range(ban_intervals.spans.first[ban], ban_intervals.spans.first[ban + 1]):
        if time >= table[span, START]:
            time += table[span, END] - table[span, START]
    return float(weeks * WEEK_S + time)


@kernel
def convert_arrivals(
    ban_intervals: BanIntervals, ban: int, to_driving: bool, points: Float64Table, out: Float64Table
) -> int:
    """Copies a function with its arrivals converted to driving time, or else to clock time."""
    table, driving_s = ban_intervals.spans.table, ban_intervals.driving_s[ban]
    period = WEEK_S if to_driving else driving_s
    conversion, count = out[len(out) // 2 :], 0
    source, target = (0, 1) if to_driving else (1, 0)
    first_week, last_week = points[0, ARRIVAL] // period, points[-1, ARRIVAL] // period
    for week in range(int(first_week), int(last_week) + 1):
        stood = week * (WEEK_S - driving_s)
        for span in range(ban_intervals.spans.first[ban], ban_intervals.spans.first[ban + 1]):
            require_room(conversion, count + 2)
            start, end = week * WEEK_S + table[span, START], week * WEEK_S + table[span, END]
            for time in (start, end):
                row = (time, start - stood)
                count = append(conversion, count, row[source], row[target])
            stood += end - start
    return link(points, conversion[:count], out[: len(out) // 2])
