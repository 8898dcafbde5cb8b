"""Unpacks the path that a search found, and evaluates its true time."""

import numpy as np

from engine.algorithms.overlay.patched_shortcuts import unpack
from engine.algorithms.overlay.shortcuts import CONGESTION_CAP
from engine.algorithms.search.labels import NO_PARENT, Search
from engine.algorithms.search.prefetching import prefetch_arc
from engine.algorithms.search.query_graph import (
    QueryGraph,
    arc_length_m,
    arc_of_virtual_edge,
    is_fixed,
    is_virtual,
    stretch_length_m,
    true_arrival,
)
from engine.core.base.arrays import Float64Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel
from engine.network.graph.virtual_edges import FORWARD
from engine.network.traffic.waiting import stretch_arrival

NO_VIRTUAL_EDGE = -1

_ERROR_OVER_TOLERANCE = 2.0
_ROUNDING_S = 1e-3


class Path(Bundle):
    """The edges and virtual edges of a path. One that stays on a single road has none."""

    arcs: Int32Array
    times: Float64Array  # At which each was reached
    count: int
    least_s: float  # Of the edges alone
    length_m: float
    stack: Int32Array  # Items still to drive, the next on top
    stacked: int
    same_road: int
    same_road_start: float
    same_road_end: float


def new_path(vertex_count: int) -> Path:
    room = vertex_count + 2  # A path without loops, and its two virtual edges
    return Path(
        arcs=np.zeros(room, np.int32),
        times=np.zeros(room),
        count=0,
        least_s=0.0,
        length_m=0.0,
        stack=np.zeros(room, np.int32),
        stacked=0,
        same_road=0,
        same_road_start=0.0,
        same_road_end=0.0,
    )


@kernel
def begin_with(path: Path, arc: int) -> None:
    """Empties the path, and puts one arc on its stack."""
    path.count, path.least_s, path.length_m = 0, 0.0, 0.0
    path.stack[0], path.stacked = arc, 1


@kernel
def stack_found_path(search: Search, virtual_edge: int, path: Path) -> None:
    """Puts the arcs by which the search reached a virtual edge on the path's stack."""
    begin_with(path, arc_of_virtual_edge(search.query_graph.graph, virtual_edge))
    vertex, stack, size = search.query_graph.virtual_edges.vertex[virtual_edge], path.stack, 1
    while vertex != NO_PARENT and size < len(stack):
        stack[size], vertex = search.parent_arc[vertex], search.parent[vertex]
        size += 1
    if search.direction != FORWARD:
        for low in range(size // 2):
            stack[low], stack[size - 1 - low] = stack[size - 1 - low], stack[low]
    path.stacked = size if vertex == NO_PARENT else -1


@kernel
def drive(query_graph: QueryGraph, path: Path, time: float) -> float:
    """Moves the stacked arcs to the path, unpacking each shortcut for the time at which it is
    reached.

    Returns the true arrival, or NaN if the path runs in a loop or the vehicle is too large for it.
    """
    graph, shortcuts, size = query_graph.graph, query_graph.shortcuts, path.stacked
    count, least_s, length_m = path.count, path.least_s, path.length_m
    while size > 0 and count < len(path.arcs) and time < np.inf:
        size -= 1
        arc = path.stack[size]
        if arc < 0:
            timing, before = query_graph.timing, size
            size = unpack(shortcuts, query_graph.patch, timing, ~arc, time, path.stack, size)
            for position in range(before, size):
                prefetch_arc(query_graph, path.stack[position])
            continue
        path.arcs[count], path.times[count] = arc, time
        count += 1
        length_m += arc_length_m(query_graph, arc)
        if not is_virtual(graph, arc):
            least_s += graph.edge_least_s[arc]
        if least_s == np.inf:
            time = np.nan
        elif is_fixed(query_graph, arc):
            time += graph.edge_least_s[arc]
        else:
            time = true_arrival(query_graph, arc, time)
    path.count, path.least_s, path.length_m, path.stacked = count, least_s, length_m, 0
    return time if size == 0 else np.nan


@kernel
def is_within_tolerance(
    search: Search, departure: float, arrival: float, off_s: float, least_s: float
) -> bool:
    """Returns whether an overlay path can be the answer, given that its estimate was `off_s` off.

    The overlay knows no clock change, so a path across one never can.
    """
    timing = search.query_graph.timing
    if not (timing.steady_from <= departure and arrival < timing.steady_until):
        return False
    driving_s = min(arrival - departure, CONGESTION_CAP * least_s)
    return abs(off_s) <= _ERROR_OVER_TOLERANCE * search.tolerance * driving_s + _ROUNDING_S


@kernel
def drive_found_path(search: Search, virtual_edge: int, departure: float, path: Path) -> float:
    """Unpacks and times the path to a virtual edge, or with NO_VIRTUAL_EDGE the one on one road."""
    if virtual_edge != NO_VIRTUAL_EDGE:
        stack_found_path(search, virtual_edge, path)
        return drive(search.query_graph, path, departure)
    road, start, end = path.same_road, path.same_road_start, path.same_road_end
    path.count, path.least_s = 0, 0.0
    path.length_m = stretch_length_m(search.query_graph, start, end)
    return stretch_arrival(search.query_graph.timing, road, start, end, departure)
