"""Selects and evaluates the packed shortcuts of a row, with few waits for memory.

A row is the shortcuts from one entry, with a column for each exit. A single route prefetches the
points that it will need. A matrix reads the same piece of each function again and again, so it
keeps that piece in `search.pieces`, where those of a row lie side by side.
"""

from engine.algorithms.overlay.cells import cell_around, first_shortcut
from engine.algorithms.overlay.patch import is_patched
from engine.algorithms.overlay.shortcuts import (
    likely_point,
    packed_piece,
    piece_covers,
    piece_duration,
)
from engine.algorithms.search.labels import Search, scan_level
from engine.algorithms.search.prefetching import prefetch_row, prefetch_vertex
from engine.core.base.arrays import Int32Array
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.jit.simd import prefetch


@kernel_inline
def prefetch_rows(search: Search, first: int, width: int) -> None:
    """Starts loading this row, and that of the vertex which is next in the queue."""
    if not search.keeps_pieces:
        prefetch_row(search.query_graph, first, width)
    _prefetch_next_row(search)


@kernel
def _prefetch_next_row(search: Search) -> None:
    cells, entry = search.query_graph.cells, search.heap.vertices[0]
    level = scan_level(search, entry) if search.heap.size > 0 else 0
    if level > 0:
        cell = cell_around(cells, entry, level)
        width = cells.exits.first[cell + 1] - cells.exits.first[cell]
        prefetch_row(search.query_graph, first_shortcut(cells, entry, level), width)


@kernel_inline
def select_columns(
    search: Search, exits: Int32Array, first: int, time: float, phase: float, ban_start: float
) -> int:
    """Lists in `search.columns` those that may improve their exit's label. Returns how many.

    The loops have no branch to mispredict, and the selected points then load side by side.
    """
    shortcuts, count = search.query_graph.shortcuts, 0
    for column in range(len(exits)):
        search.columns[count] = column
        count += time + shortcuts.least_s[first + column] < search.label[exits[column]]
    if search.keeps_pieces:
        return _select_by_kept_pieces(search, exits, first, count, time, phase, ban_start)
    for column in search.columns[:count]:
        prefetch(shortcuts.packed, likely_point(shortcuts, first + column, phase))
        prefetch_vertex(search, exits[column])
    return count


@kernel_inline
def _select_by_kept_pieces(
    search: Search,
    exits: Int32Array,
    first: int,
    count: int,
    time: float,
    phase: float,
    ban_start: float,
) -> int:
    """Drops the columns whose kept piece shows that they are too slow."""
    shortcuts, patch, kept = search.query_graph.shortcuts, search.query_graph.patch, 0
    for position in range(count):
        column = search.columns[position]
        piece = search.pieces[first + column]
        is_known = piece_covers(piece, phase) and not is_patched(patch, first + column)
        if not is_known:
            prefetch(shortcuts.packed, likely_point(shortcuts, first + column, phase))
        arrival = time + piece_duration(shortcuts, first + column, piece, phase)
        search.columns[kept] = column
        kept += (not is_known) | (arrival < search.label[exits[column]]) | (arrival >= ban_start)
    return kept


@kernel_inline
def packed_arrival(search: Search, shortcut: int, time: float, phase: float) -> float:
    """Returns the arrival by a constant or packed shortcut, and a lower bound by any other."""
    shortcuts = search.query_graph.shortcuts
    if shortcuts.point_count[shortcut] <= 0:
        return float(time + shortcuts.least_s[shortcut])
    piece = search.pieces[shortcut] if search.keeps_pieces else 0
    if not piece_covers(piece, phase):
        piece = packed_piece(shortcuts, shortcut, phase)
        if search.keeps_pieces:
            search.pieces[shortcut] = piece
    return time + piece_duration(shortcuts, shortcut, piece, phase)
