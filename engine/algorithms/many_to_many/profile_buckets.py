"""Profile matrices by buckets.

After Agterberg, "Many-to-many Customizable Route Planning with Time-dependent Driving
Restrictions". A backward profile search from each target leaves its functions in buckets at the
entries of the cells around it. A source's forward search scans those of the largest such cell that
it keeps closed.
"""

import numpy as np

from engine.algorithms.overlay.cells import cell_around
from engine.algorithms.profile_search.linking import link_with_arc
from engine.algorithms.profile_search.state import ProfileSearch
from engine.algorithms.search.labels import Search, scan_level
from engine.algorithms.search.query_graph import arc_of_virtual_edge
from engine.algorithms.search.same_road import NO_ROAD, same_road_count, same_road_stretch
from engine.core.base.arrays import Float64Array, Float64Table, Int32Array, Int64Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel
from engine.core.structures.csr import first_at_least
from engine.core.ttf.evaluate import constant, delay, duration_range
from engine.core.ttf.link import link
from engine.core.ttf.merge import splice, winning_spans
from engine.network.graph.virtual_edges import BACKWARD, NO_VERTEX, virtual_edges_at
from engine.network.traffic.segment_ttf import link_stretch

MOST_CAP_S = 600.0  # Even the least duration may be mostly a wait


class Buckets(Bundle):
    """One target's functions from the entries of cells, the quickest first."""

    cell: Int32Array
    entry: Int32Array
    first_point: Int64Array
    least_s: Float64Array
    points: Float64Table


class BucketScan(Bundle):
    """A source's finished searches, and the best function found so far for one target."""

    search: Search  # Knows which cells are open
    is_on_graph: bool
    profiles: ProfileSearch
    vertices: Int64Array  # Those of the profile search, ascending
    best: Float64Table
    size: int
    least_s: float
    most_s: float
    scratch: Float64Table


@entry_kernel("query")
def scan_buckets(scan: BucketScan, source: int, target: int, buckets: Buckets) -> None:
    """Computes one pair's function in `scan.best`, as the minimum over all ways into the target."""
    search, profiles, scratch = scan.search, scan.profiles, scan.scratch
    query_graph, virtual_edges, cells = (
        search.query_graph,
        search.query_graph.virtual_edges,
        search.query_graph.cells,
    )
    candidate, scan.size, scan.most_s = scratch[: len(scratch) // 2], 0, np.inf
    _offer_direct_trips(scan, source, target, candidate)
    first, end = virtual_edges_at(virtual_edges, target, BACKWARD)
    last_cell = -1
    for virtual_edge in range(first, end):
        vertex = virtual_edges.vertex[virtual_edge]
        if vertex == NO_VERTEX:
            continue
        level = 0 if scan.is_on_graph else scan_level(search, vertex)
        if level == 0:
            low, high = _label_rows(scan, vertex)
            so_far, arc = (
                profiles.points[low:high],
                arc_of_virtual_edge(query_graph.graph, virtual_edge),
            )
            if len(so_far) > 0:
                size = link_with_arc(query_graph, so_far, arc, profiles.tolerance, candidate)
                _offer(scan, candidate[:size])
        elif cell_around(cells, vertex, level) != last_cell:
            last_cell = cell_around(cells, vertex, level)
            _offer_bucket(scan, buckets, last_cell, candidate)


@kernel
def _offer_direct_trips(scan: BucketScan, source: int, target: int, out: Float64Table) -> None:
    """Merges the paths that stay on one road into the best function."""
    profiles, virtual_edges = scan.profiles, scan.search.query_graph.virtual_edges
    if virtual_edges.snap_node[source] == virtual_edges.snap_node[target] >= 0:
        _offer(scan, out[: constant(profiles.start, profiles.end, 0.0, out)])
    for number in range(same_road_count(virtual_edges, source, target)):
        road, start, end = same_road_stretch(virtual_edges, source, target, number)
        if road != NO_ROAD:
            size, timing = (
                constant(profiles.start, profiles.end, 0.0, out),
                profiles.query_graph.timing,
            )
            _offer(scan, out[: link_stretch(timing, road, start, end, size, 0.0, out)])


@kernel
def _offer_bucket(scan: BucketScan, buckets: Buckets, cell: int, out: Float64Table) -> None:
    """Links the source's label at each entry of the cell with its bucket, and merges it."""
    for row in range(len(buckets.cell)):
        if buckets.cell[row] != cell:
            continue
        low, high = _label_rows(scan, buckets.entry[row])
        so_far = scan.profiles.points[low:high]
        if len(so_far) > 0 and duration_range(so_far)[0] + buckets.least_s[row] < scan.most_s:
            onward = buckets.points[buckets.first_point[row] : buckets.first_point[row + 1]]
            _offer(scan, out[: link(so_far, onward, out)])


@kernel
def _label_rows(scan: BucketScan, vertex: int) -> tuple[int, int]:
    """Returns the range of points of the source's label at a vertex.

    It is empty if there is none.
    """
    profiles, position = scan.profiles, first_at_least(scan.vertices, vertex)
    if scan.vertices[position] != vertex or profiles.label_size[position] == 0:
        return 0, 0
    first = int(profiles.label_first[position])
    return first, first + int(profiles.label_size[position])


@kernel
def _offer(scan: BucketScan, candidate: Float64Table) -> None:
    """Merges a candidate into the best function."""
    if scan.size > 0:
        best, spans = scan.best[: scan.size], scan.scratch[len(scan.scratch) // 2 :]
        cap_s = min(scan.least_s, duration_range(candidate)[0], MOST_CAP_S)
        count = winning_spans(best, candidate, scan.profiles.tolerance, cap_s, spans)
        if count == 0:
            return
        merged = spans[count:]
        candidate = merged[: splice(best, candidate, spans[:count], merged)]
    scan.size = delay(candidate, 0.0, scan.best)
    scan.least_s, scan.most_s = duration_range(candidate)
