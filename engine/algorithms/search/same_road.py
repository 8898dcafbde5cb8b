"""Paths that stay on one road from source to target, and so touch no vertex."""

import numpy as np

from engine.algorithms.search.paths import Path
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.network.graph.virtual_edges import FORWARD, VirtualEdges, edges_from, edges_into
from engine.network.roads.conditions import NO_CONDITION
from engine.network.traffic.waiting import stretch_arrival, stretch_departure

NO_ROAD = -1


@kernel_inline
def same_road_count(virtual_edges: VirtualEdges, source: int, target: int) -> int:
    """Counts the pairs of a virtual edge from the source and one into the target."""
    first_from, end_from = edges_from(virtual_edges, source)
    first_into, end_into = edges_into(virtual_edges, target)
    return (end_from - first_from) * (end_into - first_into)


@entry_kernel("query", inline=True)
def same_road_stretch(
    edges: VirtualEdges, source: int, target: int, pair: int
) -> tuple[int, float, float]:
    """Returns the road, and the two positions on it, that one pair shares; or NO_ROAD."""
    first_from, end_from = edges_from(edges, source)
    width = np.uint32(end_from - first_from)  # Unsigned 32-bit division is the quickest
    leaving = first_from + int(np.int32(np.uint32(pair) % width))
    entering = edges_into(edges, target)[0] + int(np.int32(np.uint32(pair) // width))
    road, start, end = int(edges.road[leaving]), edges.start[leaving], edges.end[entering]
    return road if road == edges.road[entering] and start <= end else NO_ROAD, start, end


@kernel
def same_node_label(
    virtual_edges: VirtualEdges, source: int, target: int, label: float, path: Path
) -> float:
    """Returns `label` if both snaps are the same node, else infinity. Clears the path's road."""
    path.same_road, path.same_road_start, path.same_road_end = NO_ROAD, 0.0, 0.0
    return (
        label if virtual_edges.snap_node[source] == virtual_edges.snap_node[target] >= 0 else np.inf
    )


@kernel
def try_stretch(
    query_graph: QueryGraph,
    road: int,
    start: float,
    end: float,
    direction: int,
    time: float,
    best: float,
    path: Path,
) -> float:
    """Returns the better of `best` and the label by this stretch, which it then notes in `path`."""
    if direction == FORWARD:
        label = stretch_arrival(query_graph.timing, road, start, end, time)
    else:
        label = -stretch_departure(query_graph.timing, road, start, end, NO_CONDITION, 0.0, time)
    if label < best:
        path.same_road, path.same_road_start, path.same_road_end = road, start, end
    return min(label, best)


@kernel
def same_road_label(
    query_graph: QueryGraph, source: int, target: int, direction: int, time: float, path: Path
) -> float:
    """Returns the best label of any path that stays on one road, or infinity."""
    best = same_node_label(query_graph.virtual_edges, source, target, direction * time, path)
    for number in range(same_road_count(query_graph.virtual_edges, source, target)):
        road, start, end = same_road_stretch(query_graph.virtual_edges, source, target, number)
        if road != NO_ROAD:
            best = try_stretch(query_graph, road, start, end, direction, time, best, path)
    return best
