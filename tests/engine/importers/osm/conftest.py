import heapq
from itertools import pairwise

import numpy as np
import pytest

from engine.importers.osm import read_osm
from engine.network.expansion import build_turn_graph


class Imported:
    """A map whose nodes are letters, with a plain Dijkstra over its turn graph."""

    def __init__(self, road_map, vehicle="car"):
        self.road_map, self.roads, self.summary = road_map, road_map.roads, road_map.summary
        self.driving = road_map.vehicles[vehicle]
        self.graph = build_turn_graph(self.roads, self.driving)
        self.seconds = np.bincount(self.roads.segment_roads(), self.driving.free_flow_s)
        self.letters = [self._letters(*ends) for ends in pairwise(self.roads.first_segment)]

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
    return lambda osm: Imported(read_osm(osm.write(tmp_path / "map.osm")))
