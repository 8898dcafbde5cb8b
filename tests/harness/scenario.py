"""A random network with its reference router, and random questions about it."""

from collections import Counter
from datetime import datetime, timedelta
from functools import cache
from math import floor
from random import Random
from typing import NamedTuple

from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engine.queries.model.requests import Location
from tests.harness.clock import DAY, ORDINARY_SUNDAY, WEEK
from tests.harness.geometry import Snap
from tests.harness.networks import random_inputs
from tests.harness.patterns import HOUR
from tests.harness.reference import Reference

CLEARANCE_M = 0.5  # Between a point on one road and any other road


class Question(NamedTuple):
    locations: tuple[Location, ...]
    time: float


class Scenario:
    restrictions = None

    def __init__(self, seed, inputs=None, reference=None):
        self.seed = seed
        self.options = {}
        self.inputs = inputs or random_inputs(seed)
        self.reference = reference or Reference(self.inputs)
        self.clock = self.reference.clock
        self.node_ids = self.reference.roads.node_id.tolist()
        self.snap = cache(self.reference.geometry.snap)
        self.mainland = _mainland(self.reference)
        self.jumping = [seg for seg in self.reference.usable if self.reference.times.jumps(seg)]
        self.week_start = self.clock.instant(ORDINARY_SUNDAY, 0)
        self.changes = self.clock.changes(self.week_start, self.week_start + 50 * WEEK)

    def itinerary(self, locations):
        """The snaps and the stops, as the reference takes them."""
        return [self.snap(location) for location in locations], [
            location.stop_s for location in locations
        ]

    def optimum(self, locations, depart):
        return self.reference.through(*self.itinerary(locations), depart)

    def latest_departure(self, locations, deadline):
        return self.reference.latest_departure(*self.itinerary(locations), deadline)


def _mainland(reference):
    """Segments that no definition calls an island: the clearly largest part that is connected."""
    states = [(segment, (reference.road_of[segment],)) for segment in reference.usable]
    numbers = {state: number for number, state in enumerate(states)}
    tails, heads = [], []
    for state in states:  # Grows on the way
        for segment, _, recent_roads, _ in reference.ways_on(*state):
            if (segment, recent_roads) not in numbers:
                numbers[segment, recent_roads] = len(states)
                states.append((segment, recent_roads))
            tails.append(numbers[state])
            heads.append(numbers[segment, recent_roads])
    graph = coo_array(([1] * len(tails), (tails, heads)), shape=(len(states), len(states)))
    parts = connected_components(graph, connection="strong")[1].tolist()
    (largest, size), (_, next_size) = Counter(parts).most_common(2)
    segments = {state[0] for state, part in zip(states, parts, strict=True) if part == largest}
    return sorted(segments) if size >= 1.5 * next_size else []


class Asker:
    """Draws the same questions for a scenario and a topic, whichever algorithm will answer."""

    def __init__(self, scenario, topic):
        self.scenario = scenario
        self.reference = scenario.reference
        self.geometry = scenario.reference.geometry
        self.rng = Random(f"{topic} {scenario.seed}")

    def location(self):
        rng = self.rng
        if not self.scenario.mainland or rng.random() < 0.15:
            return Location(node=rng.choice(self.scenario.node_ids))
        return self.location_on(rng.choice(self.scenario.mainland))

    def location_on(self, segment):
        """The segment's head, by id or by coordinates, or a point inside it."""
        rng, geometry = self.rng, self.geometry
        head = geometry.ends[segment][1]
        kind = rng.choice(["id", "id", "head", "inside", "inside", "inside", "facing"])
        if kind == "head" and self.is_clear(geometry.points[head], segment, {head}):
            return Location(*geometry.points[head])
        point = geometry.along(segment, rng.uniform(0.05, 0.95))
        if kind in ("inside", "facing") and self.is_clear(point, segment, geometry.ends[segment]):
            bearing = (geometry.bearing(segment) + rng.uniform(-10, 10)) % 360
            return Location(*point, bearing=bearing if kind == "facing" else None)
        return Location(node=self.scenario.node_ids[head])

    def is_clear(self, point, segment, nodes):
        """Whether the point is on the mainland, and every segment there touches all `nodes`."""
        return segment in self.scenario.mainland and all(
            set(nodes) <= set(self.geometry.ends[near]) and self.reference.lengths_m[near] > 0
            for near in self.geometry.segments_within(point, CLEARANCE_M)
        )

    def time(self):
        rng, scenario = self.rng, self.scenario
        day = scenario.week_start + rng.randrange(7) * DAY
        choices = [
            day + rng.uniform(0, DAY),
            day + rng.gauss(8, 1) * HOUR,
            day + rng.gauss(17, 1) * HOUR,
            scenario.week_start + WEEK - rng.uniform(0, 400),
            scenario.week_start + 26 * WEEK + rng.uniform(0, WEEK),  # The other season's offset
        ]
        return round(rng.choice(choices), rng.choice([0, 3]))

    def anywhere(self, count):
        return [Question((self.location(), self.location()), self.time()) for _ in range(count)]

    def close_together(self, count):
        """Both ends on one segment, or on one road, in either order; and a location to itself."""
        questions = [Question((self.location(),) * 2, self.time())]
        for _ in range(count):
            first = self.rng.choice(self.scenario.mainland or self.reference.usable)
            road = self.reference.road_of[first]
            second = self.rng.randrange(*self.reference.first_segment[road : road + 2])
            ends = (self.location_on(first), self.location_on(second))
            questions.append(Question(ends, self.time()))
        return questions

    def beside_jumps(self, count):
        """Trips that reach a jump in the last second before it, the first after it, and later."""
        questions = []
        for segment, ends in self._over_jumping_segments(count):
            jump = self._jump_instant(segment)
            entrance = Snap(self.geometry.along(segment, 0), positions=((segment, 0.0),))
            snaps = [self.scenario.snap(ends[0]), entrance]
            last = self.reference.latest_departure(snaps, [0, 0], jump) or floor(jump)
            delays = (-1, 0, 1, self.rng.randint(2, 600))
            questions += [Question(ends, last + delay) for delay in delays]
        return questions

    def across_clock_changes(self, count):
        questions = []
        for change in self.scenario.changes:
            for _, ends in self._over_jumping_segments(count):
                far_apart = (self.location(), self.location())
                questions += [
                    Question(far_apart, change - self.rng.randint(1, 300)),
                    Question(ends, change - self.rng.randint(1, HOUR)),
                    Question(ends, change + self.rng.choice([0, self.rng.randint(1, HOUR)])),
                ]
        return questions

    def with_stops(self, questions):
        """The same trips by way of one or two further locations."""
        extended = []
        for (first, last), time in questions:
            vias = [
                self.rng.choice([first, last, self.location(), self.location(), self.location()])
                for _ in range(self.rng.randint(1, 2))
            ]
            stops = [
                Location(via.lon, via.lat, via.node, via.bearing, stop_s=stop_s)
                for via, stop_s in zip(vias, self.rng.sample([0, 0, 90.5, 4000], 2), strict=False)
            ]
            extended.append(Question((first, *stops, last), time))
        return extended

    def ends_around(self, before, after):
        """A location a little before one segment, and one a little after another."""
        ends, usable = self.geometry.ends, self.reference.usable
        for _ in range(self.rng.choice([0, 1, 2, 5])):
            into = [other for other in usable if ends[other][1] == ends[before][0]]
            before = self.rng.choice(into or [before])
        for _ in range(self.rng.choice([0, 0, 1, 4])):
            after = self.rng.choice(self.reference.segments_from[ends[after][1]] or [after])
        return self.location_on(before), self.location_on(after)

    def _over_jumping_segments(self, count):
        """Pairs of a segment with jumps and the ends of a trip that may well pass it."""
        for segment in self.rng.choices(self.scenario.jumping, k=count):
            yield segment, self.ends_around(segment, segment)

    def _jump_instant(self, segment):
        rng, clock, period = self.rng, self.scenario.clock, self.reference.times.period
        second = rng.choice(self.reference.times.jumps(segment))
        if second > period - 4 * HOUR:
            second -= period
        sunday = ORDINARY_SUNDAY
        if self.scenario.changes and rng.random() < 0.3:
            day = clock.datetime(rng.choice(self.scenario.changes) + 2 * HOUR)
            sunday = datetime(day.year, day.month, day.day)
        elif period == DAY:
            sunday += timedelta(days=rng.choice([0, rng.randrange(7)]))
        return clock.instant(sunday, second)
