"""The searches that the pairs of a profile matrix share: one per source and one per target."""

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
from engine.network.graph.virtual_edges import BACKWARD, FORWARD, NO_SNAP, NO_VERTEX
from engine.queries.profiles.leg_search import reached_arcs, run_search, search_tolerance
from engine.queries.vehicles.workspace import Workspace

_BACKWARD_SHARE = 0.5  # Of the tolerance: an error in the departure can grow in the arrival
_INITIAL_POINTS = 1 << 13
_SCAN_SHARES = 9  # Of a scan's memory: one for the best function, the rest for linking and merging

NO_BUCKETS = Buckets(
    cell=np.zeros(0, np.int32),
    entry=np.zeros(0, np.int32),
    first_point=np.zeros(1, np.int64),
    least_s=np.zeros(0),
    points=np.zeros((0, 2)),
)


@dataclass(frozen=True)
class WindowPart:
    """Departures from `start` to `end` whose trips arrive by `limit`, all in search time."""

    instant: float  # `start` as a Unix time
    start: float
    end: float
    limit: float
    on_graph: bool


def functions_from(
    workspace: Workspace, source: int, targets: list[tuple[int, Buckets]], part: WindowPart
) -> list[Float64Table]:
    """Searches forward from a source, and links the result with each target's buckets.

    Returns an arrival function per target. It is empty if the target was not reached.
    """
    search = workspace.astar().main.search if part.on_graph else workspace.search
    query_graph = search.query_graph
    workspace.start_at(part.instant)
    if part.on_graph:
        bounded_search(workspace.astar(), source, NO_SNAP, FORWARD, part.start, part.limit)
    else:
        label_corridor(search, source, NO_SNAP, FORWARD, part.start, part.limit)
    reached = np.sort(search.reached[: search.reached_count])
    source_vertex = query_graph.graph.vertex_count
    vertices = np.append(reached, source_vertex).astype(np.int32)
    arcs = ArcList.joined(
        [_virtual_arcs(query_graph, source, FORWARD), *reached_arcs(search, reached, part.on_graph)]
    )
    subgraph, everywhere = subgraph_of(vertices, arcs), np.arange(len(vertices), dtype=np.int32)
    tolerance, window = search_tolerance(workspace, False), (part.start, part.end)
    profiles = run_search(
        workspace, query_graph, subgraph, window, tolerance, len(reached), everywhere
    )
    functions: list[Float64Table] = []

    def scan_remaining_targets(points: Float64Table) -> None:
        best, scratch = np.split(points, [len(points) // _SCAN_SHARES])
        scan = BucketScan(
            search=search,
            is_on_graph=part.on_graph,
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

    scratch = Scratch(lambda rows: np.empty((_SCAN_SHARES * rows, 2)), _INITIAL_POINTS)
    scratch.run(scan_remaining_targets)
    return functions


def buckets_of(workspace: Workspace, target: int, part: WindowPart) -> Buckets:
    """Searches backward from a target, and returns the functions from its cells' entries to it.

    It leaves out the cells that every forward search of this part has to look inside anyway.
    """
    search, cells = workspace.search, workspace.query_graph.cells
    workspace.start_at(part.instant)
    label_corridor(search, NO_SNAP, NO_SNAP, FORWARD, part.start, part.limit)
    virtual_arcs, rows = _virtual_arcs(search.query_graph, target, BACKWARD), []
    for leaf in np.unique(cells.vertex_leaf[virtual_arcs.head]).tolist():
        enclosing = cells.leaf_cell[leaf]
        enclosing = enclosing[search.cell_mark[enclosing] != search.number]
        if len(enclosing):
            own = virtual_arcs.where(cells.vertex_leaf[virtual_arcs.head] == leaf)
            rows += _functions_within(workspace, enclosing, own, part)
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
    workspace: Workspace, enclosing: Int32Array, virtual_arcs: ArcList, part: WindowPart
) -> list[tuple[int, int, Float64Table]]:
    """Returns the cell, the vertex and the function to the target for each entry of nested cells.

    `enclosing` lists those cells from the leaf up. `virtual_arcs` lead backward from the target.
    """
    query_graph, cells = workspace.search.query_graph, workspace.query_graph.cells
    inner = [cells.members.of(enclosing[0])]
    for level in range(1, len(enclosing)):
        entries = cells.inner_vertices(enclosing[level], level + 1)
        inner.append(entries[cells.cell_of(entries, level) != enclosing[level - 1]])
    arcs = ArcList.joined(
        [arcs_from(query_graph, tails, level) for level, tails in enumerate(inner)]
    )
    vertices = np.sort(np.concatenate([*inner, [query_graph.graph.vertex_count]])).astype(np.int32)
    backward = ArcList.joined([virtual_arcs, ArcList(arcs.head, arcs.tail, arcs.arc, arcs.least_s)])
    cell = np.repeat(enclosing, np.diff(cells.entries.first)[enclosing])
    entry = np.concatenate([cells.entries.of(each) for each in enclosing])
    wanted = np.searchsorted(vertices, entry).astype(np.int32)
    profiles = run_search(
        workspace,
        query_graph.replace(is_reversed=True, earliest=part.start - 1),
        subgraph_of(vertices, backward),
        (-part.limit, -part.start),
        _BACKWARD_SHARE * search_tolerance(workspace, False),
        len(vertices) - 1,
        wanted,
    )
    return [
        (owner, entry_vertex, -profiles.label(vertex)[::-1, ::-1])
        for owner, entry_vertex, vertex in zip(
            cell.tolist(), entry.tolist(), wanted.tolist(), strict=True
        )
        if profiles.label_size[vertex]
    ]


def _virtual_arcs(query_graph: QueryGraph, snap: int, direction: int) -> ArcList:
    """Returns the arcs by which a search in this direction starts from the snap.

    Their tail is one more vertex, after those of the graph, which stands for the snap.
    """
    virtual_edges = query_graph.virtual_edges
    edges = np.array(virtual_edges.at(snap, direction), np.int32)
    edges = edges[virtual_edges.vertex[edges] != NO_VERTEX]
    tail = np.full(len(edges), query_graph.graph.vertex_count, np.int32)
    least_s = virtual_edges.turn_s[edges].astype(np.float64)
    return ArcList(tail, virtual_edges.vertex[edges], query_graph.arcs_of(edges), least_s)
