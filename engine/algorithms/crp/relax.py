"""Relaxes the edges or the shortcuts at one vertex, forward or backward.

An approximate label may be a few seconds on the wrong side of a jump, such as a road's closing. So
the search is optimistic, and takes the earlier side. If that was wrong, its path's true time shows
it.
"""

from engine.algorithms.crp.row_reading import packed_arrival, prefetch_rows, select_columns
from engine.algorithms.overlay.ban_intervals import ban_of, next_ban_start
from engine.algorithms.overlay.cells import cell_around, first_shortcut
from engine.algorithms.overlay.patch import is_patched
from engine.algorithms.overlay.patched_shortcuts import live_arrival, live_departure
from engine.algorithms.overlay.shortcuts import (
    phase_of,
)
from engine.algorithms.search.labels import Search, relax, scan_level
from engine.algorithms.search.prefetching import prefetch_vertex
from engine.algorithms.search.query_graph import is_fixed, is_virtual, true_arrival, true_departure
from engine.core.jit.kernel import kernel
from engine.network.graph.graph import JUMPING
from engine.network.traffic.travel_time import is_affected

_MOST_ERROR_S = 60.0


@kernel
def _label_error_s(search: Search, label: float) -> float:
    """Returns how far off an approximate label may be."""
    return min(2 * search.tolerance * (label - search.first_label), _MOST_ERROR_S)


@kernel
def optimistic_arrival(search: Search, arc: int, time: float) -> float:
    """Returns the arrival by an edge or a virtual edge.

    If its function jumped within the label's error before `time`, the value before the jump counts.
    """
    query_graph, graph = search.query_graph, search.query_graph.graph
    arrival = true_arrival(query_graph, arc, time)
    if (
        is_virtual(graph, arc)
        or (graph.edge_kind[arc] == JUMPING and arrival > time + graph.edge_least_s[arc] + 1e-3)
        or is_affected(query_graph.timing, graph.edge_road[arc])
    ):
        error_s = _label_error_s(search, time)
        return min(arrival, true_arrival(query_graph, arc, time - error_s) + error_s)
    return arrival


@kernel
def _optimistic_shortcut_arrival(search: Search, shortcut: int, time: float) -> float:
    """Does the same for a shortcut, with the patch and with bans."""
    shortcuts, patch, timing = (
        search.query_graph.shortcuts,
        search.query_graph.patch,
        search.query_graph.timing,
    )
    error_s = _label_error_s(search, time + shortcuts.least_s[shortcut])
    return min(
        live_arrival(shortcuts, patch, timing, shortcut, time),
        live_arrival(shortcuts, patch, timing, shortcut, time - error_s) + error_s,
    )


@kernel
def scan_forward(search: Search, vertex: int, time: float) -> None:
    """Relaxes the vertex's shortcuts on the highest level that it may use, or else its edges."""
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
            relax(search, head, arrival, vertex, edge)


@kernel
def _scan_row(search: Search, entry: int, level: int, time: float) -> None:
    """Relaxes the shortcuts from an entry to each exit of its cell on this level."""
    cells, shortcuts = search.query_graph.cells, search.query_graph.shortcuts
    cell, first = cell_around(cells, entry, level), first_shortcut(cells, entry, level)
    exits = cells.exits.item[cells.exits.first[cell] : cells.exits.first[cell + 1]]
    if len(exits) == 0:
        return
    prefetch_rows(search, first, len(exits))
    phase = phase_of(shortcuts, first, time)
    ban_start = next_ban_start(
        shortcuts.ban_intervals, ban_of(shortcuts.ban_intervals, first), time
    )
    count = select_columns(search, exits, first, time, phase, ban_start)
    for column in search.columns[:count]:
        shortcut = first + column
        arrival = packed_arrival(search, shortcut, time, phase)
        may_jump = shortcuts.point_count[shortcut] < 0 or arrival >= ban_start
        if may_jump or is_patched(search.query_graph.patch, shortcut):
            arrival = _optimistic_shortcut_arrival(search, shortcut, time)
        if arrival < search.label[exits[column]]:
            relax(search, exits[column], arrival, entry, ~shortcut)


@kernel
def scan_backward(search: Search, vertex: int, by: float) -> None:
    """Relaxes the edges into the vertex, or the shortcuts of the closed cells they come from."""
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
            relax(search, tail, -departure, vertex, edge)


@kernel
def _scan_column(search: Search, vertex: int, cell: int, level: int, by: float) -> None:
    """Relaxes the shortcuts from each entry of a cell to one of its exits."""
    cells, shortcuts = search.query_graph.cells, search.query_graph.shortcuts
    patch, timing, column = search.query_graph.patch, search.query_graph.timing, 0
    while cells.exits.item[cells.exits.first[cell] + column] != vertex:
        column += 1
    for entry in cells.entries.item[cells.entries.first[cell] : cells.entries.first[cell + 1]]:
        shortcut = first_shortcut(cells, entry, level) + column
        if shortcuts.least_s[shortcut] - by < search.label[entry]:
            departure = live_departure(shortcuts, patch, timing, shortcut, by)
            relax(search, entry, -departure, vertex, ~shortcut)
