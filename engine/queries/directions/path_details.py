"""Records what directions need of a path: its segments' times, and its junctions' arms."""

import math

import numpy as np

from engine.algorithms.search.paths import Path
from engine.algorithms.search.query_graph import (
    QueryGraph,
    stretch_of,
    turn_condition,
    virtual_edge_of,
)
from engine.algorithms.search.same_road import NO_ROAD
from engine.core.base.arrays import Float64Table
from engine.core.base.scratch import ScratchFullError
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel
from engine.network.graph.graph import Graph
from engine.network.roads.roads import Roads
from engine.network.snapping.snap import Topology
from engine.network.traffic.travel_time import typical_s
from engine.network.traffic.waiting import share_of, stretch_arrival, turn_arrival

# The columns of a piece, which is the part of one segment that is driven.
SEGMENT, LENGTH_M, ENTERED, LEFT = range(4)
# The columns of an arm. The junction is named by the piece that starts there.
PIECE, ROAD, BEARING, MAY_ENTER, IS_IN, IS_OUT = range(6)
_LOOKAHEAD_M = 15.0  # Bearings are taken this far out, since the last metres are often drawn askew
_NO_SEGMENT = -1


class PathDetails(Bundle):
    """The tables that `collect_path_details` fills, and how many rows of each are in use."""

    topology: Topology
    pieces: Float64Table
    piece_count: int
    arms: Float64Table
    arm_count: int


def new_path_details(topology: Topology, pieces: int, arms: int) -> PathDetails:
    """Returns empty tables with room for so many pieces and arms."""
    return PathDetails(
        topology=topology,
        pieces=np.empty((pieces, 4)),
        piece_count=0,
        arms=np.empty((arms, 6)),
        arm_count=0,
    )


@entry_kernel("query")
def collect_path_details(
    query_graph: QueryGraph, path: Path, departure: float, details: PathDetails
) -> None:
    """Drives the path from `departure`, and records each piece and each junction's arms.

    There is a piece between each two points of the path's geometry.
    """
    graph, timing = query_graph.graph, query_graph.timing
    details.piece_count = details.arm_count = 0
    before = _NO_SEGMENT
    for step in range(max(path.count, int(path.same_road != NO_ROAD))):
        road, start, end, time = path.same_road, path.same_road_start, path.same_road_end, departure
        if path.count > 0:
            arc = path.arcs[step]
            road, start, end, turn_s = stretch_of(query_graph, arc)
            time = turn_arrival(timing, turn_condition(query_graph, arc), turn_s, path.times[step])
            if before != _NO_SEGMENT and start < end:
                virtual_edge = virtual_edge_of(graph, arc)
                vertex = (
                    graph.edge_tail[arc]
                    if virtual_edge < 0
                    else query_graph.virtual_edges.vertex[virtual_edge]
                )
                _add_junction(graph, vertex, before, int(start), details)
        before = timing.first_segment[road + 1] - 1
        for segment in range(int(start), int(np.ceil(end)) if start < end else 0):
            if details.piece_count == len(details.pieces):
                raise ScratchFullError
            piece = details.pieces[details.piece_count]
            details.piece_count += 1
            piece[SEGMENT], piece[ENTERED] = segment, time
            piece[LENGTH_M] = share_of(segment, start, end) * query_graph.segment_length_m[segment]
            low, high = max(start, float(segment)), min(end, segment + 1.0)
            piece[LEFT] = time = stretch_arrival(timing, road, low, high, time)


@entry_kernel("query")
def collect_drive_details(
    query_graph: QueryGraph, stretches: Float64Table, time: float, details: PathDetails
) -> None:
    """Records the pieces and junctions of a matched drive that starts at `time`.

    `stretches` has rows of a road and two positions on it. Times are those of typical traffic
    alone: the vehicle did get through, so no closure or ban can have held it.
    """
    graph, timing = query_graph.graph, query_graph.timing
    details.piece_count = details.arm_count = 0
    before, left_at = NO_ROAD, 0.0
    for row in range(len(stretches)):
        road, start, end = int(stretches[row, 0]), stretches[row, 1], stretches[row, 2]
        if start >= end:
            continue
        if before != NO_ROAD and left_at == timing.first_segment[before + 1]:
            vertex = graph.road_start_vertex[before]
            _add_junction(graph, vertex, int(left_at) - 1, int(start), details)
            time += _turn_s(graph, vertex, road)
        elif before not in (NO_ROAD, road):  # A U-turn in the middle of a road
            arm = _add_arm(details, int(start), 1)
            details.arms[arm, MAY_ENTER] = details.arms[arm, IS_IN] = details.arms[arm, IS_OUT] = 1
        for segment in range(int(start), int(np.ceil(end))):
            if details.piece_count == len(details.pieces):
                raise ScratchFullError
            piece, share = details.pieces[details.piece_count], share_of(segment, start, end)
            details.piece_count += 1
            piece[SEGMENT], piece[ENTERED] = segment, time
            piece[LENGTH_M] = share * query_graph.segment_length_m[segment]
            piece[LEFT] = time = time + share * typical_s(timing, segment, time)
        before, left_at = road, end


@kernel
def _turn_s(graph: Graph, vertex: int, road: int) -> float:
    """Returns the time of the turn onto a road, or 0 for a U-turn that the graph lacks."""
    for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
        if graph.edge_road[edge] == road:
            return float(graph.edge_turn_s[edge])
    return 0.0


@kernel
def _add_junction(graph: Graph, vertex: int, before: int, after: int, details: PathDetails) -> None:
    """Records the arms of the junction between the segments `before` and `after`.

    A two-way street is one arm, which has the road that leaves the junction.
    """
    topology, roads = details.topology, details.topology.roads
    node, origin = roads.segment_tail[after], roads.segment_tail[before]
    leaving = topology.leaving.item[topology.leaving.first[node] : topology.leaving.first[node + 1]]
    for segment in leaving:
        road, may_enter = topology.segment_road[segment], False
        for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            may_enter |= graph.edge_road[edge] == road
        arm = _add_arm(details, segment, 1)
        details.arms[arm, MAY_ENTER], details.arms[arm, IS_OUT] = may_enter, segment == after
        details.arms[arm, IS_IN] = roads.segment_head[segment] == origin
    for segment in topology.reaching.item[
        topology.reaching.first[node] : topology.reaching.first[node + 1]
    ]:
        is_two_way = False
        for twin in leaving:
            is_two_way |= roads.segment_head[twin] == roads.segment_tail[segment]
        if not is_two_way:
            details.arms[_add_arm(details, segment, -1), IS_IN] = segment == before


@kernel
def _add_arm(details: PathDetails, segment: int, direction: int) -> int:
    """Appends an arm with its flags cleared, and returns its row."""
    if details.arm_count == len(details.arms):
        raise ScratchFullError
    arm, road = details.arms[details.arm_count], details.topology.segment_road[segment]
    arm[PIECE], arm[ROAD] = details.piece_count, road
    arm[BEARING] = _bearing_along(details.topology.roads, road, segment, direction)
    arm[MAY_ENTER] = arm[IS_IN] = arm[IS_OUT] = 0
    details.arm_count += 1
    return details.arm_count - 1


@kernel
def _bearing_along(roads: Roads, road: int, segment: int, direction: int) -> float:
    """Returns a road's bearing away from the segment's tail, or for direction -1 its head."""
    near_ends = roads.segment_tail if direction > 0 else roads.segment_head
    far_ends = roads.segment_head if direction > 0 else roads.segment_tail
    node, ahead_m = near_ends[segment], _LOOKAHEAD_M
    while (
        roads.segment_length_m[segment] < ahead_m
        and roads.first_segment[road] <= segment + direction < roads.first_segment[road + 1]
    ):
        ahead_m -= roads.segment_length_m[segment]
        segment += direction
    near, far = near_ends[segment], far_ends[segment]
    share = ahead_m / max(roads.segment_length_m[segment], ahead_m)
    lon = roads.node_lon[near] + share * (roads.node_lon[far] - roads.node_lon[near])
    lat = roads.node_lat[near] + share * (roads.node_lat[far] - roads.node_lat[near])
    east = (lon - roads.node_lon[node]) * math.cos(math.radians(lat))
    return math.degrees(math.atan2(east, lat - roads.node_lat[node])) % 360
