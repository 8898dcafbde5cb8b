"""Random grids with smooth rush hours, and exact searches on their graphs in plain Python."""

from functools import cache
from heapq import heappop, heappush
from itertools import product
from math import exp, inf
from random import Random

from engine import Router
from engine.algorithms.oracle.options import OracleOptions
from engine.preprocessing.options import Extras
from engine.preprocessing.pipeline import assemble
from tests.harness.builder import NetworkBuilder
from tests.harness.clock import DAY, ORDINARY_SUNDAY, Clock
from tests.harness.patterns import HOUR
from tests.harness.timing import SegmentTimes

MORNING = "Tu 06:00-10:00"
SUNDAY = Clock("UTC").instant(ORDINARY_SUNDAY, 0)
TUESDAY = SUNDAY + 2 * DAY


def rush_hour(rng):
    peak, width, height = rng.gauss(8, 0.5) * HOUR, rng.uniform(1, 2) * HOUR, rng.uniform(0.2, 1.2)
    values = [1 + height * exp(-(((900 * knot - peak) / width) ** 2)) for knot in range(96)]
    return [(900 * knot, value) for knot, value in enumerate([*values, values[0]])]


@cache
def grid(seed, side, has_turns):
    rng, town = Random(seed), NetworkBuilder()
    patterns = [town.pattern(rush_hour(rng)) for _ in range(6)]
    for x, y in product(range(side), repeat=2):
        town.node(1 + x * side + y, 200 * x + rng.uniform(-40, 40), 200 * y + rng.uniform(-40, 40))
    for x, y, (east, north) in product(range(side), range(side), [(1, 0), (0, 1)]):
        if x + east < side and y + north < side and rng.random() < 0.92:
            ends = [1 + x * side + y, 1 + (x + east) * side + y + north]
            seconds = rng.uniform(20, 40) / (3 if (y if east else x) % 6 == 2 else 1)
            times = [(seconds, rng.choice(patterns)) if rng.random() < 0.8 else seconds]
            (town.street if rng.random() < 0.85 else town.road)(ends, times)
    if has_turns:
        leaving = {}
        for road, nodes in enumerate(town.roads):
            leaving.setdefault(nodes[0], []).append(road)
        town.turns_s = {
            (road, following): rng.choice([0, 2, 8])
            for road, nodes in enumerate(town.roads)
            for following in leaving.get(nodes[-1], ())
            if rng.random() < 0.9
        }
    return town.inputs()


def with_oracle(inputs, cell_sizes=None, **options):
    extras = Extras(frozenset({"oracle"}), cell_sizes is None, oracle=OracleOptions(**options))
    return Router(assemble(inputs, None, cell_sizes, extras=extras))


@cache
def town_router(seed, choice="boundary", tolerance=0.05):
    """Even seeds have turns, and enough vertices for local landmarks."""
    inputs = grid(seed, 24, seed % 2 == 0)
    return with_oracle(inputs, window=MORNING, landmarks=40, choice=choice, tolerance=tolerance)


class PlainGraph:
    def __init__(self, index, incidents=()):
        vehicle, roads = next(iter(index.vehicles.values())), index.topology.roads
        self.graph, self.first_segment = vehicle.graph, roads.first_segment.tolist()
        lengths_m, clock = roads.segment_length_m.tolist(), Clock(index.info["timezone"])
        self.times = SegmentTimes(vehicle.typical, lengths_m, clock, incidents)

    def onward(self, vertex, instant):
        graph = self.graph
        for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            road, time = graph.edge_road[edge], instant + float(graph.edge_turn_s[edge])
            for segment in range(*self.first_segment[road : road + 2]):
                time = self.times.cross(segment, time)[0]
            yield int(graph.edge_head[edge]), time

    def durations_s(self, vertex, instant):
        found, queue = [inf] * self.graph.vertex_count, [(instant, vertex)]
        while queue:
            time, vertex = heappop(queue)
            if found[vertex] == inf:
                found[vertex] = time - instant
                for head, arrival in self.onward(vertex, time):
                    heappush(queue, (arrival, head))
        return found
