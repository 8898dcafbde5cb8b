"""Turns a path into what an answer shows: its nodes, its line and its waits."""

import numpy as np

from engine.algorithms.search.paths import Path
from engine.algorithms.search.query_graph import QueryGraph, is_virtual, stretch_of, turn_condition
from engine.algorithms.search.same_road import NO_ROAD
from engine.algorithms.search.waits import (
    WAIT_LAT,
    WAIT_LON,
    WAIT_PROGRESS,
    Waits,
    find_waits,
    new_waits,
)
from engine.core.base.arrays import Float64Table, Int64Array
from engine.core.base.scratch import ScratchFullError
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.jit.simd import prefetch
from engine.network.graph.graph import JUMPING
from engine.network.roads.conditions import NO_CONDITION
from engine.network.roads.roads import Roads
from engine.network.snapping.grid import point_on_segment
from engine.network.traffic.travel_time import Timing, is_affected
from engine.network.traffic.waiting import LEAST_TURN_S, share_of


class PathGeometry(Bundle):
    """The buffers for one path's nodes, line and waits."""

    roads: Roads
    nodes: Int64Array
    node_count: int
    line: Float64Table
    line_count: int
    waits: Waits


def new_path_geometry(roads: Roads, room: int) -> PathGeometry:
    return PathGeometry(
        roads=roads,
        nodes=np.empty(room, np.int64),
        node_count=0,
        line=np.empty((room, 2)),
        line_count=0,
        waits=new_waits(room),
    )


@entry_kernel("query")
def fill_geometry(
    query_graph: QueryGraph, path: Path, departure: float, arrival: float, geometry: PathGeometry
) -> None:
    """Lists the nodes, points and waits of a path whose times are known."""
    graph, timing = query_graph.graph, query_graph.timing
    geometry.node_count = geometry.line_count = geometry.waits.count = 0
    _prefetch_path(query_graph, path, geometry.roads)
    is_steady = timing.steady_from <= departure and arrival < timing.steady_until
    for step in range(max(path.count, int(path.same_road != NO_ROAD))):
        road, start, end = path.same_road, path.same_road_start, path.same_road_end
        time, turn_s, condition, may_wait = departure, 0.0, NO_CONDITION, True
        if path.count > 0:
            arc, time = path.arcs[step], path.times[step]
            road, start, end, turn_s = stretch_of(query_graph, arc)
            condition = turn_condition(query_graph, arc)
            is_smooth = not is_virtual(graph, arc) and graph.edge_kind[arc] != JUMPING
            may_wait = not (is_steady and is_smooth) or is_affected(timing, road)
        if geometry.line_count + (end - start) + 5 > len(geometry.nodes):
            raise ScratchFullError
        if condition == NO_CONDITION:
            time += turn_s
        else:
            here = float(timing.first_segment[road])
            time = _note_waits(timing, ~condition, max(turn_s, LEAST_TURN_S), time, here, geometry)
        if start >= end:
            continue
        if geometry.line_count == 0:
            _add_point(geometry, int(start), start - int(start))
        for segment in range(int(start), int(np.ceil(end))):
            if may_wait:
                share, here = share_of(segment, start, end), max(start, float(segment))
                time = _note_waits(timing, segment, share, time, here, geometry)
            _add_point(geometry, segment, min(end - segment, 1.0))


@kernel
def _prefetch_path(query_graph: QueryGraph, path: Path, roads: Roads) -> None:
    """Starts loading the path's nodes, which lie scattered in memory."""
    for arc in path.arcs[: path.count]:
        _, start, end, _ = stretch_of(query_graph, arc)
        for segment in range(int(start), int(end)):
            node = roads.segment_head[segment]
            prefetch(roads.node_id, node)
            prefetch(roads.node_lon, node)
            prefetch(roads.node_lat, node)


@kernel
def _note_waits(
    timing: Timing, segment: int, share: float, time: float, position: float, geometry: PathGeometry
) -> float:
    """Adds the waits on a segment or a turn that is reached at `position`.

    Returns when it is left.
    """
    known = geometry.waits.count
    arrival = find_waits(timing, segment, share, time, geometry.waits)
    for wait in geometry.waits.rows[known : geometry.waits.count]:
        ahead = share * wait[WAIT_PROGRESS] if segment >= 0 else 0.0
        wait[WAIT_LON], wait[WAIT_LAT] = point_on_segment(
            geometry.roads, int(position), position % 1 + ahead
        )
    return arrival


@kernel_inline
def _add_point(geometry: PathGeometry, segment: int, share: float) -> None:
    roads, point = geometry.roads, geometry.line[geometry.line_count]
    geometry.line_count += 1
    if 0 < share < 1:
        point[0], point[1] = point_on_segment(roads, segment, share)
        return
    node = roads.segment_head[segment] if share == 1 else roads.segment_tail[segment]
    point[0], point[1] = roads.node_lon[node], roads.node_lat[node]
    geometry.nodes[geometry.node_count] = roads.node_id[node]
    geometry.node_count += 1
