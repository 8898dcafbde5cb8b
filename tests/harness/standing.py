"""How a vehicle gets across one segment or turn that has timed rules, and where it stands still."""

from math import inf
from typing import NamedTuple

TIE_S = 1e-5
AT_START, SOMEWHERE = (0.0, 0.0), (0.0, 1.0)


class Stand(NamedTuple):
    start: float
    end: float
    cause: str  # "rule", "traffic", or "choice": the road will soon be faster
    progress: tuple[float, float]  # The least and the most of the stretch that lies behind
    stretch: object


class Turn(NamedTuple):
    """Into `segment`, at whose start it lies."""

    timetable: object
    segment: int
    turn_s: float
    first: float = 0.0
    share: float = 0.0

    def seconds(self, _):
        return self.turn_s, 0.0

    def next_event(self, _):
        return inf


class Stretch(NamedTuple):
    """`share` of a segment, from the share `first` on."""

    timetable: object
    segment: int
    times: object
    first: float
    share: float

    def seconds(self, instant):
        return self.times.without_waiting(self.segment, instant, self.share)

    def next_event(self, instant):
        return self.times.next_event(self.segment, instant)


def cross(stretch, reached):
    """The instant of leaving a `Stretch` or a `Turn`, and the stands on it."""
    entered = stretch.timetable.open_from(reached)
    left, stands = _drive(stretch, entered)
    closed_after_ban = [
        stand.end for stand in stands if stand.cause == "rule" and not _is_open(stretch, stand.end)
    ]
    if (event := min([stretch.next_event(entered), *closed_after_ban])) < left:
        left_later, later_stands = cross(stretch, event)
        if left_later < left - TIE_S:
            left = left_later
            stands = (Stand(entered, event, "choice", AT_START, stretch), *later_stands)
    if entered > reached:
        stands = (Stand(reached, entered, "rule", AT_START, stretch), *stands)
    return left, stands


def _is_open(stretch, instant):
    return stretch.timetable.open_from(instant) == instant


def _drive(stretch, time):
    """After each ban, what remains is at most what the stretch takes one who enters it then."""
    remaining_s, idle_s = stretch.seconds(time)
    whole_s, is_even, stands = remaining_s, idle_s == 0, ()
    while remaining_s < inf:
        caught = stretch.timetable.next_ban(time, time + remaining_s)
        if idle_s > 0:
            end = min(time + idle_s, caught or inf)
            stands += (Stand(time, end, "traffic", SOMEWHERE if stands else AT_START, stretch),)
        if caught is None:
            break
        remaining_s, idle_s = remaining_s - (caught - time), max(0, idle_s - (caught - time))
        time = stretch.timetable.open_from(caught, bans_only=True)
        progress = (1 - remaining_s / whole_s,) * 2 if is_even else SOMEWHERE
        stands += (Stand(caught, time, "rule", progress, stretch),)
        if _is_open(stretch, time) and (afresh := stretch.seconds(time))[0] < remaining_s:
            (remaining_s, idle_s), is_even = afresh, False
    return time + remaining_s, stands
