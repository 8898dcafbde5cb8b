import heapq
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest

from engine.importers.osm import read_osm
from engine.network.graph.turn_expansion import build_turn_graph
from engine.network.restrictions.opening_hours import closed_times

EDGE_FIELDS = ("edge_tail", "edge_head", "edge_road", "edge_turn_s", "edge_condition")
DAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")


def admits(condition, size, at):
    """`at` is a day and an hour, such as `Tu 8`, in the second week of January 2027."""
    day, hour = at.split()
    start = datetime(2027, 1, 11 + DAYS.index(day), int(hour), tzinfo=UTC).timestamp()
    closed = (len(closed_times(rule, size, start, start + 60)) for rule in condition.rules)
    return size.fits(condition.limits) and not any(closed)


class Imported:
    """A map whose nodes are letters, with a plain Dijkstra over its turn graph."""

    def __init__(self, road_map, vehicle="car", size=None, at="Mo 12"):
        """Whatever is shut to this size at this time is taken out of the graph."""
        self.road_map, self.roads, self.summary = road_map, road_map.roads, road_map.summary
        self.driving = road_map.vehicles[vehicle]
        if size is not None:
            self.driving = self.driving.any_size or self.driving
        self.graph = build_turn_graph(self.roads, self.driving)
        self._mask(size or self.driving.size, at)
        self.seconds = np.bincount(self.roads.segment_roads(), self.driving.free_flow_s)
        self.letters = [self._letters(*ends) for ends in pairwise(self.roads.first_segment)]

    def _mask(self, size, at):
        graph, on_segments = self.graph, self.driving.segment_condition
        is_open = np.array([admits(c, size, at) for c in self.driving.conditions.conditions])
        road_open = np.ones(self.roads.road_count, bool)
        if on_segments is not None:
            road_open = is_open[on_segments[self.roads.first_segment[:-1]]]
        kept = is_open[graph.edge_condition] & road_open[graph.edge_road]
        self.graph = replace(
            graph,
            road_start_vertex=np.where(road_open, graph.road_start_vertex, -1),
            **{name: getattr(graph, name)[kept] for name in EDGE_FIELDS},
        )

    def _letters(self, first, end):
        nodes = [self.roads.segment_tail[first], *self.roads.segment_head[first:end]]
        return "".join(chr(abs(node) % 256) for node in self.roads.node_id[nodes].tolist())

    def trip(self, start, end):
        """The seconds and the nodes of the fastest trip between two junctions."""
        graph = self.graph
        queue = [
            (self.seconds[road], letters, graph.road_start_vertex[road])
            for road, letters in enumerate(self.letters)
            if letters[0] == start and graph.road_start_vertex[road] >= 0
        ]
        heapq.heapify(queue)
        settled = set()
        while queue:
            time, path, vertex = heapq.heappop(queue)
            if path[-1] == end:
                return time, path
            if vertex not in settled:
                settled.add(vertex)
                for edge in np.flatnonzero(graph.edge_tail == vertex):
                    road = graph.edge_road[edge]
                    arrival = time + graph.edge_turn_s[edge] + self.seconds[road]
                    longer = path + self.letters[road][1:]
                    heapq.heappush(queue, (arrival, longer, graph.edge_head[edge]))
        return None, None

    def path(self, start, end):
        return self.trip(start, end)[1]

    def time(self, start, end):
        return self.trip(start, end)[0]

    def turns(self):
        """Seconds by the three nodes of each allowed turn."""
        rules = self.driving.turns
        return {
            self.letters[a][-2:] + self.letters[b][1]: seconds
            for a, b, seconds in zip(rules.from_road, rules.to_road, rules.seconds, strict=True)
        }

    def can_drive(self, path):
        """Whether the turn graph allows these nodes in a row, on a map without shape nodes."""
        graph = self.graph
        first, *rest = (self.letters.index(a + b) for a, b in pairwise(path))
        vertices = [graph.road_start_vertex[first]]
        for road in rest:
            vertices = graph.edge_head[
                np.isin(graph.edge_tail, vertices) & (graph.edge_road == road)
            ]
        return len(vertices) > 0


@pytest.fixture
def load(tmp_path):
    def load(osm, vehicle="car", **trip):
        road_map = read_osm(osm.write(tmp_path / "map.osm"), vehicles=[vehicle])
        return Imported(road_map, vehicle, **trip)

    return load
