"""The graph that traces are matched on, and the memory of one matcher."""

import math
from typing import Any

import numpy as np

from engine.algorithms.map_matching.costs import BEAM
from engine.core.base.arrays import BoolArray, Float32Array, Float64Array, Int32Array, Int64Array
from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel_inline
from engine.core.structures.csr import group_by, ranges
from engine.core.structures.heap import Heap, new_heap
from engine.network.graph.graph import Graph, segment_bounds
from engine.network.graph.virtual_edges import NO_VERTEX
from engine.network.roads.roads import Roads
from engine.network.snapping.grid import Grid, point_on_segment
from engine.network.snapping.snap import Topology
from engine.network.traffic.typical import TypicalTraffic

LON, LAT, TIME, BEARING, ACCURACY_M = range(5)  # The columns of a trace. NaN means not given
NO_STATE = NO_ROAD = -1
MOST_CANDIDATES = 32


class MatchGraph(Bundle):
    """A vehicle's graph, with each road's length, pace and opposite direction."""

    roads: Roads
    segment_road: Int32Array
    grid: Grid
    extra_grid: Grid  # Further segments that may have candidates
    graph: Graph
    segment_start_m: Float32Array  # From the start of its road
    road_length_m: Float32Array
    road_pace: Float32Array  # Least seconds per metre
    road_twin: Int32Array  # The same street the other way, or NO_ROAD


def match_graph_of(
    topology: Topology, grid: Grid, graph: Graph, typical: TypicalTraffic
) -> MatchGraph:
    """Returns the graph for one vehicle's GPS traces."""
    roads, starts = topology.roads, topology.roads.first_segment[:-1]
    length_m = np.add.reduceat(roads.segment_length_m, starts, dtype=np.float64)
    least_s = np.add.reduceat(segment_bounds(typical)[0], starts)
    measured = graph_with_lengths(roads, topology.segment_road, grid, _with_road_ends(graph))
    return measured.replace(road_pace=least_s / np.maximum(length_m, 0.01))


def _with_road_ends(graph: Graph) -> Graph:
    """Gives each road's end a vertex of its own, if the graph has one for each junction instead.

    What counts as a U-turn depends on the road by which a junction is reached.
    """
    ends = graph.road_start_vertex
    is_usable = ends != NO_VERTEX
    if np.bincount(ends[is_usable]).max(initial=0) <= 1:
        return graph
    degrees = np.diff(graph.first_out)[ends] * is_usable
    edges = ranges(graph.first_out[ends], degrees)
    turns = road_end_graph(degrees, graph.edge_road[edges], graph.edge_turn_s[edges])
    return turns.replace(
        edge_least_s=graph.edge_least_s[edges],
        road_start_vertex=np.where(is_usable, turns.road_start_vertex, NO_VERTEX),
    )


def road_end_graph(degrees: Int32Array, edge_road: Int32Array, turn_s: Float32Array) -> Graph:
    """Returns a graph whose vertices are the roads' ends, from the turns at each in turn.

    It has only the arrays that the matcher reads.
    """
    none = edge_road[:0]
    return Graph(
        first_out=np.append(0, degrees.cumsum()),
        edge_tail=none,
        edge_head=edge_road,
        edge_road=edge_road,
        edge_turn_s=turn_s,
        edge_least_s=turn_s,
        edge_kind=np.zeros(0, np.uint8),
        edge_length_m=turn_s[:0],
        edge_condition=none,
        incoming=group_by(none, 0),
        road_edges=group_by(none, 0),
        road_start_vertex=np.arange(len(degrees), dtype=np.int32),
        road_depth_out=none,
        road_depth_in=np.zeros(len(degrees), np.int32),
    )


def graph_with_lengths(
    roads: Roads, segment_road: Int32Array, grid: Grid, graph: Graph
) -> MatchGraph:
    """Returns a graph for matching that has no paces and no extra grid."""
    starts = roads.first_segment[:-1]
    before_m = np.cumsum(roads.segment_length_m, dtype=np.float64) - roads.segment_length_m
    return MatchGraph(
        roads=roads,
        segment_road=segment_road,
        grid=grid,
        extra_grid=grid.replace(keys=grid.keys[:0]),
        graph=graph,
        segment_start_m=(before_m - before_m[starts][segment_road]).astype(np.float32),
        road_length_m=np.add.reduceat(roads.segment_length_m, starts, dtype=np.float64),
        road_pace=np.zeros(0, np.float32),
        road_twin=_twins(roads, graph.road_start_vertex != NO_VERTEX),
    )


def _twins(roads: Roads, is_usable: BoolArray) -> Int32Array:
    """Returns for each road the first usable one that runs back along its nodes, or NO_ROAD."""
    first, last = roads.first_segment[:-1], roads.first_segment[1:] - 1
    tail, head, size = roads.segment_tail, roads.segment_head, last - first
    # A complex number sorts by its two parts in turn: the first segment, and the number of them.
    starts = (tail[first] + 1j * (head[first].astype(np.int64) << 20 | size))[is_usable]
    returns = head[last] + 1j * (tail[last].astype(np.int64) << 20 | size)
    order = np.argsort(starts, kind="stable")
    found = starts[order].searchsorted(returns)
    twin = np.append(np.flatnonzero(is_usable)[order], NO_ROAD)[found]
    is_twin = (np.append(starts[order], -1)[found] == returns) & (twin != np.arange(len(twin)))
    return np.where(is_twin, twin, NO_ROAD).astype(np.int32)


class Candidates(Bundle):
    """The points on the roads near the current fix, and the best way to each found so far."""

    count: int
    road: Int32Array
    position: Float64Array  # A segment's number plus a share of it
    distance_m: Float64Array  # From the fix
    emission: Float64Array
    cost: Float64Array
    origin: Int32Array  # The state that the way starts from
    tail: Int32Array  # The vertex from which it enters the road; NO_VERTEX if it was on it already
    head: Int32Array  # The vertex at the road's end
    reached: Float64Array  # The position, or the origin's if the vehicle has not moved on from that


class States(Bundle):
    """All states of the trace so far. A state is a vehicle on a road at the time of one fix."""

    count: int
    fix: Int32Array
    road: Int32Array
    head: Int32Array
    position: Float64Array
    cost: Float64Array  # Of the trace up to its fix
    before: Int32Array  # The state before it, in this matching or an earlier one
    starts_matching: BoolArray
    first_entered: Int32Array  # Its range in `entered` ends where that of the next state begins
    entered: Int32Array  # The roads entered since the state before, the last first; ~road mid-road


class LineModel(Bundle):
    """What the costs of a drawn line depend on. `line_costs.py` reads it."""

    road_street: Int64Array
    road_cost: Float32Array  # Per metre, for being a minor road
    first_wrong_way_road: int  # From here on, roads are reversed copies of one-way roads
    streets: Int64Array  # If any, the only ones that the line's points may be on; ascending
    wrong_way_cost: float
    usual_offset_m: float
    # The step to the current point
    east: float  # Its direction, as a unit vector
    north: float
    width_m: float  # A road that is this far aside has the full cost of that
    wrong_way_rate: float
    weight_m: float  # How much of the line the point stands for


class Matcher(Bundle):
    """One thread's memory for matching."""

    map: MatchGraph
    candidates: Candidates
    is_line: bool  # Chooses the cost model
    line: LineModel
    beam: float
    steps_left: int  # Vertices that may still be settled, which bounds the work on one trace
    best: int  # The last state of the best explanation so far, however that ends
    best_cost: float
    unmatched_cost: float  # Of the explanation in which no fix is matched
    last: int  # The latest fix that took part
    # The current fix
    fix: int
    lon: float
    lat: float
    metres_per_lon: float
    accuracy_m: float
    bearing: float
    radius_m: float
    cost_per_m: float  # Of a detour, or of drifting backward
    cost_per_turn: float  # Times the turn's seconds
    u_turn_cost: float
    first_cost: float  # Of starting the first matching at this fix
    break_cost: float  # Of starting a further one
    skip_cost: float  # Of leaving this fix unmatched
    bound: float  # No way that costs this much is of use
    # The states that the next fix can follow, with their costs including the outliers since
    active: Int32Array
    active_cost: Float64Array
    active_count: int
    # The search, by vertex
    heap: Heap
    epoch: int
    vertex_epoch: Int64Array  # A vertex's values hold if this is the current epoch
    vertex_cost: Float64Array
    vertex_spare_m: Float32Array  # How much further the vehicle can have got in the time
    vertex_road: Int32Array
    vertex_parent: Int32Array
    vertex_origin: Int32Array
    road_epoch: Int64Array  # Marks the roads that have a candidate


def new_matcher(graph: MatchGraph, candidates: int) -> Matcher:
    vertices = graph.graph.vertex_count
    integers = ("road", "origin", "tail", "head")
    floats = ("position", "distance_m", "emission", "cost", "reached")
    columns: dict[str, Any] = {name: np.zeros(candidates) for name in (*integers, *floats)}
    blank: dict[str, Any] = {
        name: kind() if kind in (int, float) else () for name, kind in LineModel.field_types.items()
    }
    return Matcher(
        map=graph,
        candidates=Candidates(count=0, **columns),
        is_line=False,
        line=LineModel(**blank),
        beam=BEAM,
        steps_left=0,
        best=NO_STATE,
        best_cost=0.0,
        unmatched_cost=0.0,
        last=0,
        fix=0,
        lon=0.0,
        lat=0.0,
        metres_per_lon=0.0,
        accuracy_m=0.0,
        bearing=0.0,
        radius_m=0.0,
        cost_per_m=0.0,
        cost_per_turn=0.0,
        u_turn_cost=0.0,
        first_cost=0.0,
        break_cost=0.0,
        skip_cost=0.0,
        bound=0.0,
        active=np.zeros(4 * candidates, np.int32),
        active_cost=np.zeros(4 * candidates),
        active_count=0,
        heap=new_heap(vertices),
        epoch=0,
        vertex_epoch=np.zeros(vertices, np.int64),
        vertex_cost=np.zeros(vertices),
        vertex_spare_m=np.zeros(vertices, np.float32),
        vertex_road=np.zeros(vertices, np.int32),
        vertex_parent=np.zeros(vertices, np.int32),
        vertex_origin=np.zeros(vertices, np.int32),
        road_epoch=np.zeros(graph.roads.road_count, np.int64),
    )


def new_states(size: int) -> States:
    return States(
        count=0,
        fix=np.empty(size, np.int32),
        road=np.empty(size, np.int32),
        head=np.empty(size, np.int32),
        position=np.empty(size),
        cost=np.empty(size),
        before=np.empty(size, np.int32),
        starts_matching=np.empty(size, np.bool_),
        first_entered=np.zeros(size + 1, np.int32),
        entered=np.empty(4 * size, np.int32),
    )


@kernel_inline
def segment_at(roads: Roads, road: int, position: float) -> int:
    """Returns the road's segment that a position lies on. Its very end belongs to the last."""
    return min(int(position), int(roads.first_segment[road + 1]) - 1)


@kernel_inline
def metres_along(graph: MatchGraph, road: int, position: float) -> float:
    segment = segment_at(graph.roads, road, position)
    within_m = (position - segment) * graph.roads.segment_length_m[segment]
    return float(graph.segment_start_m[segment] + within_m)


@kernel_inline
def point_at(roads: Roads, road: int, position: float) -> tuple[float, float]:
    segment = segment_at(roads, road, position)
    return point_on_segment(roads, segment, position - segment)


@kernel_inline
def twin_position(graph: MatchGraph, road: int, position: float) -> float:
    """Returns the same point's position on the road's twin."""
    first_segment = graph.roads.first_segment
    return float(first_segment[graph.road_twin[road] + 1] - (position - first_segment[road]))


@kernel_inline
def offset_from_fix(matcher: Matcher, lon: float, lat: float) -> tuple[float, float]:
    """Returns how many metres a place lies east and north of the current fix."""
    return (lon - matcher.lon) * matcher.metres_per_lon, (lat - matcher.lat) * METRES_PER_DEGREE


@kernel_inline
def metres_to_fix(matcher: Matcher, lon: float, lat: float) -> float:
    east_m, north_m = offset_from_fix(matcher, lon, lat)
    return math.sqrt(east_m * east_m + north_m * north_m)
