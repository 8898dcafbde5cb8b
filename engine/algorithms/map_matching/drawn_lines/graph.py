"""The graph that lines are matched on, and the plane on which they are measured."""

import numpy as np
from numpy.typing import NDArray

from engine.algorithms.map_matching.line_costs import MINOR_ROAD_COSTS, U_TURN_WEIGHT
from engine.algorithms.map_matching.model import graph_with_lengths, road_end_graph
from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int32Array, Int64Array
from engine.core.geo.sphere import metres_per_degree
from engine.core.structures.csr import group_by, ranges
from engine.network.graph.graph import Graph
from engine.network.roads.roads import RoadClass, Roads
from engine.network.snapping.grid import Grid, build_grid
from engine.network.snapping.snap import Topology

Points = NDArray[np.complex128]  # In metres: the real part runs east, and the imaginary part north


class Plane:
    """Converts between degrees and `Points`, near one latitude."""

    def __init__(self, latitude: float) -> None:
        self._metres = metres_per_degree(np.array([latitude]))[0]

    def points(self, lon: Float64Array, lat: Float64Array) -> Points:
        return np.asarray(lon * self._metres[0] + 1j * lat * self._metres[1])

    def degrees(self, points: Points) -> Float64Table:
        return np.asarray(np.column_stack([points.real, points.imag]) / self._metres)

    def segment_ends(self, roads: Roads, segments: Int64Array) -> tuple[Points, Points]:
        tail, head = (
            self.points(roads.node_lon[nodes], roads.node_lat[nodes])
            for nodes in (roads.segment_tail[segments], roads.segment_head[segments])
        )
        return tail, head


class LineGraph:
    """All roads with all turns between them. Safe to share between threads.

    The map's roads and segments keep their numbers. After them comes a reversed copy of each
    one-way road. `grid` is any vehicle's.
    """

    def __init__(self, topology: Topology, grid: Grid) -> None:
        own = topology.roads
        self.own_road_count, self.own_segment_count = own.road_count, len(own.segment_head)
        self.is_one_way = _one_way_roads(own)
        roads, self._copied = _with_reversed(own, np.flatnonzero(self.is_one_way))
        title = np.where(roads.road_ref, roads.road_ref, roads.road_name).astype(np.int64)
        # Equal for the parts of what people call one road. Those without a name go by their class.
        self.road_street = np.where(title, title, -roads.road_class.astype(np.int64))
        costs = np.array([MINOR_ROAD_COSTS.get(each, 0.0) for each in RoadClass], np.float32)
        self.road_cost = costs[roads.road_class]
        is_missing = np.ones(roads.road_count, np.bool_)
        is_missing[topology.segment_road[grid.segments.item]] = False
        graph = _all_turns(roads, self.road_street)
        self.map = graph_with_lengths(roads, roads.segment_roads(), grid, graph)
        self.map.extra_grid = build_grid(roads, is_missing)

    def own_segments(self, segments: Int64Array) -> Int64Array:
        """Replaces each reversed copy by the segment of the map."""
        own, is_copy = segments.copy(), segments >= self.own_segment_count
        own[is_copy] = self._copied[segments[is_copy] - self.own_segment_count]
        return own


def _one_way_roads(roads: Roads) -> BoolArray:
    """Marks the roads whose first segment has none that runs back along it."""
    first, last = roads.first_segment[:-1], roads.first_segment[1:] - 1
    starts = roads.segment_tail[first].astype(np.int64) << 32 | roads.segment_head[first]
    returns = roads.segment_head[last].astype(np.int64) << 32 | roads.segment_tail[last]
    returns.sort()
    return np.asarray(returns.take(returns.searchsorted(starts), mode="clip") != starts)


def _with_reversed(roads: Roads, copied: Int64Array) -> tuple[Roads, Int64Array]:
    """Appends reversed copies of some roads. Also returns the original of each new segment."""
    sizes = np.diff(roads.first_segment)[copied]
    segments, copied = ranges(roads.first_segment[copied], sizes)[::-1], copied[::-1]
    per_road = {
        name: np.append(getattr(roads, name), getattr(roads, name)[copied])
        for name in Roads.field_types
        if name.startswith("road_")
    }
    longer = roads.replace(
        segment_tail=np.append(roads.segment_tail, roads.segment_head[segments]),
        segment_head=np.append(roads.segment_head, roads.segment_tail[segments]),
        segment_length_m=np.append(roads.segment_length_m, roads.segment_length_m[segments]),
        first_segment=np.append(
            roads.first_segment, roads.first_segment[-1] + sizes[::-1].cumsum()
        ),
        **per_road,
    )
    return longer, segments


def _all_turns(roads: Roads, road_street: Int64Array) -> Graph:
    """Builds a graph with a vertex at the end of each road. A turn's time is its weight."""
    leaving, heads = group_by(roads.road_tails(), len(roads.node_id)), roads.road_heads()
    degrees, numbers = np.diff(leaving.first)[heads], np.arange(roads.road_count, dtype=np.int32)
    before, after = numbers.repeat(degrees), leaving.item[ranges(leaving.first[heads], degrees)]
    first, last = roads.first_segment[:-1], roads.first_segment[1:] - 1
    cosine = np.cos(_angles(roads, first)[after] - _angles(roads, last)[before])
    weight = (road_street[before] != road_street[after]) + (1 - cosine)
    weight[roads.segment_head[first][after] == roads.segment_tail[last][before]] = U_TURN_WEIGHT
    return road_end_graph(degrees, after, weight)


def _angles(roads: Roads, segments: Int32Array) -> NDArray[np.float32]:
    tail, head = roads.segment_tail[segments], roads.segment_head[segments]
    east = (roads.node_lon[head] - roads.node_lon[tail]) * np.cos(np.radians(roads.node_lat[tail]))
    return np.asarray(np.arctan2(east, roads.node_lat[head] - roads.node_lat[tail]), np.float32)
