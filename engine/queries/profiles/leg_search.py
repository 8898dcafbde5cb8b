"""Runs the profile search for one leg, on its corridor: the vertices that its trips can pass."""

import math

import numpy as np

from engine.algorithms.astar.query import bounded_search
from engine.algorithms.astar.state import AStar
from engine.algorithms.crp.corridor import label_corridor
from engine.algorithms.preferences.avoidance import (
    Avoidance,
    is_open_stretch,
    is_open_virtual_edge,
    new_avoidance,
    open_edges,
    set_root,
    set_trip,
)
from engine.algorithms.preferences.costs import NO_COSTS
from engine.algorithms.profile_search.search import search_profiles
from engine.algorithms.profile_search.state import (
    NO_GOAL,
    DepartureWindow,
    ProfileSearch,
    new_profile_search,
)
from engine.algorithms.profile_search.subgraph import ArcList, Subgraph, arcs_from, subgraph_of
from engine.algorithms.search.labels import Search
from engine.algorithms.search.query_graph import QueryGraph
from engine.algorithms.search.same_road import NO_ROAD, same_road_stretch
from engine.core.base.arrays import Float64Table, Int32Array
from engine.network.graph.virtual_edges import BACKWARD, FORWARD, VirtualEdges
from engine.queries.legs import Itinerary
from engine.queries.vehicles.workspace import Workspace

_SEARCH_SHARE = 1 / 8  # Of the overlay's tolerance
_BUCKET_S, _LEAST_BUCKETS = 900, 4
_SLACK_S = 0.01
_NO_AVOIDANCE = new_avoidance(NO_COSTS)


def search_tolerance(workspace: Workspace, exact: bool) -> float:
    """Returns the share of a duration by which a query's own search may simplify functions."""
    return 0.0 if exact else _SEARCH_SHARE * workspace.search.tolerance


def search_part(
    itinerary: Itinerary, leg: int, start: float, end: float, limit: float, on_graph: bool
) -> Float64Table:
    """Returns a leg's arrival function for departures from `start` to `end`, in search time.

    No trip may arrive after `limit`, which bounds the corridor.
    """
    workspace, (source, target) = itinerary.workspace, itinerary.snaps[leg : leg + 2]
    snap_node = workspace.query_graph.virtual_edges.snap_node
    if snap_node[source] == snap_node[target] >= 0:
        return np.array([[start, start], [end, end]])
    search, avoidance = workspace.search, _NO_AVOIDANCE
    if on_graph:
        astar = workspace.astar()
        search, avoidance = astar.main.search, astar.main.avoidance
        corridor = _graph_corridor(astar, source, target, start, limit)
    else:
        corridor = _overlay_corridor(search, source, target, start, limit)
    vertices = np.append(corridor, _end_vertices(search.query_graph))
    arcs = reached_arcs(search, corridor, on_graph)
    if avoidance.costs.kinds:
        arcs = [each.where(open_edges(avoidance, search.query_graph, each.arc)) for each in arcs]
    query_graph, virtual_arcs = _with_virtual_arcs(search.query_graph, avoidance, source, target)
    subgraph = subgraph_of(vertices.astype(np.int32), ArcList.joined([virtual_arcs, *arcs]))
    tolerance, goal = search_tolerance(workspace, itinerary.exact), len(vertices) - 1
    goals = np.array([goal], np.int32)
    profiles = run_search(
        workspace, query_graph, subgraph, (start, end), tolerance, goal - 1, goals, goal
    )
    return profiles.label(goal).copy()


def run_search(
    workspace: Workspace,
    query_graph: QueryGraph,
    subgraph: Subgraph,
    times: tuple[float, float],
    tolerance: float,
    source: int,
    targets: Int32Array,
    goal: int = NO_GOAL,
) -> ProfileSearch:
    """Runs a profile search on a subgraph, for the departures between `times`.

    The labels that it returns last until the workspace's next profile search.
    """
    window = DepartureWindow(
        *times, max(math.ceil((times[1] - times[0]) / _BUCKET_S), _LEAST_BUCKETS)
    )

    def run(points: Float64Table) -> ProfileSearch:
        search = new_profile_search(query_graph, subgraph, window, tolerance, points)
        search.goal = goal
        search_profiles(search, source, targets)
        return search

    return workspace.points.run(run)


def _end_vertices(query_graph: QueryGraph) -> tuple[int, int]:
    """Returns the two vertices, after those of the graph, that stand for source and target."""
    return query_graph.graph.vertex_count, query_graph.graph.vertex_count + 1


def _overlay_corridor(
    search: Search, source: int, target: int, start: float, limit: float
) -> Int32Array:
    """Returns the overlay's vertices from which the target may still be reached by `limit`."""
    label_corridor(search, source, target, FORWARD, start, limit)
    reached = np.sort(search.reached[: search.reached_count])
    return reached[search.label[reached] + search.potential[reached] <= limit]


def _graph_corridor(
    astar: AStar, source: int, target: int, start: float, limit: float
) -> Int32Array:
    """Returns the vertices that can be reached early enough to get to the target by `limit`."""
    search, avoidance = astar.main.search, astar.main.avoidance
    set_root(avoidance, search.query_graph, source, FORWARD)
    set_trip(avoidance, search.query_graph, source, target)
    bounded_search(astar, source, target, FORWARD, start, limit)
    reached = np.sort(search.reached[: search.reached_count])
    earliest = search.label[reached]
    bounded_search(astar, target, source, BACKWARD, limit, start - _SLACK_S)
    return reached[earliest <= _SLACK_S - search.label[reached]]


def reached_arcs(search: Search, vertices: Int32Array, on_graph: bool) -> list[ArcList]:
    """Returns the edges and shortcuts by which the last search left the vertices."""
    cells = search.query_graph.cells
    is_closed = search.cell_mark[cells.leaf_cell[cells.vertex_leaf[vertices]]] != search.number
    levels = (is_closed & (not on_graph)).sum(axis=1)
    return [
        arcs_from(search.query_graph, vertices[levels == each], each) for each in np.unique(levels)
    ]


def _with_virtual_arcs(
    query_graph: QueryGraph, avoidance: Avoidance, source: int, target: int
) -> tuple[QueryGraph, ArcList]:
    """Returns the arcs that join source and target to the graph, and directly to each other.

    They are the virtual edges of the query graph that is returned with them.
    """
    virtual_edges = query_graph.virtual_edges
    source_vertex, target_vertex = _end_vertices(query_graph)
    leaving = virtual_edges.leaving(source)
    entering = virtual_edges.entering(target)
    stretches = {
        same_road_stretch(virtual_edges, source, target, number)
        for number in range(len(leaving) * len(entering))
    }
    rows = [
        (*stretch, 0.0, 0, source_vertex, target_vertex)
        for stretch in sorted(stretches)
        if stretch[0] != NO_ROAD and is_open_stretch(avoidance, query_graph, *stretch)
    ]
    for virtual_edge in (*leaving, *entering):
        vertex = virtual_edges.vertex[virtual_edge]
        ends = (source_vertex, vertex) if virtual_edge in leaving else (vertex, target_vertex)
        if is_open_virtual_edge(avoidance, query_graph, virtual_edge, virtual_edge in leaving):
            turn = virtual_edges.turn_s[virtual_edge], virtual_edges.turn_condition[virtual_edge]
            rows.append(
                (
                    virtual_edges.road[virtual_edge],
                    virtual_edges.start[virtual_edge],
                    virtual_edges.end[virtual_edge],
                    *turn,
                    *ends,
                )
            )
    road, start, end, turn_s, condition, tail, head = np.array(rows, np.float64).reshape(-1, 7).T
    own: VirtualEdges = virtual_edges.replace(
        road=road, start=start, end=end, turn_s=turn_s, turn_condition=condition
    )
    arcs = query_graph.arcs_of(np.arange(len(rows), dtype=np.int32))
    return query_graph.replace(virtual_edges=own), ArcList(
        tail.astype(np.int32), head.astype(np.int32), arcs, turn_s
    )
