"""Grows the tree of best paths from a root to the boundary vertices of the targets' leaves.

The search goes up from the root through the whole overlay, then opens the targets' cells from the
top down. Labels are frozen before each descent, so none feeds back, and a pair's duration depends
on its own two locations alone.
"""

import numpy as np

from engine.algorithms.crp.multilevel_dijkstra import settle
from engine.algorithms.search.labels import NO_PARENT, Search, reset, seed_from_snap
from engine.algorithms.search.open_cells import open_cells_for_usual_trip
from engine.core.base.arrays import Float64Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel
from engine.core.structures.heap import push
from engine.network.graph.virtual_edges import FORWARD, NO_SNAP

NO_NODE = NO_PARENT
_FROZEN = -np.inf  # A label that nothing can improve


class SearchTrees(Bundle):
    """The trees of several searches. A node is a vertex with its label, its parent and its arc.

    An entry that is reached sooner from inside its cell gets a new node, and keeps the old one for
    the paths that already run through it.
    """

    search: Search
    frozen_count: int
    node_of: Int32Array  # By vertex, for the last search
    count: int
    most_per_tree: int
    vertex: Int32Array
    label: Float64Array
    parent: Int32Array
    arc: Int32Array


def new_search_trees(search: Search) -> SearchTrees:
    most = len(search.label) + len(search.query_graph.cells.entries.item)
    return SearchTrees(
        search=search,
        frozen_count=0,
        node_of=np.zeros(len(search.label), np.int32),
        count=0,
        most_per_tree=most,
        vertex=np.zeros(2 * most, np.int32),
        label=np.zeros(2 * most),
        parent=np.zeros(2 * most, np.int32),
        arc=np.zeros(2 * most, np.int32),
    )


@kernel
def node_at(trees: SearchTrees, vertex: int) -> int:
    """Returns the vertex's node in the last tree, or NO_NODE."""
    return int(trees.node_of[vertex]) if trees.search.label[vertex] == _FROZEN else NO_NODE


@kernel
def grow_tree(
    trees: SearchTrees, root: int, direction: int, time: float, enclosing_cells: Int32Array
) -> None:
    """Adds one root's tree.

    `enclosing_cells` are those above the targets' leaves, largest first.
    """
    search, cells = trees.search, trees.search.query_graph.cells
    reset(search, direction, time)
    open_cells_for_usual_trip(search)
    search.keeps_pieces = True
    trees.frozen_count = 0
    seed_from_snap(search, root)
    settle(search, NO_SNAP)
    _freeze(trees, enclosing_cells[:0])
    for cell in enclosing_cells:
        if search.cell_mark[cell] == search.number:
            continue
        search.cell_mark[cell] = search.number
        entries = cells.entries.item[cells.entries.first[cell] : cells.entries.first[cell + 1]]
        _requeue(trees, entries, direction == FORWARD)
        if direction != FORWARD:
            exits = cells.exits.item[cells.exits.first[cell] : cells.exits.first[cell + 1]]
            _requeue(trees, exits, False)
        settle(search, NO_SNAP)
        _freeze(trees, entries)


@kernel
def _requeue(trees: SearchTrees, vertices: Int32Array, may_improve: bool) -> None:
    """Puts frozen vertices back in the queue, and lets their labels fall again if `may_improve`."""
    for vertex in vertices:
        if trees.search.label[vertex] == _FROZEN:
            label = trees.label[trees.node_of[vertex]]
            push(trees.search.heap, vertex, label)
            if may_improve:
                trees.search.label[vertex] = label


@kernel
def _freeze(trees: SearchTrees, entries: Int32Array) -> None:
    """Makes nodes of the vertices reached since the last call, and of the entries that improved."""
    search, first_node = trees.search, trees.count
    for vertex in search.reached[trees.frozen_count : search.reached_count]:
        _add_node(trees, vertex)
    trees.frozen_count = search.reached_count
    for entry in entries:
        if _FROZEN < search.label[entry] < np.inf:
            if search.label[entry] < trees.label[trees.node_of[entry]]:
                _add_node(trees, entry)
            search.label[entry] = _FROZEN
    for node in range(first_node, trees.count):
        parent = search.parent[trees.vertex[node]]
        trees.parent[node] = NO_NODE if parent == NO_PARENT else trees.node_of[parent]


@kernel
def _add_node(trees: SearchTrees, vertex: int) -> None:
    search, node = trees.search, trees.count
    trees.node_of[vertex], trees.vertex[node] = node, vertex
    trees.label[node], trees.arc[node] = search.label[vertex], search.parent_arc[vertex]
    search.label[vertex] = _FROZEN
    trees.count += 1
