"""The state of A* between two snaps, and the choice of the best path to the target."""

import numpy as np

from engine.algorithms.astar.relax import SearchDirection, scan, scan_along_chains
from engine.algorithms.potentials.arrival_window import new_window
from engine.algorithms.potentials.model import Bounds
from engine.algorithms.potentials.potential import NO_POTENTIAL, new_potential
from engine.algorithms.preferences.avoidance import (
    is_open_stretch,
    is_open_virtual_edge,
    new_avoidance,
)
from engine.algorithms.preferences.costs import NO_COSTS
from engine.algorithms.search.labels import Search, new_search
from engine.algorithms.search.paths import NO_VIRTUAL_EDGE, Path, drive_found_path, stack_found_path
from engine.algorithms.search.query_graph import (
    arc_length_m,
    arc_of_virtual_edge,
    is_virtual,
    label_after,
    virtual_edge_of,
)
from engine.algorithms.search.same_road import (
    NO_ROAD,
    same_node_label,
    same_road_count,
    same_road_stretch,
    try_stretch,
)
from engine.core.base.arrays import Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX, virtual_edges_at


class AStar(Bundle):
    """The main search, and one in the opposite direction that some methods use."""

    main: SearchDirection
    opposite: SearchDirection  # From the other end
    path: Path
    method: int
    is_bidirectional: bool
    source: int
    target: int
    probe_at: int  # A count of scans


def new_astar(search: Search, path: Path, bounds: Bounds, vertex_rank: Int32Array) -> AStar:
    avoidance, window = new_avoidance(NO_COSTS), new_window(bounds.timed)
    main, opposite = (
        SearchDirection(
            search=each,
            potential=new_potential(bounds, vertex_rank, window),
            avoidance=avoidance,
            on_least_times=False,
            scanned=0,
        )
        for each in (search, new_search(search.query_graph, search.landmarks, 0.0))
    )
    return AStar(
        main=main,
        opposite=opposite,
        path=path,
        method=NO_POTENTIAL,
        is_bidirectional=False,
        source=0,
        target=0,
        probe_at=0,
    )


@kernel_inline
def start_of(astar: AStar, direction: int) -> int:
    """Returns the snap from which a search in this direction starts."""
    return astar.source if direction == FORWARD else astar.target


@kernel
def try_same_road_paths(astar: AStar, side: SearchDirection) -> None:
    """Sets the best label to that of the best path that stays on one road, if any."""
    search, source, target, path = side.search, astar.source, astar.target, astar.path
    query_graph, direction = search.query_graph, search.direction
    best = same_node_label(query_graph.virtual_edges, source, target, search.first_label, path)
    for number in range(same_road_count(query_graph.virtual_edges, source, target)):
        road, start, end = same_road_stretch(query_graph.virtual_edges, source, target, number)
        if road != NO_ROAD and is_open_stretch(side.avoidance, query_graph, road, start, end):
            time = direction * search.first_label
            best = try_stretch(query_graph, road, start, end, direction, time, best, path)
    search.best_label, search.best_virtual_edge = best, NO_VIRTUAL_EDGE


@kernel
def try_target_edges(astar: AStar, side: SearchDirection) -> None:
    """Lowers the best label by the virtual edges from labelled vertices to the target."""
    search, avoidance = side.search, side.avoidance
    query_graph, direction, virtual_edges = (
        search.query_graph,
        search.direction,
        search.query_graph.virtual_edges,
    )
    first, end = virtual_edges_at(virtual_edges, start_of(astar, -direction), -direction)
    for virtual_edge in range(first, end):
        before = (
            np.inf
            if virtual_edges.vertex[virtual_edge] == NO_VERTEX
            else search.label[virtual_edges.vertex[virtual_edge]]
        )
        if before < np.inf and is_open_virtual_edge(
            avoidance, query_graph, virtual_edge, direction != FORWARD
        ):
            label = label_after(
                query_graph, arc_of_virtual_edge(query_graph.graph, virtual_edge), before, direction
            )
            if label < search.best_label or (
                label == search.best_label
                and search.best_virtual_edge != NO_VIRTUAL_EDGE
                and before < search.label[virtual_edges.vertex[search.best_virtual_edge]]
            ):
                search.best_label, search.best_virtual_edge = label, virtual_edge


@kernel_inline
def settle_vertex(astar: AStar, vertex: int) -> None:
    """Scans a vertex that has left the main queue, and tries the target from it."""
    if astar.main.search.is_goal[vertex]:
        try_target_edges(astar, astar.main)
    if astar.method == NO_POTENTIAL or astar.is_bidirectional:
        scan(astar.main, vertex)
    else:
        scan_along_chains(astar.main, vertex)


@kernel
def list_found_path(astar: AStar, side: SearchDirection) -> float:
    """Fills the path from a forward search's labels, which are its true times.

    Returns the arrival.
    """
    search, path, query_graph = side.search, astar.path, side.search.query_graph
    graph, time = query_graph.graph, search.first_label
    if search.best_virtual_edge == NO_VIRTUAL_EDGE:
        return drive_found_path(search, NO_VIRTUAL_EDGE, time, path)
    stack_found_path(search, search.best_virtual_edge, path)
    for step in range(path.stacked):
        arc = path.stack[path.stacked - 1 - step]
        path.arcs[step], path.times[step] = arc, time
        path.length_m += arc_length_m(query_graph, arc)
        if not is_virtual(graph, arc):
            time = search.label[graph.edge_head[arc]]
        else:
            time = search.label[query_graph.virtual_edges.vertex[virtual_edge_of(graph, arc)]]
    path.count, path.stacked = max(path.stacked, 0), 0
    return search.best_label
