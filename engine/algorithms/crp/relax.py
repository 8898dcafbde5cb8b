"""Relaxing the edges or shortcuts at one vertex, forward or backward.

Approximate times may miss a jump by a few seconds on either side. So on the overlay, a search takes
the kinder side. If that was wrong, the true time of its path gives it away.
"""

from engine.algorithms.overlay.ban_intervals import ban_of, next_ban_start
from engine.algorithms.overlay.cells import cell_around, first_shortcut
from engine.algorithms.overlay.patch import is_patched
from engine.algorithms.overlay.patched_shortcuts import live_arrival, live_departure
from engine.algorithms.overlay.shortcuts import (
    likely_point,
    packed_piece,
    phase_of,
    piece_covers,
    piece_duration,
)
from engine.algorithms.search.labels import Search, reach, scan_level
from engine.algorithms.search.prefetching import prefetch_row, prefetch_vertex
from engine.algorithms.search.query_graph import is_fixed, is_virtual, true_arrival, true_departure
from engine.core.base.arrays import Int32Array
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.jit.simd import prefetch
from engine.network.graph.graph import JUMPING
from engine.network.traffic.travel_time import is_affected

_MOST_DOUBT_S = 60.0


@kernel
def _doubt_s(search: Search, label: float) -> float:
    """How far off an approximate label may be."""
    return min(2 * search.tolerance * (label - search.first_label), _MOST_DOUBT_S)


@kernel
def optimistic_arrival(search: Search, arc: int, time: float) -> float:
    """For an edge or a stub."""
    query_graph, graph = search.query_graph, search.query_graph.graph
    arrival = true_arrival(query_graph, arc, time)
    if (
        is_virtual(graph, arc)
        or (graph.edge_kind[arc] == JUMPING and arrival > time + graph.edge_least_s[arc] + 1e-3)
        or is_affected(query_graph.timing, graph.edge_road[arc])
    ):
        doubt_s = _doubt_s(search, time)
        return min(arrival, true_arrival(query_graph, arc, time - doubt_s) + doubt_s)
    return arrival


@kernel
def _optimistic_shortcut_arrival(search: Search, shortcut: int, time: float) -> float:
    shortcuts, patch, origin = (
        search.query_graph.shortcuts,
        search.query_graph.patch,
        search.query_graph.timing.origin,
    )
    doubt_s = _doubt_s(search, time + shortcuts.least_s[shortcut])
    return min(
        live_arrival(shortcuts, patch, origin, shortcut, time),
        live_arrival(shortcuts, patch, origin, shortcut, time - doubt_s) + doubt_s,
    )


@kernel
def scan_forward(search: Search, vertex: int, time: float) -> None:
    level = scan_level(search, vertex)
    if level > 0:
        _scan_row(search, vertex, level, time)
        return
    graph = search.query_graph.graph
    for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
        head, arrival = graph.edge_head[edge], time + graph.edge_least_s[edge]
        if arrival < search.label[head]:
            prefetch_vertex(search, head)
            if not is_fixed(search.query_graph, edge):
                arrival = optimistic_arrival(search, edge, time)
            reach(search, head, arrival, vertex, edge)


@kernel
def _prefetch_next_row(search: Search) -> None:
    cells, entry = search.query_graph.cells, search.heap.vertices[0]
    level = scan_level(search, entry) if search.heap.size > 0 else 0
    if level > 0:
        cell = cell_around(cells, entry, level)
        width = cells.exits.first[cell + 1] - cells.exits.first[cell]
        prefetch_row(search.query_graph, first_shortcut(cells, entry, level), width)


@kernel_inline
def _pick_by_kept_pieces(
    search: Search,
    exits: Int32Array,
    first: int,
    count: int,
    time: float,
    phase: float,
    ban_start: float,
) -> int:
    """Drops, without a branch that could be mispredicted, the columns known to be too slow."""
    shortcuts, picked = search.query_graph.shortcuts, 0
    for position in range(count):
        column = search.columns[position]
        piece = search.pieces[first + column]
        is_known = piece_covers(piece, phase) and not is_patched(
            search.query_graph.patch, first + column
        )
        if not is_known:
            prefetch(shortcuts.packed, likely_point(shortcuts, first + column, phase))
        arrival = time + piece_duration(shortcuts, first + column, piece, phase)
        search.columns[picked] = column
        picked += (not is_known) | (arrival < search.label[exits[column]]) | (arrival >= ban_start)
    return picked


@kernel
def _scan_row(search: Search, entry: int, level: int, time: float) -> None:
    """First picks the shortcuts that may matter, so that their points load side by side."""
    cells, shortcuts = search.query_graph.cells, search.query_graph.shortcuts
    cell = cell_around(cells, entry, level)
    exits = cells.exits.item[cells.exits.first[cell] : cells.exits.first[cell + 1]]
    first = first_shortcut(cells, entry, level)
    if len(exits) == 0:
        return
    if not search.keeps_pieces:
        prefetch_row(search.query_graph, first, len(exits))
    _prefetch_next_row(search)
    phase, picked = phase_of(shortcuts, first, time), 0
    ban_start = next_ban_start(
        shortcuts.ban_intervals, ban_of(shortcuts.ban_intervals, first), time
    )
    for column in range(len(exits)):
        search.columns[picked] = column
        picked += time + shortcuts.least_s[first + column] < search.label[exits[column]]
    if search.keeps_pieces:
        picked = _pick_by_kept_pieces(search, exits, first, picked, time, phase, ban_start)
    else:
        for column in search.columns[:picked]:
            prefetch(shortcuts.packed, likely_point(shortcuts, first + column, phase))
            prefetch_vertex(search, exits[column])
    for column in search.columns[:picked]:
        shortcut = first + column
        arrival = time + shortcuts.least_s[shortcut]
        if shortcuts.point_count[shortcut] > 0:
            piece = search.pieces[shortcut] if search.keeps_pieces else 0
            if not piece_covers(piece, phase):
                piece = packed_piece(shortcuts, shortcut, phase)
                if search.keeps_pieces:
                    search.pieces[shortcut] = piece
            arrival = time + piece_duration(shortcuts, shortcut, piece, phase)
        if (
            shortcuts.point_count[shortcut] < 0
            or arrival >= ban_start
            or is_patched(search.query_graph.patch, shortcut)
        ):
            arrival = _optimistic_shortcut_arrival(search, shortcut, time)
        if arrival < search.label[exits[column]]:
            reach(search, exits[column], arrival, entry, ~shortcut)


@kernel
def scan_backward(search: Search, vertex: int, by: float) -> None:
    graph, cells = search.query_graph.graph, search.query_graph.cells
    last_cell = -1
    for position in range(graph.incoming.first[vertex], graph.incoming.first[vertex + 1]):
        edge = graph.incoming.item[position]
        tail, departure = graph.edge_tail[edge], by - graph.edge_least_s[edge]
        level = scan_level(search, tail)
        if level > 0:
            cell = cell_around(cells, tail, level)
            leaves_cell = cell != cell_around(cells, vertex, level)
            if leaves_cell and cell != last_cell:
                _scan_column(search, vertex, cell, level, by)
            last_cell = cell
        elif -departure < search.label[tail]:
            if not is_fixed(search.query_graph, edge):
                departure = true_departure(search.query_graph, edge, by)
            reach(search, tail, -departure, vertex, edge)


@kernel
def _scan_column(search: Search, vertex: int, cell: int, level: int, by: float) -> None:
    cells, shortcuts = search.query_graph.cells, search.query_graph.shortcuts
    patch, origin, column = search.query_graph.patch, search.query_graph.timing.origin, 0
    while cells.exits.item[cells.exits.first[cell] + column] != vertex:
        column += 1
    for entry in cells.entries.item[cells.entries.first[cell] : cells.entries.first[cell + 1]]:
        shortcut = first_shortcut(cells, entry, level) + column
        if shortcuts.least_s[shortcut] - by < search.label[entry]:
            departure = live_departure(shortcuts, patch, origin, shortcut, by)
            reach(search, entry, -departure, vertex, ~shortcut)
