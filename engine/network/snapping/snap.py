"""Snaps locations to the roads, and makes the virtual edges that join them to the graph."""

import math

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Table, Int32Array, Int64Array
from engine.core.base.scratch import ScratchFullError
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel
from engine.core.structures.csr import Groups, first_at_least, group_by
from engine.network.graph.graph import Graph
from engine.network.graph.virtual_edges import NO_VERTEX, VirtualEdges
from engine.network.roads.conditions import NO_CONDITION
from engine.network.roads.roads import Roads
from engine.network.snapping.grid import BEARING_RANGE, NO_SEGMENT, Grid, nearest_segment, project

# The columns of a table of snaps. The first four are given; snapping moves the first two.
LON, LAT, BEARING, RADIUS_M, DISTANCE_M, ROAD = range(6)
NO_NODE = -1
_ON_NODE_M = 0.005  # Half the last digit of OpenStreetMap's coordinates
_ANY_DEPTH = 1 << 30


class Topology(Bundle):
    """The roads, with the lookups from segment to road and from node to segments."""

    roads: Roads
    segment_road: Int32Array
    leaving: Groups  # Segments by node
    reaching: Groups


def topology_of(roads: Roads) -> Topology:
    return Topology(
        roads=roads,
        segment_road=roads.segment_roads(),
        leaving=group_by(roads.segment_tail, len(roads.node_id)),
        reaching=group_by(roads.segment_head, len(roads.node_id)),
    )


class Snapper(Bundle):
    """What snapping reads, for one vehicle at one size."""

    topology: Topology
    grid: Grid
    graph: Graph
    is_out_of_reach: BoolArray  # Per segment, for a size other than the grid's; else empty


@entry_kernel("query")
def locate(
    snapper: Snapper, node_ids: Int64Array, snaps: Float64Table, virtual_edges: VirtualEdges
) -> None:
    """Snaps each row of `snaps` in place, and fills `virtual_edges`.

    A row whose LON is NaN is given by its node's id. One that is not found gets a NaN distance.
    """
    roads = snapper.topology.roads
    virtual_edges.count = 0
    for snap in range(len(snaps)):
        row, node, segment, share = snaps[snap], NO_NODE, NO_SEGMENT, 0.0
        row[DISTANCE_M], row[ROAD] = np.nan, -1
        if np.isnan(row[LON]):
            found = first_at_least(roads.node_id, node_ids[snap])
            if found < len(roads.node_id) and roads.node_id[found] == node_ids[snap]:
                node, row[DISTANCE_M] = found, 0.0
        else:
            segment = nearest_segment(
                snapper.grid,
                roads,
                snapper.is_out_of_reach,
                row[LON],
                row[LAT],
                row[BEARING],
                BEARING_RANGE,
                row[RADIUS_M],
            )
        if segment != NO_SEGMENT:
            squeeze = max(math.cos(math.radians(row[LAT])), 1e-6)
            share, row[DISTANCE_M] = project(roads, segment, row[LON], row[LAT], squeeze)
            tail, head = roads.segment_tail[segment], roads.segment_head[segment]
            if min(share, 1 - share) * roads.segment_length_m[segment] < _ON_NODE_M:
                share = np.rint(share)
                node = (head if share else tail) if np.isnan(row[BEARING]) else NO_NODE
            row[LON] = roads.node_lon[tail] + share * (roads.node_lon[head] - roads.node_lon[tail])
            row[LAT] = roads.node_lat[tail] + share * (roads.node_lat[head] - roads.node_lat[tail])
            row[ROAD] = snapper.topology.segment_road[segment]
        for side in range(2):
            virtual_edges.first[2 * snap + side] = virtual_edges.count
            if node != NO_NODE:
                _join_node(snapper, node, side == 0, virtual_edges)
            elif segment != NO_SEGMENT:
                _join_segment(
                    snapper, segment, share, np.isnan(row[BEARING]), side == 0, virtual_edges
                )
        virtual_edges.first[2 * snap + 2], virtual_edges.snap_node[snap] = virtual_edges.count, node
        if node != NO_NODE:
            row[LON], row[LAT], node_ids[snap] = (
                roads.node_lon[node],
                roads.node_lat[node],
                roads.node_id[node],
            )
            if row[ROAD] < 0 and virtual_edges.count > virtual_edges.first[2 * snap]:
                row[ROAD] = virtual_edges.road[virtual_edges.first[2 * snap]]


@kernel
def _join_segment(
    snapper: Snapper,
    segment: int,
    share: float,
    both_ways: bool,
    leaves: bool,
    virtual_edges: VirtualEdges,
) -> None:
    """Adds the virtual edges from or to a point inside a segment, in one direction or both."""
    topology, roads = snapper.topology, snapper.topology.roads
    tail, head = roads.segment_tail[segment], roads.segment_head[segment]
    for _ in range(1 + both_ways):
        for twin in topology.leaving.item[
            topology.leaving.first[tail] : topology.leaving.first[tail + 1]
        ]:
            if roads.segment_head[twin] == head:
                _join_road(
                    snapper,
                    topology.segment_road[twin],
                    twin + share,
                    leaves,
                    _ANY_DEPTH,
                    virtual_edges,
                )
        tail, head, share = head, tail, 1 - share


@kernel
def _join_node(snapper: Snapper, node: int, leaves: bool, virtual_edges: VirtualEdges) -> None:
    """Adds the virtual edges from or to a node.

    They use the node's most public roads, and a restricted one only to get behind it.
    """
    topology, graph = snapper.topology, snapper.graph
    by_node = topology.leaving if leaves else topology.reaching
    segments = by_node.item[by_node.first[node] : by_node.first[node + 1]]
    depths, least_depth = graph.road_depth_out if leaves else graph.road_depth_in, _ANY_DEPTH
    for segment in segments:
        if graph.road_start_vertex[topology.segment_road[segment]] != NO_VERTEX:
            least_depth = min(least_depth, depths[topology.segment_road[segment]])
    for segment in segments:
        position = segment + (0.0 if leaves else 1.0)
        _join_road(
            snapper, topology.segment_road[segment], position, leaves, least_depth, virtual_edges
        )


@kernel
def _join_road(
    snapper: Snapper,
    road: int,
    position: float,
    leaves: bool,
    depth: int,
    virtual_edges: VirtualEdges,
) -> None:
    """Adds the virtual edges from or to a position on a road: one for each turn onto it."""
    graph, first_segment = snapper.graph, snapper.topology.roads.first_segment
    if graph.road_start_vertex[road] == NO_VERTEX:
        return
    start = position if leaves else float(first_segment[road])
    end = float(first_segment[road + 1]) if leaves else position
    is_deeper = (graph.road_depth_out if leaves else graph.road_depth_in)[road] > depth
    if leaves and not is_deeper:
        _add(virtual_edges, graph.road_start_vertex[road], road, start, end)
        return
    _add(virtual_edges, NO_VERTEX, road, start, end)
    for edge in graph.road_edges.item[
        graph.road_edges.first[road] : graph.road_edges.first[road + 1]
    ]:
        tail, head = graph.edge_tail[edge], graph.edge_head[edge]
        if graph.edge_least_s[edge] == np.inf:
            continue
        if leaves and _follows_open_road(graph, tail, depth):
            _add(virtual_edges, head, road, start, end)
        elif not leaves and (not is_deeper or _leads_to_open_road(graph, head, depth)):
            _add(virtual_edges, tail, road, start, end)
            virtual_edges.turn_s[virtual_edges.count - 1] = graph.edge_turn_s[edge]
            if len(graph.edge_condition) > 0:
                virtual_edges.turn_condition[virtual_edges.count - 1] = graph.edge_condition[edge]


@kernel
def _follows_open_road(graph: Graph, vertex: int, depth: int) -> bool:
    """Returns whether a road of at most this access depth ends at the vertex."""
    for edge in graph.incoming.item[
        graph.incoming.first[vertex] : graph.incoming.first[vertex + 1]
    ]:
        if graph.road_depth_out[graph.edge_road[edge]] <= depth:
            return True
    return False


@kernel
def _leads_to_open_road(graph: Graph, vertex: int, depth: int) -> bool:
    """Returns whether a road of at most this access depth starts at the vertex."""
    for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
        if graph.road_depth_in[graph.edge_road[edge]] <= depth:
            return True
    return False


@kernel
def _add(virtual_edges: VirtualEdges, vertex: int, road: int, start: float, end: float) -> None:
    virtual_edge = virtual_edges.count
    if virtual_edge == len(virtual_edges.vertex):
        raise ScratchFullError
    virtual_edges.vertex[virtual_edge], virtual_edges.road[virtual_edge] = vertex, road
    virtual_edges.turn_s[virtual_edge], virtual_edges.turn_condition[virtual_edge] = (
        0.0,
        NO_CONDITION,
    )
    virtual_edges.start[virtual_edge], virtual_edges.end[virtual_edge] = start, end
    virtual_edges.count += 1
