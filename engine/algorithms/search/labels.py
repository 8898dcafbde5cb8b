"""The memory of a search for one departure or arrival time. It is reused from query to query."""

import numpy as np

from engine.algorithms.search.alt import COLUMNS, Landmarks, least_between
from engine.algorithms.search.query_graph import TOO_LARGE, QueryGraph
from engine.core.base.arrays import BoolArray, Float32Array, Float64Array, Int32Array, Int64Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.structures.heap import Heap, clear, new_heap, push
from engine.network.graph.virtual_edges import FORWARD
from engine.network.restrictions.timetable import goes_beyond_weekly

NO_PARENT = -1
_USUAL_TRIP_S = 7200.0


class Search(Bundle):
    """A label is a time multiplied by `direction`, so that lower is better both ways."""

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
    far_end: Int32Array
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
        far_end=np.zeros(COLUMNS, np.int32),
        columns=np.zeros(np.diff(cells.exits.first).max(initial=0), np.int32),
        keeps_pieces=False,
        pieces=np.zeros(len(query_graph.shortcuts.least_s), np.int64),
        best_label=np.inf,
        best_virtual_edge=0,
    )


@kernel
def reset(search: Search, direction: int, time: float) -> None:
    for position in range(search.reached_count):
        search.label[search.reached[position]] = np.inf
    clear(search.heap)
    search.reached_count, search.best_label = 0, np.inf
    search.number += 1
    search.direction, search.first_label = direction, direction * time
    search.uses_landmarks = search.keeps_pieces = False


@kernel
def open_cells_of(search: Search, vertex: int) -> None:
    """The search will look inside every cell around the vertex."""
    cells = search.query_graph.cells
    for column in range(cells.leaf_cell.shape[1]):
        search.cell_mark[cells.leaf_cell[cells.vertex_leaf[vertex], column]] = search.number


@kernel
def open_unpatched_cells(search: Search, start: float, end: float) -> bool:
    """Opens the cells in which, between the two times, more holds than overlay and patch know.

    Returns whether there are any.
    """
    coverage, leaf_cell = search.query_graph.patch.coverage, search.query_graph.cells.leaf_cell
    found, origin = _open_uncustomized_cells(search, start, end), search.query_graph.timing.origin
    start, end = start + origin, end + origin
    for row in range(len(coverage.leaf)):
        if coverage.start[row] <= end and start < coverage.end[row]:
            is_beyond = start < coverage.patched_from or (
                min(coverage.end[row], end) > coverage.patched_until[row]
            )
            for cell in leaf_cell[coverage.leaf[row]]:
                if is_beyond or coverage.cell_is_pending[cell]:
                    search.cell_mark[cell], found = search.number, True
    return found


@kernel
def _open_uncustomized_cells(search: Search, start: float, end: float) -> bool:
    uncustomized, timing, holds, found = (
        search.query_graph.uncustomized,
        search.query_graph.timing,
        False,
        False,
    )
    for row in range(len(uncustomized.leaf)):
        cause = uncustomized.cause[row]
        if row == 0 or cause != uncustomized.cause[row - 1]:
            holds = cause == TOO_LARGE or goes_beyond_weekly(
                timing.timetable, cause, timing.origin, start, end
            )
        if holds:
            for cell in search.query_graph.cells.leaf_cell[uncustomized.leaf[row]]:
                search.cell_mark[cell], found = search.number, True
    return found


@kernel
def open_cells_for_usual_trip(search: Search) -> None:
    """Where it is not yet known how long a trip takes. A true-time check catches longer ones."""
    time = search.direction * search.first_label
    if search.direction == FORWARD:
        open_unpatched_cells(search, time, time + _USUAL_TRIP_S)
        return
    patched_from = (
        search.query_graph.patch.coverage.patched_from - search.query_graph.timing.origin + 1
    )
    start = time - _USUAL_TRIP_S
    open_unpatched_cells(search, patched_from if start < patched_from < time else start, time)


@kernel_inline
def scan_level(search: Search, vertex: int) -> int:
    """The level of the largest closed cell around the vertex, or 0 if all are open."""
    cells = search.query_graph.cells
    leaf, level = cells.vertex_leaf[vertex], 0
    while level < cells.leaf_cell.shape[1] and (
        search.cell_mark[cells.leaf_cell[leaf, level]] != search.number
    ):
        level += 1
    return level


@kernel
def reach(search: Search, vertex: int, label: float, parent: int, arc: int) -> None:
    if label >= search.label[vertex]:
        return
    if search.label[vertex] == np.inf:
        search.reached[search.reached_count] = vertex
        search.reached_count += 1
        if search.uses_landmarks:
            bound = least_between(search.landmarks, vertex, search.far_end, search.direction)
            search.potential[vertex] = bound
    search.label[vertex], search.parent[vertex], search.parent_arc[vertex] = label, parent, arc
    push(search.heap, vertex, label + search.potential[vertex] if search.uses_landmarks else label)
