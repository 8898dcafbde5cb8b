"""The overlay's topology: each cell's entries and exits, and the numbering of the shortcuts.

An entry of a cell is a vertex inside it that an edge from outside leads to. An exit is a vertex
outside that an edge from inside leads to. Both are called boundary vertices. So a shortcut includes
the edge that leaves the cell, and always ends at an entry of another cell. Levels count from 1,
whose cells are the leaves; level 0 is the graph itself.
"""

import numpy as np

from engine.algorithms.overlay.partition import Partition
from engine.core.base.arrays import Int32Array, Int32Table, Int64Array, offsets_of
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel_inline
from engine.core.structures.csr import Groups, group_by
from engine.network.graph.graph import Graph
from engine.network.graph.turn_graph import TurnGraph


class Cells(Bundle):
    """The nested cells of one graph.

    Each entry has a row of shortcuts, one per exit of its cell.
    """

    vertex_leaf: Int32Array
    leaf_cell: Int32Table  # Column l - 1 holds the cell on level l
    first_cell: Int32Array  # Per level
    members: Groups  # Vertices by leaf
    entries: Groups  # By cell, ascending
    exits: Groups
    first_row: Int32Array
    row_start: Int32Array

    @property
    def level_count(self) -> int:
        return int(self.leaf_cell.shape[1])

    @property
    def shortcut_count(self) -> int:
        return int(np.diff(self.entries.first).astype(np.int64) @ np.diff(self.exits.first))

    def on_level(self, level: int) -> range:
        return range(self.first_cell[level - 1], self.first_cell[level])

    def cell_of(self, vertices: Int32Array, level: int) -> Int32Array:
        return self.leaf_cell[self.vertex_leaf[vertices], level - 1]

    def first_shortcuts(self, entries: Int32Array, level: int) -> Int32Array:
        """Returns each entry's shortcut to its cell's first exit. The others follow it."""
        return self.row_start[self.first_row[level - 1] + entries]

    def inner_vertices(self, cell: int, level: int) -> Int32Array:
        """Returns what a search within the cell runs on: a leaf's vertices, or its subcells'
        entries.
        """
        if level == 1:
            return self.members.of(cell)
        first, last = np.searchsorted(self.leaf_cell[:, level - 1], [cell, cell + 1])
        subcells = self.leaf_cell[[first, last - 1], level - 2]
        bounds = self.entries.first
        return self.entries.item[bounds[subcells[0]] : bounds[subcells[1] + 1]]


@kernel_inline
def cell_around(cells: Cells, vertex: int, level: int) -> int:
    return int(cells.leaf_cell[cells.vertex_leaf[vertex], level - 1])


@kernel_inline
def first_shortcut(cells: Cells, entry: int, level: int) -> int:
    """Returns the entry's shortcut to its cell's first exit. The others follow it."""
    return int(cells.row_start[cells.first_row[level - 1] + entry])


def vertex_order(turns: TurnGraph, partition: Partition) -> Int32Array:
    """Returns new vertex ids: the entries of the highest level first, and within a level by cell.

    So each level's entries are the vertices from 0 up to some number.
    """
    leaf = partition.node_leaf[turns.vertex_node]
    entry_level = np.zeros(len(leaf), np.int32)
    for column, cell in enumerate(partition.leaf_cell.T):
        is_cut = cell[leaf[turns.edge_tail]] != cell[leaf[turns.edge_head]]
        entry_level[turns.edge_head[is_cut]] = column + 1
    new_id = np.empty(len(leaf), np.int32)
    new_id[np.lexsort((turns.vertex_node, leaf, -entry_level))] = np.arange(len(leaf))
    return new_id


def lay_out_cells(graph: Graph, vertex_leaf: Int32Array, leaf_cell: Int32Table) -> Cells:
    """Finds each cell's entries and exits, and numbers the shortcuts."""
    first_cell = np.append(0, leaf_cell[-1] + 1).astype(np.int32)
    entry_keys, exit_keys = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for cell in leaf_cell.T.astype(np.int64):
        left, entered = cell[vertex_leaf[graph.edge_tail]], cell[vertex_leaf[graph.edge_head]]
        is_cut = left != entered
        entry_keys.append(np.unique(entered[is_cut] << 32 | graph.edge_head[is_cut]))
        exit_keys.append(np.unique(left[is_cut] << 32 | graph.edge_head[is_cut]))
    first_row = np.cumsum([len(keys) for keys in entry_keys]).astype(np.int32)
    entries = _groups(np.concatenate(entry_keys), first_cell[-1])
    exits = _groups(np.concatenate(exit_keys), first_cell[-1])
    widths = np.repeat(np.diff(exits.first), np.diff(entries.first))
    row_start = np.zeros(len(widths), np.int32)
    row_start[np.repeat(first_row[:-1], np.diff(first_row)) + entries.item] = (
        np.cumsum(widths) - widths
    )
    return Cells(
        vertex_leaf=vertex_leaf,
        leaf_cell=leaf_cell,
        first_cell=first_cell,
        members=group_by(vertex_leaf, len(leaf_cell)),
        entries=entries,
        exits=exits,
        first_row=first_row,
        row_start=row_start,
    )


def no_cells(graph: Graph) -> Cells:
    """Returns one leaf and no level, for a graph without an overlay."""
    return lay_out_cells(graph, np.zeros(graph.vertex_count, np.int32), np.zeros((1, 0), np.int32))


def without_lowest(graph: Graph, cells: Cells, levels: int) -> Cells:
    """Returns the same cells without the lowest levels."""
    if levels == 0:
        return cells
    leaf_cell = cells.leaf_cell[:, levels:] - cells.first_cell[levels]
    _, first_leaf = np.unique(leaf_cell[:, 0], return_index=True)
    return lay_out_cells(graph, leaf_cell[cells.vertex_leaf, 0], leaf_cell[first_leaf])


def _groups(keys: Int64Array, cell_count: int) -> Groups:
    return Groups(first=offsets_of(keys >> 32, cell_count), item=keys.astype(np.int32))
