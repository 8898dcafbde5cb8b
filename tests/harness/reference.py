"""The slow, obvious router. It shares nothing with the engine but the input records."""

from collections import defaultdict
from functools import cache
from heapq import heappop, heappush
from itertools import count
from math import floor, inf
from typing import NamedTuple

from tests.harness.clock import MADE_UP_HOLIDAYS, Clock
from tests.harness.geometry import RoadGeometry
from tests.harness.timing import SegmentTimes


class Trip(NamedTuple):
    """A vehicle at the end of `segment`, or at its destination once it has `arrived`."""

    time: float
    wait_s: float = 0.0
    distance_m: float = 0.0
    stands: tuple = ()  # Noted only under restrictions
    nodes: tuple[int, ...] = ()  # Those reached after the origin
    segment: int | None = None
    recent_roads: tuple[int, ...] = ()
    arrived: bool = False
    cost: float = 0.0  # Of the avoided roads and turns used; it counts before the time
    avoided_kinds: frozenset = frozenset()  # Those that it has used


class Reference:
    """Origins and destinations are `Snap`s, and times are instants."""

    def __init__(self, inputs, incidents=()):
        self.roads = roads = inputs.road_map.roads
        vehicle, driving = next(iter(inputs.road_map.vehicles.items()))
        self.clock = Clock(inputs.timezone, MADE_UP_HOLIDAYS if inputs.holiday_country else ())
        self.lengths_m = roads.segment_length_m.tolist()
        self.times = SegmentTimes(inputs.traffic[vehicle], self.lengths_m, self.clock, incidents)
        self.first_segment = roads.first_segment.tolist()
        self.road_of = roads.segment_roads().tolist()
        self.heads = roads.segment_head.tolist()
        self.usable = [
            segment
            for segment, scale in enumerate(self.times.scales)
            if scale < inf and self._admits(segment)
        ]
        self.geometry = RoadGeometry(roads, self.usable)
        self.segments_from = defaultdict(list)
        for segment in self.usable:
            self.segments_from[int(roads.segment_tail[segment])].append(segment)
        self._read_turns(driving)
        self.ways_on = cache(self.ways_on)
        self.best = cache(self.best)

    def best(self, origin, destination, depart):
        """The trip that arrives first, or None."""
        order = count()
        queue = [(0.0, depart, next(order), Trip(depart))]
        settled = set()
        while queue:
            trip = heappop(queue)[-1]
            if trip.arrived:
                return trip
            if (trip.segment, trip.recent_roads) not in settled:
                settled.add((trip.segment, trip.recent_roads))
                for longer in self.extensions(trip, origin, destination):
                    heappush(queue, (longer.cost, longer.time, next(order), longer))
        return None

    def through(self, snaps, stops_s, depart):
        """Leg after leg; `stops_s` has an entry for each snap. None if a leg has no route."""
        time, wait_s, distance_m = depart, 0.0, 0.0
        for origin, destination, stop_s in zip(snaps, snaps[1:], stops_s, strict=False):
            leg = self.best(origin, destination, time + stop_s)
            if leg is None:
                return None
            time, wait_s, distance_m = leg.time, wait_s + leg.wait_s, distance_m + leg.distance_m
        return Trip(time, wait_s, distance_m, arrived=True)

    def latest_departure(self, snaps, stops_s, deadline):
        """The last whole second that arrives by `deadline`, or None."""
        if self.through(snaps, stops_s, deadline) is None:
            return None
        late, step = floor(deadline) + 1, 512
        while self.through(snaps, stops_s, late - step).time > deadline:
            late, step = late - step, 2 * step
        in_time = late - step
        while late - in_time > 1:
            middle = (in_time + late) // 2
            if self.through(snaps, stops_s, middle).time <= deadline:
                in_time = middle
            else:
                late = middle
        return in_time

    def extensions(self, trip, origin, destination):
        """Every legal way to drive one more segment, or a part of one to the destination."""
        if trip.segment is not None:
            entries = self.ways_on(trip.segment, trip.recent_roads)
        elif origin == destination:
            yield trip._replace(arrived=True)
            return
        else:
            positions = origin.positions or [
                (segment, 0.0) for segment in self.segments_from[origin.node]
            ]
            entries = [
                (segment, share, (self.road_of[segment],), 0.0) for segment, share in positions
            ]
        for segment, share, recent_roads, turn in entries:
            for last_segment, last_share in destination.positions:
                if last_segment == segment and last_share >= share:
                    totals = self._drive(trip, turn, segment, share, last_share)
                    avoided = self._avoided(trip, segment, last_share - share)
                    yield Trip(*totals, trip.nodes, arrived=True, **avoided)
            totals = self._drive(trip, turn, segment, share, 1)
            nodes = (*trip.nodes, self.heads[segment])
            avoided = self._avoided(trip, segment, 1 - share)
            if nodes[-1] == destination.node:
                yield Trip(*totals, nodes, arrived=True, **avoided)
            yield Trip(*totals, nodes, segment, recent_roads, **avoided)

    def ways_on(self, segment, recent_roads):
        """Tuples of the next segment, the share it is entered at, recent roads and the turn."""
        road = self.road_of[segment]
        if segment + 1 < self.first_segment[road + 1]:
            return [(segment + 1, 0.0, recent_roads, 0.0)]
        entries = []
        for following in self.segments_from[self.heads[segment]]:
            next_road = self.road_of[following]
            driven = (*recent_roads, next_road)
            endings = [driven[first:] for first in range(len(driven))]
            if (turn := self._turn(segment, following, endings)) is not None:
                # Roads that begin no forbidden chain cannot matter later, so they are forgotten.
                kept = next((end for end in endings if end in self.chain_starts), (next_road,))
                entries.append((following, 0.0, kept, turn))
        return entries

    def _avoided(self, trip, segment, share):
        return {}

    def _admits(self, _):
        return True

    def _turn(self, segment, following, endings):
        """Its seconds, or None if it is forbidden."""
        if self.turns_s is None:
            return 0.0
        turn_s = self.turns_s.get((self.road_of[segment], self.road_of[following]))
        return turn_s if self.chains.isdisjoint(endings) else None

    def _drive(self, trip, turn_s, segment, first, last):
        share = last - first
        left, waited = self.times.cross(segment, trip.time + turn_s, share)
        return left, trip.wait_s + waited, trip.distance_m + share * self.lengths_m[segment], ()

    def _read_turns(self, driving):
        self.turns_s, self.chains = None, set()
        if (rules := driving.turns) is not None:
            pairs = zip(rules.from_road.tolist(), rules.to_road.tolist(), strict=True)
            self.turns_s = dict(zip(pairs, rules.seconds.tolist(), strict=True))
            self.chains = set(rules.forbidden_chains)
        self.chain_starts = {chain[:size] for chain in self.chains for size in range(len(chain))}
