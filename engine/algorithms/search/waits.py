"""Finds where and why a vehicle stands still on one segment or turn.

The evaluator gives only the arrival. Of the ways to achieve it, a driver takes the one that enters
the segment first.
"""

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.base.scratch import ScratchFullError
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel
from engine.network.restrictions.timetable import NO_RULE
from engine.network.traffic.segment_time import live_time_s
from engine.network.traffic.travel_time import Timing, condition_of, timed_state, typical_s
from engine.network.traffic.waiting import first_rule, live_state, pass_segment, typical_wait_s

WAIT_LON, WAIT_LAT, WAIT_START, WAIT_SECONDS, WAIT_CAUSE, WAIT_PROGRESS = range(6)
BY_TRAFFIC, BY_INCIDENT = -1, -2  # Any other cause is a timed rule
_LEAST_WAIT_S = 1e-3
_TIE_S = 1e-5


class Waits(Bundle):
    rows: Float64Table  # WAIT_PROGRESS is the share of the stretch that lies behind
    count: int


def new_waits(room: int) -> Waits:
    return Waits(rows=np.empty((room, WAIT_PROGRESS + 1)), count=0)


@kernel
def find_waits(timing: Timing, segment: int, share: float, time: float, waits: Waits) -> float:
    """Adds the waits on a share of a segment, without coordinates. Returns when it is left."""
    arrival, set_off = pass_segment(timing, segment, share, time)
    while time < set_off and _drive(timing, segment, share, time, waits, False) > arrival + _TIE_S:
        ban, closure, _ = timed_state(timing, condition_of(timing, segment), time)
        floor_s, extra_s, until = live_state(
            timing, segment, first_rule(timing.live, segment), time
        )
        cause = ban if ban != NO_RULE else closure
        if cause == NO_RULE:
            cause = BY_INCIDENT if floor_s + extra_s > 0 else BY_TRAFFIC
        _add_wait(waits, 0.0, time, until, cause)
        time = until
    _drive(timing, segment, share, time, waits, True)
    return arrival


@kernel
def _afresh_s(timing: Timing, segment: int, share: float, time: float) -> tuple[float, float]:
    """Returns the time from a start at `time`, bans aside, and how much of it is a typical wait."""
    floor_s, extra_s, _ = live_state(timing, segment, first_rule(timing.live, segment), time)
    if segment < 0:
        return share * max(floor_s, 1.0), 0.0
    seconds = share * live_time_s(typical_s(timing, segment, time), floor_s, extra_s)
    return seconds, share * typical_wait_s(timing, segment, time)


@kernel
def _drive(
    timing: Timing, segment: int, share: float, time: float, waits: Waits, takes_notes: bool
) -> float:
    """Returns the arrival of a vehicle that enters at `time`, and may note its waits.

    After a ban, it takes the lesser of its remaining time and that of a new start.
    """
    left_s, idle_s = _afresh_s(timing, segment, share, time)
    progress = 0.0
    while left_s < np.inf:
        ban, _, until = timed_state(timing, condition_of(timing, segment), time)
        if ban != NO_RULE:
            if takes_notes:
                _add_wait(waits, progress, time, until, ban)
            afresh_s, afresh_idle_s = _afresh_s(timing, segment, share, until)
            if afresh_s < left_s:
                left_s, idle_s = afresh_s, afresh_idle_s
        else:
            stood_s = min(idle_s, until - time)
            if takes_notes:
                _add_wait(waits, progress, time, time + stood_s, BY_TRAFFIC)
            if time + left_s <= until:
                break
            if until - time > idle_s:
                progress += (1 - progress) * (until - time - idle_s) / (left_s - idle_s)
            left_s, idle_s = left_s - (until - time), idle_s - stood_s
        time = until
    return time + left_s


@kernel
def _add_wait(waits: Waits, progress: float, start: float, end: float, cause: int) -> None:
    if end - start <= _LEAST_WAIT_S:
        return
    if waits.count > 0:
        last = waits.rows[waits.count - 1]
        if last[WAIT_CAUSE] == cause and abs(last[WAIT_START] + last[WAIT_SECONDS] - start) < 1e-6:
            last[WAIT_SECONDS] = end - last[WAIT_START]
            return
    if waits.count == len(waits.rows):
        raise ScratchFullError
    wait = waits.rows[waits.count]
    wait[WAIT_START], wait[WAIT_SECONDS], wait[WAIT_CAUSE] = start, end - start, cause
    wait[WAIT_PROGRESS] = progress
    waits.count += 1
