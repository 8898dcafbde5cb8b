"""Finds the last part of one trip, from its root's tree to the target, in true time."""

import numpy as np

from engine.algorithms.many_to_many.search_trees import NO_NODE, node_at
from engine.algorithms.many_to_many.target_cell_bounds import TargetCellBounds
from engine.algorithms.many_to_many.tree_evaluation import (
    LENGTH_M,
    TreeEvaluation,
    matches_estimate,
    true_label,
)
from engine.algorithms.search.query_graph import (
    arc_of_virtual_edge,
    edge_at,
    edges_at,
    is_virtual,
    label_after,
    stretch_length_m,
    virtual_edge_of,
)
from engine.core.base.arrays import Float64Array, Int32Array, Int64Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.structures.heap import Heap, clear, new_heap, pop, push
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX, virtual_edges_at

NO_SLOT = NO_EDGE = -1


class TargetCellSearch(Bundle):
    """The best path found so far for one trip, and the memory of a search within a leaf."""

    evaluation: TreeEvaluation
    first_label: float
    label: float
    length_m: float
    unverified_label: float  # The best that a path could do whose estimate proved wrong
    node: int  # Where the path leaves the tree
    arc_count: int
    arcs: Int32Array  # The arcs after that node, from the target back

    heap: Heap
    number: int  # Counts the searches; a slot's label holds if it is marked with this number
    mark: Int64Array
    slot_label: Float64Array
    slot_edge: Int32Array
    slot_parent: Int32Array  # A slot, or the complement of a node
    boundary_key: Float64Array
    passed: Int32Array  # Scratch for the slots of one path
    last_slot: int  # Of the best path, if this search has found it
    last_arc: int


def new_target_cell_search(evaluation: TreeEvaluation) -> TargetCellSearch:
    cells = evaluation.trees.search.query_graph.cells
    slots = int(np.diff(cells.members.first).max()) if cells.level_count else 0
    boundaries = max(np.diff(each.first).max(initial=0) for each in (cells.entries, cells.exits))
    return TargetCellSearch(
        evaluation=evaluation,
        first_label=0.0,
        label=np.inf,
        length_m=0.0,
        unverified_label=np.inf,
        node=NO_NODE,
        arc_count=0,
        arcs=np.zeros(slots + 2, np.int32),
        heap=new_heap(slots),
        number=0,
        mark=np.zeros(slots, np.int64),
        slot_label=np.zeros(slots),
        slot_edge=np.zeros(slots, np.int32),
        slot_parent=np.zeros(slots, np.int32),
        boundary_key=np.zeros(boundaries),
        passed=np.zeros(slots, np.int32),
        last_slot=NO_SLOT,
        last_arc=0,
    )


@kernel
def reach_target_from_tree(cell_search: TargetCellSearch, snap: int) -> None:
    """Tries the target's virtual edges whose vertices the last tree has reached itself."""
    evaluation, trees = cell_search.evaluation, cell_search.evaluation.trees
    query_graph, direction = trees.search.query_graph, trees.search.direction
    first, end = virtual_edges_at(query_graph.virtual_edges, snap, -direction)
    for virtual_edge in range(first, end):
        vertex, arc = (
            query_graph.virtual_edges.vertex[virtual_edge],
            arc_of_virtual_edge(query_graph.graph, virtual_edge),
        )
        node = NO_NODE if vertex == NO_VERTEX else node_at(trees, vertex)
        if node != NO_NODE and trees.label[node] < cell_search.label:
            label = _verified_label(cell_search, node, trees.label[node])
            label = label_after(query_graph, arc, label, direction) if label < np.inf else label
            if label < cell_search.label:
                cell_search.label, cell_search.node, cell_search.arcs[0], cell_search.arc_count = (
                    label,
                    node,
                    arc,
                    1,
                )
                cell_search.length_m = evaluation.true_values[
                    node, LENGTH_M
                ] + _virtual_edge_length_m(cell_search, virtual_edge)


@kernel_inline
def _virtual_edge_length_m(cell_search: TargetCellSearch, virtual_edge: int) -> float:
    query_graph = cell_search.evaluation.trees.search.query_graph
    return stretch_length_m(
        query_graph,
        query_graph.virtual_edges.start[virtual_edge],
        query_graph.virtual_edges.end[virtual_edge],
    )


@kernel
def _verified_label(cell_search: TargetCellSearch, node: int, at_best: float) -> float:
    """Returns a node's true label, or infinity if that is too far from the search's estimate.

    Then `at_best` is noted as what an unverified path might have achieved.
    """
    label = true_label(cell_search.evaluation, node, cell_search.first_label)
    if matches_estimate(cell_search.evaluation, node, cell_search.first_label):
        return label
    cell_search.unverified_label = min(cell_search.unverified_label, at_best)
    return np.inf


@kernel
def search_target_cell(
    cell_search: TargetCellSearch,
    target_bounds: TargetCellBounds,
    target_cell: int,
    boundary_nodes: Int32Array,
) -> None:
    """Finds the fastest way into the target's leaf, by A* from its boundary vertices.

    A boundary vertex's true arrival is costly, so it is computed only when its key is the least.
    """
    trees, heap, leaf = (
        cell_search.evaluation.trees,
        cell_search.heap,
        target_bounds.leaf[target_cell],
    )
    members = trees.search.query_graph.cells.members
    first_boundary = (
        target_bounds.first_bound[target_cell] + members.first[leaf + 1] - members.first[leaf]
    )
    bounds = target_bounds.bound_s[first_boundary : target_bounds.first_bound[target_cell + 1]]
    keys = cell_search.boundary_key[: len(bounds)]
    for boundary in range(len(keys)):
        node = boundary_nodes[boundary]
        keys[boundary] = np.inf if node == NO_NODE else trees.label[node] + bounds[boundary]
    cell_search.number += 1
    cell_search.last_slot = NO_SLOT
    boundary, boundary_key = _best_boundary(keys)
    while True:
        key = heap.keys[0] if heap.size > 0 else np.inf
        if min(key, boundary_key) >= cell_search.label:
            break
        if key <= boundary_key:
            _follow_fastest(cell_search, target_bounds, target_cell, pop(heap))
            continue
        node, keys[boundary] = boundary_nodes[boundary], np.inf
        label, vertex = _verified_label(cell_search, node, boundary_key), trees.vertex[node]
        if target_bounds.direction != FORWARD:
            _scan(cell_search, target_bounds, target_cell, vertex, label, ~node, NO_EDGE)
        elif _improves(cell_search, target_bounds.slot_of[vertex], label, NO_EDGE, ~node):
            _follow_fastest(cell_search, target_bounds, target_cell, target_bounds.slot_of[vertex])
        boundary, boundary_key = _best_boundary(keys)
    clear(heap)
    if cell_search.last_slot != NO_SLOT:
        _note_path(cell_search)


@kernel
def _follow_fastest(
    cell_search: TargetCellSearch, target_bounds: TargetCellBounds, target_cell: int, slot: int
) -> None:
    """Follows the path from a slot that is fastest without traffic, then relaxes the turns off it.

    Its true time rules out most of those turns.
    """
    query_graph, direction = (
        cell_search.evaluation.trees.search.query_graph,
        target_bounds.direction,
    )
    graph, row, count = query_graph.graph, target_bounds.first_bound[target_cell], 0
    far_end = graph.edge_head if direction == FORWARD else graph.edge_tail
    label = cell_search.slot_label[slot]
    while label + target_bounds.bound_s[row + slot] < cell_search.label:
        arc, before = target_bounds.onward[row + slot], slot
        cell_search.passed[count] = slot
        count += label + target_bounds.detour_s[row + slot] < cell_search.label
        if is_virtual(graph, arc):
            _try_virtual_edge(cell_search, slot, arc)
            break
        slot, label = (
            target_bounds.slot_of[far_end[arc]],
            label_after(query_graph, arc, label, direction),
        )
        if not _improves(cell_search, slot, label, arc, before):
            break
    for slot in cell_search.passed[:count]:
        if cell_search.slot_label[slot] + target_bounds.detour_s[row + slot] < cell_search.label:
            _relax_others(cell_search, target_bounds, target_cell, slot)


@kernel_inline
def _relax_others(
    cell_search: TargetCellSearch, target_bounds: TargetCellBounds, target_cell: int, slot: int
) -> None:
    """Relaxes the arcs at a slot, other than the one that is fastest without traffic."""
    query_graph = cell_search.evaluation.trees.search.query_graph
    members, virtual_edges = query_graph.cells.members, query_graph.virtual_edges
    vertex = members.item[members.first[target_bounds.leaf[target_cell]] + slot]
    taken = target_bounds.onward[target_bounds.first_bound[target_cell] + slot]
    first, end = virtual_edges_at(
        virtual_edges, target_bounds.snap[target_cell], -target_bounds.direction
    )
    for virtual_edge in range(first, end):
        if (
            virtual_edges.vertex[virtual_edge] == vertex
            and arc_of_virtual_edge(query_graph.graph, virtual_edge) != taken
        ):
            _try_virtual_edge(
                cell_search, slot, arc_of_virtual_edge(query_graph.graph, virtual_edge)
            )
    _scan(
        cell_search, target_bounds, target_cell, vertex, cell_search.slot_label[slot], slot, taken
    )


@kernel_inline
def _try_virtual_edge(cell_search: TargetCellSearch, slot: int, arc: int) -> None:
    search = cell_search.evaluation.trees.search
    label = label_after(search.query_graph, arc, cell_search.slot_label[slot], search.direction)
    if label < cell_search.label:
        cell_search.label, cell_search.last_slot, cell_search.last_arc = label, slot, arc


@kernel_inline
def _best_boundary(keys: Float64Array) -> tuple[int, float]:
    """Returns the boundary vertex with the least key, and that key."""
    best, least = 0, np.inf
    for boundary in range(len(keys)):
        best, least = boundary if keys[boundary] < least else best, min(keys[boundary], least)
    return best, least


@kernel_inline
def _improves(
    cell_search: TargetCellSearch, slot: int, label: float, edge: int, parent: int
) -> bool:
    """Gives the slot the label if that is better than its own. Returns whether it was."""
    if label >= _label_at(cell_search, slot):
        return False
    cell_search.mark[slot], cell_search.slot_label[slot] = cell_search.number, label
    cell_search.slot_edge[slot], cell_search.slot_parent[slot] = edge, parent
    return True


@kernel_inline
def _label_at(cell_search: TargetCellSearch, slot: int) -> float:
    return (
        float(cell_search.slot_label[slot])
        if cell_search.mark[slot] == cell_search.number
        else np.inf
    )


@kernel_inline
def _scan(
    cell_search: TargetCellSearch,
    target_bounds: TargetCellBounds,
    target_cell: int,
    vertex: int,
    label: float,
    parent: int,
    taken: int,
) -> None:
    """Relaxes the edges within the leaf, but for the one already taken."""
    query_graph, direction = (
        cell_search.evaluation.trees.search.query_graph,
        target_bounds.direction,
    )
    graph, row = query_graph.graph, target_bounds.first_bound[target_cell]
    first, end = edges_at(graph, vertex, direction)
    for position in range(first, end):
        edge, other = edge_at(graph, position, direction)
        if edge == taken or query_graph.cells.vertex_leaf[other] != target_bounds.leaf[target_cell]:
            continue
        slot, reached = target_bounds.slot_of[other], label + graph.edge_least_s[edge]
        bound_s = target_bounds.bound_s[row + slot]
        if reached + bound_s < cell_search.label and reached < _label_at(cell_search, slot):
            reached = label_after(query_graph, edge, label, direction)
            if reached + bound_s < cell_search.label and _improves(
                cell_search, slot, reached, edge, parent
            ):
                push(cell_search.heap, slot, reached + bound_s)


@kernel
def _note_path(cell_search: TargetCellSearch) -> None:
    """Records the arcs, the tree's node and the length of the best path that this search found."""
    graph, slot, count = (
        cell_search.evaluation.trees.search.query_graph.graph,
        cell_search.last_slot,
        1,
    )
    cell_search.arcs[0] = cell_search.last_arc
    length_m = _virtual_edge_length_m(cell_search, virtual_edge_of(graph, cell_search.last_arc))
    while slot >= 0:
        edge, slot = cell_search.slot_edge[slot], cell_search.slot_parent[slot]
        if edge != NO_EDGE:
            cell_search.arcs[count] = edge
            count, length_m = count + 1, length_m + graph.edge_length_m[edge]
    cell_search.node, cell_search.arc_count = ~slot, count
    cell_search.length_m = cell_search.evaluation.true_values[cell_search.node, LENGTH_M] + length_m
