"""One profile search for one leg, on the vertices that its trips can pass."""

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
    return 0.0 if exact else _SEARCH_SHARE * workspace.search.tolerance


def part_of_profile(
    itinerary: Itinerary, leg: int, start: float, end: float, limit: float, exact: bool
) -> Float64Table:
    """The arrivals for departures from `start` to `end`, none of which is after `limit`."""
    workspace, (source, target) = itinerary.workspace, itinerary.snaps[leg : leg + 2]
    snap_node = workspace.query_graph.virtual_edges.snap_node
    if snap_node[source] == snap_node[target] >= 0:
        return np.array([[start, start], [end, end]])
    search, origin = workspace.search, workspace.query_graph.graph.vertex_count
    avoidance = _NO_AVOIDANCE
    if exact:
        astar = workspace.astar()
        search, avoidance = astar.main.search, astar.main.avoidance
        corridor = _graph_corridor(astar, source, target, start, limit)
    else:
        corridor = _overlay_corridor(search, source, target, start, limit)
    vertices, arcs = (
        np.append(corridor, [origin, origin + 1]),
        reached_arcs(search, corridor, exact),
    )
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
    """The labels last until the workspace's next profile search."""
    window = DepartureWindow(
        *times, max(math.ceil((times[1] - times[0]) / _BUCKET_S), _LEAST_BUCKETS)
    )

    def run(points: Float64Table) -> ProfileSearch:
        search = new_profile_search(query_graph, subgraph, window, tolerance, points)
        search.goal = goal
        search_profiles(search, source, targets)
        return search

    return workspace.points.run(run)


def _overlay_corridor(
    search: Search, source: int, target: int, start: float, limit: float
) -> Int32Array:
    label_corridor(search, source, target, FORWARD, start, limit)
    reached = np.sort(search.reached[: search.reached_count])
    return reached[search.label[reached] + search.potential[reached] <= limit]


def _graph_corridor(
    astar: AStar, source: int, target: int, start: float, limit: float
) -> Int32Array:
    search, avoidance = astar.main.search, astar.main.avoidance
    set_root(avoidance, search.query_graph, source, FORWARD)
    set_trip(avoidance, search.query_graph, source, target)
    bounded_search(astar, source, target, FORWARD, start, limit)
    reached = np.sort(search.reached[: search.reached_count])
    earliest = search.label[reached]
    bounded_search(astar, target, source, BACKWARD, limit, start - _SLACK_S)
    return reached[earliest <= _SLACK_S - search.label[reached]]


def reached_arcs(search: Search, vertices: Int32Array, on_graph: bool) -> list[ArcList]:
    """The edges and shortcuts by which the last search left the vertices."""
    cells = search.query_graph.cells
    is_closed = search.cell_mark[cells.leaf_cell[cells.vertex_leaf[vertices]]] != search.number
    levels = (is_closed & (not on_graph)).sum(axis=1)
    return [
        arcs_from(search.query_graph, vertices[levels == each], each) for each in np.unique(levels)
    ]


def _with_virtual_arcs(
    query_graph: QueryGraph, avoidance: Avoidance, source: int, target: int
) -> tuple[QueryGraph, ArcList]:
    """Arcs from and to two more vertices that stand for the places, and directly between them."""
    virtual_edges, origin = query_graph.virtual_edges, query_graph.graph.vertex_count
    leaving = range(virtual_edges.first[2 * source], virtual_edges.first[2 * source + 1])
    reaching = range(virtual_edges.first[2 * target + 1], virtual_edges.first[2 * target + 2])
    stretches = {
        same_road_stretch(virtual_edges, source, target, number)
        for number in range(len(leaving) * len(reaching))
    }
    rows = [
        (*stretch, 0.0, 0, origin, origin + 1)
        for stretch in sorted(stretches)
        if stretch[0] != NO_ROAD and is_open_stretch(avoidance, query_graph, *stretch)
    ]
    for virtual_edge in (*leaving, *reaching):
        vertex = virtual_edges.vertex[virtual_edge]
        ends = (origin, vertex) if virtual_edge in leaving else (vertex, origin + 1)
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
    arcs = len(query_graph.graph.edge_road) + np.arange(len(rows), dtype=np.int32)
    return query_graph.replace(virtual_edges=own), ArcList(
        tail.astype(np.int32), head.astype(np.int32), arcs, turn_s
    )
