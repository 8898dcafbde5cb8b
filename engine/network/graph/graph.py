"""One vehicle's turn graph in the order and the form that kernels read."""

import numpy as np

from engine.core.base.arrays import (
    Float32Array,
    Float64Array,
    Int32Array,
    UInt8Array,
    offsets_of,
)
from engine.core.jit.bundle import Bundle
from engine.core.structures.csr import Groups, group_by
from engine.network.graph.turn_graph import TurnGraph
from engine.network.graph.virtual_edges import NO_VERTEX
from engine.network.roads.roads import Roads
from engine.network.traffic.segment_time import extreme_values, segment_times
from engine.network.traffic.typical import NO_PATTERN, Patterns, TypicalTraffic

FIXED, SMOOTH, JUMPING = 0, 1, 2
_JUMP_SLOPE = 0.99  # A travel time that changes faster than this may hold a jump or a wait


class Graph(Bundle):
    """The graph as adjacency arrays. An edge is a turn followed by one whole road.

    Edges are sorted by tail.
    """

    first_out: Int32Array
    edge_tail: Int32Array
    edge_head: Int32Array
    edge_road: Int32Array
    edge_turn_s: Float32Array
    edge_least_s: Float32Array  # With the turn. All of a FIXED edge; infinite if impassable
    edge_kind: UInt8Array
    edge_length_m: Float32Array
    edge_condition: Int32Array  # Of the turn; empty if no turn has one
    incoming: Groups  # Edges by head
    road_edges: Groups
    road_start_vertex: Int32Array
    road_depth_out: Int32Array
    road_depth_in: Int32Array

    @property
    def vertex_count(self) -> int:
        return len(self.first_out) - 1

    def outgoing(self) -> Groups:
        """Returns the edges by tail, in the form of `incoming`."""
        return Groups(first=self.first_out, item=np.arange(len(self.edge_head), dtype=np.int32))


def build_graph(
    roads: Roads,
    turns: TurnGraph,
    typical: TypicalTraffic,
    new_id: Int32Array,
    floor_s: Float64Array | float = 0.0,
) -> Graph:
    """Sorts a turn graph's edges, and gives each its least time and its length.

    `new_id` renumbers the vertices. No segment takes less than `floor_s`.
    """
    order = np.argsort(new_id[turns.edge_tail], kind="stable")
    tail, head = new_id[turns.edge_tail[order]], new_id[turns.edge_head[order]]
    road, turn_s = turns.edge_road[order], turns.edge_turn_s[order]
    starts = roads.first_segment[:-1]
    least_s, kind = segment_bounds(typical)
    length_m = np.add.reduceat(roads.segment_length_m.astype(np.float64), starts)
    return Graph(
        first_out=offsets_of(tail, len(new_id)),
        edge_tail=tail,
        edge_head=head,
        edge_road=road,
        edge_turn_s=turn_s,
        edge_least_s=np.add.reduceat(np.maximum(least_s, floor_s), starts)[road] + turn_s,
        edge_kind=np.maximum.reduceat(kind, starts)[road],
        edge_length_m=length_m[road],
        edge_condition=turns.edge_condition[order if turns.edge_condition.any() else order[:0]],
        incoming=group_by(head, len(new_id)),
        road_edges=group_by(road, roads.road_count),
        road_start_vertex=np.append(new_id, -1)[turns.road_start_vertex],
        road_depth_out=turns.road_depth_out,
        road_depth_in=turns.road_depth_in,
    )


def segment_bounds(typical: TypicalTraffic) -> tuple[Float64Array, UInt8Array]:
    """Returns each segment's least time, and whether its time is FIXED, SMOOTH or JUMPING."""
    least_s = segment_times(typical, extreme_values(typical.patterns, np.minimum))
    kind = np.full(len(least_s), FIXED, np.uint8)
    varying = np.flatnonzero((typical.segment_pattern != NO_PATTERN) & np.isfinite(least_s))
    if len(varying):
        slopes = _steepest_slopes(typical.patterns)[typical.segment_pattern[varying]]
        with np.errstate(invalid="ignore"):
            steep = slopes * typical.segment_scale[varying] > _JUMP_SLOPE
        kind[varying] = np.where(steep, JUMPING, SMOOTH)
    return least_s, kind


def _steepest_slopes(patterns: Patterns) -> Float64Array:
    slopes = np.zeros(len(patterns.first_value) - 1)
    for pattern in range(len(slopes)):
        values = patterns.values[patterns.first_value[pattern] : patterns.first_value[pattern + 1]]
        times = patterns.times[patterns.first_time[pattern] :][: len(values)]
        steepest = np.max(abs(np.diff(values)) / np.maximum(np.diff(times), 1e-9))
        slopes[pattern] = np.inf if values[-1] < values[0] else steepest
    return slopes


def vertex_roads(graph: Graph | TurnGraph) -> Int32Array:
    """Returns the road at whose end each vertex lies; any one of them if turns are free."""
    road = np.zeros(graph.vertex_count, np.int32)
    usable = np.flatnonzero(graph.road_start_vertex != NO_VERTEX)
    road[graph.edge_head], road[graph.road_start_vertex[usable]] = graph.edge_road, usable
    return road
