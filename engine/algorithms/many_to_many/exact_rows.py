"""Fills pairs of a matrix exactly: by A* where a row lacks few, else by one Dijkstra per row."""

import numpy as np

from engine.algorithms.astar.query import NEVER, search_without_window
from engine.algorithms.astar.relax import next_key, scan, scan_up_to, start_search
from engine.algorithms.astar.state import (
    AStar,
    list_found_path,
    try_same_road_paths,
    try_target_edges,
)
from engine.algorithms.many_to_many.rows import (
    MatrixRows,
    arrives_at_deadline,
    whole_second,
    write_pair,
)
from engine.algorithms.potentials.potential import NO_POTENTIAL, set_target
from engine.algorithms.preferences.avoidance import note_kinds, set_root, set_trip
from engine.algorithms.search.paths import drive_found_path
from engine.core.base.arrays import Int32Array
from engine.core.jit.kernel import entry_kernel, kernel
from engine.core.structures.heap import pop
from engine.network.graph.virtual_edges import FORWARD, NO_SNAP, edges_from, edges_into
from engine.network.traffic.travel_time import set_origin

_MOST_SINGLE_SEARCHES = 8
_FIRST_REACH_S = 120.0
_BACKWARD_ERROR_S = 0.01


@entry_kernel("query")
def fill_exact_rows(astar: AStar, rows: MatrixRows, targets: Int32Array, direction: int) -> None:
    """Fills the pairs whose duration is NaN, by searches on the graph itself."""
    search, avoidance = astar.main.search, astar.main.avoidance
    astar.probe_at = NEVER  # A probe would cut ties short, and lengths would vary with the batch
    for row in range(len(rows.roots)):
        root, durations_s, lacking = rows.roots[row], rows.durations_s[row], 0
        for duration_s in durations_s:
            lacking += np.isnan(duration_s)
        if lacking == 0:
            continue
        time = set_origin(search.query_graph.timing, rows.instants[row])
        set_root(avoidance, search.query_graph, root, direction)
        is_shared = lacking > _MOST_SINGLE_SEARCHES or astar.method == NO_POTENTIAL
        if is_shared:
            set_target(astar.main.potential, search.query_graph, NO_POTENTIAL, direction, NO_SNAP)
            start_search(astar.main, root, direction, time)
        for column in range(len(targets)):
            if np.isnan(durations_s[column]):
                astar.source = root if direction == FORWARD else targets[column]
                astar.target = targets[column] if direction == FORWARD else root
                durations_s[column], rows.lengths_m[row, column] = np.inf, np.nan
                if set_trip(avoidance, search.query_graph, astar.source, astar.target):
                    if is_shared:
                        _search_to_target(astar)
                    else:
                        search_without_window(astar, direction, time)
                    _fill_pair(astar, rows, row, column)


@kernel
def _search_to_target(astar: AStar) -> None:
    """Continues the row's Dijkstra until the current target's label is final."""
    main, search = astar.main, astar.main.search
    virtual_edges = search.query_graph.virtual_edges
    target = astar.target if search.direction == FORWARD else astar.source
    while edges_from(virtual_edges, target)[0] < edges_into(virtual_edges, target)[1]:
        try_same_road_paths(astar, astar.main)
        try_target_edges(astar, astar.main)
        reach = next_key(main)
        if reach == np.inf or reach > search.best_label:
            return
        reach += max((reach - search.first_label) / 8, _FIRST_REACH_S)
        _grow(astar, min(reach, search.best_label))
    try_same_road_paths(astar, astar.main)


@kernel
def _grow(astar: AStar, limit: float) -> None:
    """Continues the search up to a label, on the roads that any of the row's targets may use."""
    avoidance = astar.main.avoidance
    allowed, avoidance.allowed = avoidance.allowed, np.inf  # It serves other targets too
    scan_up_to(astar.main, limit)
    avoidance.allowed = allowed


@kernel
def _fill_pair(astar: AStar, rows: MatrixRows, row: int, column: int) -> None:
    """Writes the duration and the length of the best path to the current target."""
    search, path, query_graph = astar.main.search, astar.path, astar.main.search.query_graph
    try_same_road_paths(astar, astar.main)
    try_target_edges(astar, astar.main)
    if search.best_label == np.inf:
        return
    if search.direction == FORWARD:
        departure, deadline = search.first_label, np.nan
        arrival = list_found_path(astar, astar.main)
    else:
        departure, deadline = whole_second(-search.best_label), -search.first_label
        arrival = drive_found_path(search, search.best_virtual_edge, departure, path)
        if arrives_at_deadline(arrival, deadline):
            arrival = _fastest_at_whole_second(astar, departure)
    if arrival < np.inf:
        note_kinds(astar.main.avoidance, query_graph, path)
    origin = query_graph.timing.origin
    write_pair(rows, row, column, origin, departure, arrival, deadline, path.length_m)


@kernel
def _fastest_at_whole_second(astar: AStar, departure: float) -> float:
    """Returns the earliest arrival for the whole second at which a deadline lets the trip leave.

    The path that can leave last need not be the fastest at the whole second before that. So a
    forward search follows, kept to the few vertices where the backward one finds it in time.
    """
    _grow(astar, _BACKWARD_ERROR_S - departure)
    backward, forward, search = astar.main, astar.opposite, astar.opposite.search
    forward.on_least_times = False
    set_target(forward.potential, search.query_graph, NO_POTENTIAL, FORWARD, NO_SNAP)
    start_search(forward, astar.source, FORWARD, departure)
    while search.heap.size > 0:
        vertex = pop(search.heap)
        if search.label[vertex] + backward.search.label[vertex] <= _BACKWARD_ERROR_S:
            scan(forward, vertex)
    try_same_road_paths(astar, forward)
    try_target_edges(astar, forward)
    return list_found_path(astar, forward) if search.best_label < np.inf else np.inf
