"""The contraction order, and the graph that is contracted.

That graph's vertices are a vehicle's roads, or its junctions where turns are free. They are
numbered in contraction order, and so are called ranks. It is the union of the vehicle's graphs with
and without size limits, and all vertices of one road share a rank. So its times are lower bounds
for every size.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from engine.algorithms.cch.model import NO_RANK
from engine.core.base.arrays import Float32Array, Float64Array, Int32Array
from engine.core.structures.metis import dissection_ranks, undirected_adjacency
from engine.network.graph.graph import Graph, vertex_roads
from engine.network.graph.turn_graph import TurnGraph
from engine.network.roads.roads import Roads
from engine.network.traffic.segment_time import extreme_values, segment_times
from engine.network.traffic.typical import TypicalTraffic


@dataclass(frozen=True)
class RankGraph:
    """The edges between ranks, with what their travel times are made from."""

    count: int
    tail: Int32Array
    head: Int32Array
    road: Int32Array
    turn_s: Float32Array
    first_segment: Int32Array
    typical: TypicalTraffic
    floor_s: Float64Array  # Per segment, for the vehicle's top speed

    def segment_times(self, pattern_values: Float32Array) -> Float64Array:
        """Returns each segment's time, given one value for each pattern."""
        return segment_times(self.typical, pattern_values, self.floor_s)

    def edge_times(self, segment_s: Float64Array) -> Float64Array:
        """Adds up each edge's time from those of the segments."""
        return np.add.reduceat(segment_s, self.first_segment[:-1])[self.road] + self.turn_s

    def extreme_times(self, extreme: np.ufunc) -> Float64Array:
        """Returns each edge's least time of the week with `np.minimum`, or its greatest."""
        return self.edge_times(self.segment_times(extreme_values(self.typical.patterns, extreme)))

    def adjacency(self) -> csr_array:
        """Returns the undirected adjacency matrix."""
        return undirected_adjacency(self.tail, self.head, self.count)


def rank_graph(
    graphs: Sequence[tuple[Graph, Int32Array]],
    roads: Roads,
    typical: TypicalTraffic,
    floor_s: Float64Array,
) -> RankGraph:
    """Joins graphs into one. Each comes with its vertices' ranks."""
    columns = [
        (rank[graph.edge_tail], rank[graph.edge_head], graph.edge_road, graph.edge_turn_s)
        for graph, rank in graphs
    ]
    tail, head, road, turn_s = map(np.concatenate, zip(*columns, strict=True))
    count, proper = max(int(rank.max()) for _, rank in graphs) + 1, tail != head
    edges = tail[proper], head[proper], road[proper], turn_s[proper]
    return RankGraph(count, *edges, roads.first_segment, typical, floor_s)


def nested_dissection_order(
    graphs: Sequence[TurnGraph], roads: Roads, has_turns: bool
) -> Int32Array:
    """Returns the rank of each road, or without turns of each node; NO_RANK if no graph has it.

    The vertices that cut the map in two get the highest ranks, and so on within each half.
    """
    keys = [_vertex_keys(graph, has_turns) for graph in graphs]
    distinct = np.unique(np.concatenate(keys))
    pairs = [
        (graph, np.searchsorted(distinct, key).astype(np.int32))
        for graph, key in zip(graphs, keys, strict=True)
    ]
    tail = np.concatenate([number[graph.edge_tail] for graph, number in pairs])
    head = np.concatenate([number[graph.edge_head] for graph, number in pairs])
    order = np.full(roads.road_count if has_turns else len(roads.node_id), NO_RANK, np.int32)
    order[distinct] = dissection_ranks(undirected_adjacency(tail, head, len(distinct)))
    return order


def vertex_ranks(order: Int32Array, graph: TurnGraph, has_turns: bool) -> Int32Array:
    """Returns the rank of each of the graph's vertices under a `nested_dissection_order`."""
    return order[_vertex_keys(graph, has_turns)]


def _vertex_keys(graph: TurnGraph, has_turns: bool) -> Int32Array:
    return vertex_roads(graph) if has_turns else graph.vertex_node
