"""Lower bounds on the last part of a trip, from anywhere in a target's leaf to the target.

They are found once per target. They steer an exact search for each root, which so scans little more
than its path.
"""

import numpy as np

from engine.algorithms.search.query_graph import (
    QueryGraph,
    arc_of_virtual_edge,
    edge_at,
    edges_at,
    virtual_edge_least_s,
)
from engine.core.base.arrays import Float32Array, Float64Array, Int32Array, Int64Array, offsets_of
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.structures.csr import Groups, ranges
from engine.core.structures.heap import Heap, pop, push
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX, virtual_edges_at

_ROUND_DOWN = 1 - 1e-6


class TargetCellBounds(Bundle):
    """The bounds of all target cells. There is one for each target and each leaf that it touches.

    A leaf's boundary vertices are those by which a search gets into it: its entries, or backward
    its exits. A slot is a vertex's position among its leaf's members.
    """

    direction: int
    targets: Int32Array  # Snaps
    enclosing_cells: Int32Array
    by_leaf: Int32Array  # Positions in `targets`. Neighbours read the same roads and paths
    first: Int32Array  # By position in `targets`
    snap: Int32Array
    leaf: Int32Array
    slot_of: Int32Array  # By vertex: its position among its leaf's members
    first_bound: Int64Array
    bound_s: Float32Array  # On the time to the target: per slot, then per boundary vertex
    # Beside a member's bound: the arc that it is for, and the bound by any other.
    onward: Int32Array
    detour_s: Float32Array
    boundaries: Groups  # By leaf
    first_boundary: Int32Array  # By target cell, into `boundary_vertex`
    boundary_vertex: Int32Array


def lay_out_target_cells(
    query_graph: QueryGraph, slot_of: Int32Array, targets: Int32Array, direction: int
) -> TargetCellBounds:
    """Lists the target cells, and allocates their bounds for `find_bounds` to fill."""
    virtual_edges, cells = query_graph.virtual_edges, query_graph.cells
    first_edge, sizes = virtual_edges.ranges_at(targets, -direction)
    vertex = virtual_edges.vertex[ranges(first_edge, sizes)]
    keys = np.repeat(np.arange(len(targets)), sizes) << 32 | cells.vertex_leaf[vertex]
    keys = np.unique(keys[(vertex != NO_VERTEX) & (cells.level_count > 0)])
    position, leaf = keys >> 32, keys & 0xFFFFFFFF
    boundaries = cells.entries if direction == FORWARD else cells.exits
    leaves, which = np.unique(leaf, return_inverse=True)
    boundary_counts = boundaries.first[leaves + 1] - boundaries.first[leaves]
    bound_counts = (
        cells.members.first[leaf + 1] - cells.members.first[leaf] + boundary_counts[which]
    )
    first = offsets_of(position, len(targets))
    return TargetCellBounds(
        direction=direction,
        targets=targets,
        enclosing_cells=np.unique(cells.leaf_cell[leaves, 1:])[::-1],
        by_leaf=np.argsort(np.append(leaf, 0)[first[:-1]]).astype(np.int32),
        first=first,
        snap=targets[position],
        leaf=leaf,
        slot_of=slot_of,
        first_bound=np.cumsum(np.append(0, bound_counts)),
        bound_s=np.empty(bound_counts.sum(), np.float32),
        onward=np.empty(bound_counts.sum(), np.int32),
        detour_s=np.empty(bound_counts.sum(), np.float32),
        boundaries=boundaries,
        first_boundary=(np.cumsum(boundary_counts) - boundary_counts)[which],
        boundary_vertex=boundaries.item[ranges(boundaries.first[leaves], boundary_counts)],
    )


@entry_kernel("query")
def find_bounds(
    query_graph: QueryGraph,
    target_bounds: TargetCellBounds,
    first: int,
    end: int,
    heap: Heap,
    least_s: Float64Array,
) -> None:
    """Computes the bounds of a range of target cells, by a Dijkstra on least times in each."""
    cells, virtual_edges, direction = (
        query_graph.cells,
        query_graph.virtual_edges,
        target_bounds.direction,
    )
    for target_cell in range(first, end):
        leaf, slot_of = target_bounds.leaf[target_cell], target_bounds.slot_of
        members = cells.members.item[cells.members.first[leaf] : cells.members.first[leaf + 1]]
        row = target_bounds.first_bound[target_cell]
        for slot in range(len(members)):
            least_s[slot] = target_bounds.detour_s[row + slot] = np.inf
        first_edge, end_edge = virtual_edges_at(
            virtual_edges, target_bounds.snap[target_cell], -direction
        )
        for virtual_edge in range(first_edge, end_edge):
            vertex = virtual_edges.vertex[virtual_edge]
            if vertex != NO_VERTEX and cells.vertex_leaf[vertex] == leaf:
                arc, edge_s = (
                    arc_of_virtual_edge(query_graph.graph, virtual_edge),
                    virtual_edge_least_s(query_graph, virtual_edge),
                )
                _offer(target_bounds, row, slot_of[vertex], arc, edge_s, heap, least_s)
        _dijkstra_in_leaf(query_graph, target_bounds, target_cell, members, heap, least_s)
        bounds = target_bounds.bound_s[row:]
        for slot in range(len(members)):
            bounds[slot] = least_s[slot] * _ROUND_DOWN
        boundaries = target_bounds.boundaries.item[
            target_bounds.boundaries.first[leaf] : target_bounds.boundaries.first[leaf + 1]
        ]
        for boundary in range(len(boundaries)):
            bound = _bound_at_boundary(
                query_graph, target_bounds, leaf, boundaries[boundary], least_s
            )
            bounds[len(members) + boundary] = bound * _ROUND_DOWN


@kernel
def _dijkstra_in_leaf(
    query_graph: QueryGraph,
    target_bounds: TargetCellBounds,
    target_cell: int,
    members: Int32Array,
    heap: Heap,
    least_s: Float64Array,
) -> None:
    graph, away, row = (
        query_graph.graph,
        -target_bounds.direction,
        target_bounds.first_bound[target_cell],
    )
    while heap.size > 0:
        slot = pop(heap)
        first, end = edges_at(graph, members[slot], away)
        for position in range(first, end):
            edge, other = edge_at(graph, position, away)
            if query_graph.cells.vertex_leaf[other] == target_bounds.leaf[target_cell]:
                seconds = least_s[slot] + graph.edge_least_s[edge]
                _offer(
                    target_bounds, row, target_bounds.slot_of[other], edge, seconds, heap, least_s
                )


@kernel_inline
def _offer(
    target_bounds: TargetCellBounds,
    row: int,
    slot: int,
    arc: int,
    seconds: float,
    heap: Heap,
    least_s: Float64Array,
) -> None:
    """Offers a slot a bound by one arc. It keeps the best, and the second best as its detour."""
    slower_s = max(seconds, least_s[slot]) * _ROUND_DOWN
    target_bounds.detour_s[row + slot] = min(target_bounds.detour_s[row + slot], slower_s)
    if seconds < least_s[slot]:
        least_s[slot], target_bounds.onward[row + slot] = seconds, arc
        push(heap, slot, seconds)


@kernel
def _bound_at_boundary(
    query_graph: QueryGraph,
    target_bounds: TargetCellBounds,
    leaf: int,
    boundary: int,
    least_s: Float64Array,
) -> float:
    """Returns the bound from a boundary vertex, which backward lies one edge outside the leaf."""
    graph, bound = query_graph.graph, np.inf
    if target_bounds.direction == FORWARD:
        return float(least_s[target_bounds.slot_of[boundary]])
    first, end = edges_at(graph, boundary, target_bounds.direction)
    for position in range(first, end):
        edge, other = edge_at(graph, position, target_bounds.direction)
        if query_graph.cells.vertex_leaf[other] == leaf:
            bound = min(bound, graph.edge_least_s[edge] + least_s[target_bounds.slot_of[other]])
    return bound
