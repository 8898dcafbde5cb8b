"""The labels and the queue of a search for one departure or arrival time.

The memory is reused from query to query, and reset in time that grows only with the last search.
"""

import numpy as np

from engine.algorithms.search.alt import COLUMNS, Landmarks, least_between
from engine.algorithms.search.query_graph import QueryGraph, arc_of_virtual_edge, label_after
from engine.core.base.arrays import BoolArray, Float32Array, Float64Array, Int32Array, Int64Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.structures.heap import Heap, clear, new_heap, push
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX, virtual_edges_at

NO_PARENT = -1


class Search(Bundle):
    """One Dijkstra or A* search, forward or backward.

    A label is a time multiplied by `direction`, so that lower is better both ways. The search uses
    the shortcuts of a closed cell, and looks inside an open one.
    """

    query_graph: QueryGraph
    landmarks: Landmarks
    tolerance: float  # Of the overlay's functions
    direction: int
    uses_landmarks: bool
    first_label: float

    label: Float64Array
    potential: Float32Array
    parent: Int32Array
    parent_arc: Int32Array
    reached: Int32Array
    reached_count: int
    heap: Heap
    number: int  # Counts the searches; a cell is open if it is marked with this number
    cell_mark: Int64Array
    is_goal: BoolArray
    target_units: Int32Array  # The target's row of the landmarks' table
    columns: Int32Array  # Scratch for one row of shortcuts
    # A matrix reads the same pieces of functions again and again. Here they lie side by side.
    keeps_pieces: bool
    pieces: Int64Array

    best_label: float
    best_virtual_edge: int


def new_search(query_graph: QueryGraph, landmarks: Landmarks, tolerance: float) -> Search:
    vertices, cells = query_graph.graph.vertex_count, query_graph.cells
    return Search(
        query_graph=query_graph,
        landmarks=landmarks,
        tolerance=tolerance,
        direction=FORWARD,
        uses_landmarks=False,
        first_label=0.0,
        label=np.full(vertices, np.inf),
        potential=np.zeros(vertices, np.float32),
        parent=np.zeros(vertices, np.int32),
        parent_arc=np.zeros(vertices, np.int32),
        reached=np.zeros(vertices, np.int32),
        reached_count=0,
        heap=new_heap(vertices),
        number=0,
        cell_mark=np.zeros(cells.first_cell[-1], np.int64),
        is_goal=np.zeros(vertices, np.bool_),
        target_units=np.zeros(COLUMNS, np.int32),
        columns=np.zeros(np.diff(cells.exits.first).max(initial=0), np.int32),
        keeps_pieces=False,
        pieces=np.zeros(len(query_graph.shortcuts.least_s), np.int64),
        best_label=np.inf,
        best_virtual_edge=0,
    )


@kernel
def reset(search: Search, direction: int, time: float) -> None:
    """Forgets the last search, and begins one at this time."""
    for position in range(search.reached_count):
        search.label[search.reached[position]] = np.inf
    clear(search.heap)
    search.reached_count, search.best_label = 0, np.inf
    search.number += 1
    search.direction, search.first_label = direction, direction * time
    search.uses_landmarks = search.keeps_pieces = False


@kernel
def open_cells_of(search: Search, vertex: int) -> None:
    """Opens every cell around the vertex."""
    cells = search.query_graph.cells
    for column in range(cells.leaf_cell.shape[1]):
        search.cell_mark[cells.leaf_cell[cells.vertex_leaf[vertex], column]] = search.number


@kernel_inline
def scan_level(search: Search, vertex: int) -> int:
    """Returns the level of the largest closed cell around the vertex, or 0 if all are open."""
    cells = search.query_graph.cells
    leaf, level = cells.vertex_leaf[vertex], 0
    while level < cells.leaf_cell.shape[1] and (
        search.cell_mark[cells.leaf_cell[leaf, level]] != search.number
    ):
        level += 1
    return level


@kernel_inline
def set_label(search: Search, vertex: int, label: float, parent: int, arc: int) -> None:
    """Gives the vertex a better label, and notes the arc and the vertex that it came by."""
    if search.label[vertex] == np.inf:
        search.reached[search.reached_count] = vertex
        search.reached_count += 1
    search.label[vertex], search.parent[vertex], search.parent_arc[vertex] = label, parent, arc


@kernel
def relax(search: Search, vertex: int, label: float, parent: int, arc: int) -> bool:
    """Labels and queues the vertex if the label is better than its own. Returns whether it was."""
    if label >= search.label[vertex]:
        return False
    if search.uses_landmarks and search.label[vertex] == np.inf:
        bound_s = least_between(search.landmarks, vertex, search.target_units, search.direction)
        search.potential[vertex] = bound_s
    set_label(search, vertex, label, parent, arc)
    push(search.heap, vertex, label + search.potential[vertex] if search.uses_landmarks else label)
    return True


@kernel
def seed_from_snap(search: Search, snap: int) -> None:
    """Starts the search: labels the vertices of the snap's virtual edges, and opens their cells."""
    query_graph, direction = search.query_graph, search.direction
    first, end = virtual_edges_at(query_graph.virtual_edges, snap, direction)
    for virtual_edge in range(first, end):
        vertex = query_graph.virtual_edges.vertex[virtual_edge]
        if vertex != NO_VERTEX:
            open_cells_of(search, vertex)
            arc = arc_of_virtual_edge(query_graph.graph, virtual_edge)
            label = label_after(query_graph, arc, search.first_label, direction)
            relax(search, vertex, label, NO_PARENT, arc)


@kernel
def mark_goals(search: Search, target: int, mark: bool) -> None:
    """Sets or clears `is_goal` at the vertices from which a virtual edge leads to the target."""
    virtual_edges = search.query_graph.virtual_edges
    first, end = virtual_edges_at(virtual_edges, target, -search.direction)
    for vertex in virtual_edges.vertex[first:end]:
        if vertex != NO_VERTEX:
            search.is_goal[vertex] = mark
