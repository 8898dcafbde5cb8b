"""The graph that bounds are computed on, in the order in which it is contracted.

Its vertices, called ranks, are a vehicle's roads, or its junctions where turns are free. It joins
the graphs of all sizes, and forgets how a vehicle came onto a road.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymetis
from scipy.sparse import csr_array

from engine.core.base.arrays import Float32Array, Float64Array, Int32Array
from engine.network.graph.graph import Graph, links_between, vertex_roads
from engine.network.roads.roads import Roads
from engine.network.traffic.typical import TypicalTraffic


@dataclass(frozen=True)
class RankGraph:
    count: int
    tail: Int32Array
    head: Int32Array
    road: Int32Array
    turn_s: Float32Array
    first_segment: Int32Array
    typical: TypicalTraffic
    floor_s: Float64Array  # Per segment, for the vehicle's top speed

    def segment_times(self, pattern_values: Float32Array) -> Float64Array:
        factor = np.append(pattern_values, 1.0)[self.typical.segment_pattern]
        with np.errstate(invalid="ignore"):  # A closed segment whose pattern reaches 0
            return np.asarray(np.fmax(self.typical.segment_scale * factor, self.floor_s))

    def edge_times(self, segment_s: Float64Array) -> Float64Array:
        return np.add.reduceat(segment_s, self.first_segment[:-1])[self.road] + self.turn_s

    def extreme_times(self, extreme: np.ufunc) -> Float64Array:
        """Per edge, over the whole week, with `np.minimum` or `np.maximum`."""
        patterns = self.typical.patterns
        values = extreme.reduceat(patterns.values, patterns.first_value[:-1])
        return self.edge_times(self.segment_times(values))

    def links(self) -> csr_array:
        return links_between(self.tail, self.head, self.count)


def rank_graph(
    graphs: Sequence[tuple[Graph, Int32Array]],
    roads: Roads,
    typical: TypicalTraffic,
    floor_s: Float64Array,
) -> RankGraph:
    """Each graph comes with its vertices' ranks."""
    columns = [
        (rank[graph.edge_tail], rank[graph.edge_head], graph.edge_road, graph.edge_turn_s)
        for graph, rank in graphs
    ]
    tail, head, road, turn_s = map(np.concatenate, zip(*columns, strict=True))
    count, proper = max(int(rank.max()) for _, rank in graphs) + 1, tail != head
    edges = tail[proper], head[proper], road[proper], turn_s[proper]
    return RankGraph(count, *edges, roads.first_segment, typical, floor_s)


def rank_vertices(graphs: Sequence[Graph], roads: Roads, has_turns: bool) -> list[Int32Array]:
    """By nested dissection: the vertices that cut the map in two come last."""
    keys = [vertex_roads(graph) for graph in graphs]
    if not has_turns:
        for graph, key in zip(graphs, keys, strict=True):
            key[graph.edge_tail] = roads.road_tails()[graph.edge_road]
            key[graph.edge_head] = roads.road_heads()[graph.edge_road]
    distinct = np.unique(np.concatenate(keys))
    classes = [np.searchsorted(distinct, key).astype(np.int32) for key in keys]
    pairs = list(zip(graphs, classes, strict=True))
    tail = np.concatenate([of[graph.edge_tail] for graph, of in pairs])
    head = np.concatenate([of[graph.edge_head] for graph, of in pairs])
    links, rank = links_between(tail, head, len(distinct)), np.arange(len(distinct), dtype=np.int32)
    if links.nnz > 0:
        adjacency = pymetis.CSRAdjacency(links.indptr, links.indices)
        rank[:] = pymetis.nested_dissection(adjacency, options=pymetis.Options(seed=1, nseps=3))[1]
    return [rank[of] for of in classes]
