"""The profile searches of one source or one target of a profile matrix."""

from dataclasses import dataclass

import numpy as np

from engine.algorithms.astar.query import bounded_search
from engine.algorithms.crp.corridor import label_corridor
from engine.algorithms.many_to_many.profile_buckets import Buckets, BucketScan, scan_buckets
from engine.algorithms.profile_search.subgraph import ArcList, arcs_from, subgraph_of
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import Float64Table, Int32Array
from engine.core.base.scratch import Scratch
from engine.core.ttf.evaluate import ARRIVAL, DEPARTURE
from engine.network.graph.virtual_edges import FORWARD, NO_SNAP, NO_VERTEX
from engine.queries.profiles.leg_search import reached_arcs, run_search, search_tolerance
from engine.queries.vehicles.workspace import Workspace

_BACKWARD_SHARE = 0.5  # A gain in the departure may be a larger one in the arrival
_USUAL_POINTS = 1 << 13

NO_BUCKETS = Buckets(
    cell=np.zeros(0, np.int32),
    entry=np.zeros(0, np.int32),
    first_point=np.zeros(1, np.int64),
    least_s=np.zeros(0),
    points=np.zeros((0, 2)),
)


@dataclass(frozen=True)
class Period:
    """Departures from `start` to `end` that arrive by `limit`, on the kernels' clock."""

    instant: float  # Of the start
    start: float
    end: float
    limit: float
    on_graph: bool


def functions_from(
    workspace: Workspace, source: int, targets: list[tuple[int, Buckets]], period: Period
) -> list[Float64Table]:
    search = workspace.astar().main.search if period.on_graph else workspace.search
    query_graph, _ = search.query_graph, workspace.start_at(period.instant)
    if period.on_graph:
        bounded_search(workspace.astar(), source, NO_SNAP, FORWARD, period.start, period.limit)
    else:
        label_corridor(search, source, NO_SNAP, FORWARD, period.start, period.limit)
    reached, origin = (
        np.sort(search.reached[: search.reached_count]),
        query_graph.graph.vertex_count,
    )
    vertices = np.append(reached, origin).astype(np.int32)
    arcs = ArcList.joined(
        [_virtual_arcs(query_graph, 2 * source), *reached_arcs(search, reached, period.on_graph)]
    )
    subgraph, everywhere = subgraph_of(vertices, arcs), np.arange(len(vertices), dtype=np.int32)
    tolerance, window = search_tolerance(workspace, False), (period.start, period.end)
    profiles = run_search(
        workspace, query_graph, subgraph, window, tolerance, len(reached), everywhere
    )
    functions: list[Float64Table] = []

    def scan_remaining_targets(points: Float64Table) -> None:
        best, scratch = np.split(points, [len(points) // 9])
        scan = BucketScan(
            search=search,
            is_on_graph=period.on_graph,
            profiles=profiles,
            vertices=vertices.astype(np.int64),
            best=best,
            size=0,
            least_s=0.0,
            most_s=0.0,
            scratch=scratch,
        )
        for target, buckets in targets[len(functions) :]:
            scan_buckets(scan, source, target, buckets)
            functions.append(best[: scan.size].copy())

    Scratch(lambda rows: np.empty((9 * rows, 2)), _USUAL_POINTS).run(scan_remaining_targets)
    return functions


def buckets_of(workspace: Workspace, target: int, period: Period) -> Buckets:
    """Searches backward, within the cells that no source has to open."""
    search, cells = workspace.search, workspace.query_graph.cells
    workspace.start_at(period.instant)
    label_corridor(search, NO_SNAP, NO_SNAP, FORWARD, period.start, period.limit)
    virtual_edges, rows = _virtual_arcs(search.query_graph, 2 * target + 1), []
    for leaf in np.unique(cells.vertex_leaf[virtual_edges.head]).tolist():
        around = cells.leaf_cell[leaf]
        around = around[search.cell_mark[around] != search.number]
        if len(around):
            own = virtual_edges.where(cells.vertex_leaf[virtual_edges.head] == leaf)
            rows += _functions_within(workspace, around, own, period)
    if not rows:
        return NO_BUCKETS
    cell, entry, functions = zip(*rows, strict=True)
    least_s = np.array([(each[:, ARRIVAL] - each[:, DEPARTURE]).min() for each in functions])
    order = np.argsort(least_s, kind="stable")
    return Buckets(
        cell=np.array(cell)[order],
        entry=np.array(entry)[order],
        first_point=np.cumsum([0, *(len(functions[row]) for row in order)]),
        least_s=least_s[order],
        points=np.vstack([functions[row] for row in order]),
    )


def _functions_within(
    workspace: Workspace, around: Int32Array, virtual_edges: ArcList, period: Period
) -> list[tuple[int, int, Float64Table]]:
    """From each entry of the nested cells `around`, the leaf first, to the end of the stubs."""
    query_graph, cells = workspace.search.query_graph, workspace.query_graph.cells
    inner = [cells.members.of(around[0])]
    for level in range(1, len(around)):
        entries = cells.inner_vertices(around[level], level + 1)
        inner.append(entries[cells.cell_of(entries, level) != around[level - 1]])
    arcs = ArcList.joined([arcs_from(query_graph, part, level) for level, part in enumerate(inner)])
    vertices = np.sort(np.concatenate([*inner, [query_graph.graph.vertex_count]])).astype(np.int32)
    backward = ArcList.joined(
        [virtual_edges, ArcList(arcs.head, arcs.tail, arcs.arc, arcs.least_s)]
    )
    cell = np.repeat(around, np.diff(cells.entries.first)[around])
    entry = np.concatenate([cells.entries.of(each) for each in around])
    wanted = np.searchsorted(vertices, entry).astype(np.int32)
    profiles = run_search(
        workspace,
        query_graph.replace(is_reversed=True, earliest=period.start - 1),
        subgraph_of(vertices, backward),
        (-period.limit, -period.start),
        _BACKWARD_SHARE * search_tolerance(workspace, False),
        len(vertices) - 1,
        wanted,
    )
    return [
        (owner, door, -profiles.label(vertex)[::-1, ::-1])
        for owner, door, vertex in zip(cell.tolist(), entry.tolist(), wanted.tolist(), strict=True)
        if profiles.label_size[vertex]
    ]


def _virtual_arcs(query_graph: QueryGraph, group: int) -> ArcList:
    """From one more vertex, which stands for the place, to those of a group of its stubs."""
    virtual_edges = np.arange(
        query_graph.virtual_edges.first[group],
        query_graph.virtual_edges.first[group + 1],
        dtype=np.int32,
    )
    virtual_edges = virtual_edges[query_graph.virtual_edges.vertex[virtual_edges] != NO_VERTEX]
    tail = np.full(len(virtual_edges), query_graph.graph.vertex_count, np.int32)
    least_s = query_graph.virtual_edges.turn_s[virtual_edges].astype(np.float64)
    return ArcList(
        tail,
        query_graph.virtual_edges.vertex[virtual_edges],
        len(query_graph.graph.edge_road) + virtual_edges,
        least_s,
    )
