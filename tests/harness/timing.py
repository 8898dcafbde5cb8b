"""When a vehicle that enters a segment leaves it, and how much of that time it stands still."""

from bisect import bisect_right
from collections import defaultdict
from itertools import pairwise
from math import inf
from typing import NamedTuple

from engine.network.traffic.typical import NO_PATTERN

WAITING_SLOPE = -1 + 1e-5  # Values are stored in single precision


class Incident(NamedTuple):
    segment: int
    start: float
    end: float
    kind: str  # "closure", "speed" or "delay"
    value: float = 0.0  # km/h, or this segment's seconds of the delay


def pattern_points(patterns, pattern):
    first, last = patterns.first_value[pattern : pattern + 2]
    times = patterns.times[patterns.first_time[pattern] :][: last - first]
    return times.tolist(), patterns.values[first:last].tolist()


class SegmentTimes:
    def __init__(self, traffic, lengths_m, clock, incidents=()):
        self.clock = clock
        self.lengths_m = lengths_m
        self.period = traffic.patterns.period_s
        self.scales = traffic.segment_scale.tolist()
        self.floors_s = [0.0] * len(lengths_m)  # At a top speed
        used = set(traffic.segment_pattern.tolist()) - {NO_PATTERN}
        points = {pattern: pattern_points(traffic.patterns, pattern) for pattern in used}
        self.curves = [points.get(pattern) for pattern in traffic.segment_pattern.tolist()]
        self.incidents = defaultdict(list)
        for incident in incidents:
            self.incidents[incident.segment].append(incident)

    def cross(self, segment, entered, share=1.0):
        """The instant of leaving a share of the segment, and the seconds waited.

        The share scales typical and live times, but not the wait for an incident or the clock.
        """
        if share == 0:
            return entered, 0.0
        typical = worst = self._typical(segment, entered, share)
        for incident in self.incidents.get(segment, ()):
            if incident.start <= entered < incident.end:
                driving_on = (self._live_arrival(incident, entered, typical[0], share), typical[1])
                left, waited = self.cross(segment, incident.end, share)
                sitting_out = (left, incident.end - entered + waited)
                worst = max(worst, min(driving_on, sitting_out))
        return worst

    def without_waiting(self, segment, entered, share):
        """The seconds that it takes to drive on at once, and how many of them are typical waits."""
        left, waited = entered + share * self._fixed_s(segment), 0.0
        if self.curves[segment]:
            left, waited = self._by_wall_clock(segment, entered, share)
        live = [
            self._live_arrival(incident, entered, left, share)
            for incident in self.incidents.get(segment, ())
            if incident.start <= entered < incident.end
        ]
        return max([left, *live]) - entered, waited

    def next_event(self, segment, instant):
        """When the segment may next become faster at a stroke."""
        change = self.clock.next_change(instant) if self.curves[segment] else None
        ends = [each.end for each in self.incidents.get(segment, ()) if each.end > instant]
        return min([change or inf, *ends])

    def least_seconds(self, segment):
        curve = self.curves[segment]
        return self.scales[segment] * (min(curve[1]) if curve else 1)

    def jumps(self, segment):
        """The seconds of the period at which the segment's typical time jumps."""
        if not self.curves[segment]:
            return []
        times, values = self.curves[segment]
        inner = [time for time, after in pairwise(times) if time == after]
        return inner + [0.0] * (values[-1] < values[0])

    def _fixed_s(self, segment):
        return max(self.scales[segment], self.floors_s[segment])

    def _live_arrival(self, incident, entered, typical_arrival, share):
        match incident.kind:
            case "delay":
                return typical_arrival + share * incident.value
            case "speed" if incident.value > 0:
                return entered + share * self.lengths_m[incident.segment] / (incident.value / 3.6)
            case "speed" | "closure":
                return inf
        raise ValueError(f"unknown kind of incident: {incident.kind}")

    def _typical(self, segment, entered, share):
        if not self.curves[segment]:
            return entered + share * self._fixed_s(segment), 0.0
        at_once = self._by_wall_clock(segment, entered, share)
        change = self.clock.next_change(entered)
        if change is None or at_once[0] <= change:
            return at_once
        left, waited = self._by_wall_clock(segment, change, share)
        return (left, change - entered + waited) if left < at_once[0] else at_once

    def _by_wall_clock(self, segment, entered, share):
        times, values = self.curves[segment]
        time = self.clock.second_of_week(entered) % self.period
        piece = bisect_right(times, time) - 1
        slope = (values[piece + 1] - values[piece]) / (times[piece + 1] - times[piece])
        seconds = self.scales[segment] * (values[piece] + slope * (time - times[piece]))
        seconds, waited = max(seconds, self.floors_s[segment]), self._wait(segment, piece, time)
        if self.floors_s[segment]:
            waited = min(waited, seconds - self.floors_s[segment])
        return entered + share * seconds, share * waited

    def _wait(self, segment, piece, time):
        """How long the slope stays at -1 from `time` on, without a jump in between."""
        times, values = self.curves[segment]
        waited = 0.0
        while times[piece + 1] > times[piece]:
            slope = (values[piece + 1] - values[piece]) / (times[piece + 1] - times[piece])
            if self.scales[segment] * slope > WAITING_SLOPE:
                break
            waited += times[piece + 1] - time
            piece, time = piece + 1, times[piece + 1]
            if piece == len(times) - 1:
                if values[-1] != values[0]:
                    break
                piece, time = 0, 0.0
        return waited
