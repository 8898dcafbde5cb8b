"""Exact cells of a matrix: by A* where a line lacks few, else by one Dijkstra for the line."""

import numpy as np

from engine.arrays import Int32Array
from engine.exact.astar import AStar, list_found_path, try_direct_trips, try_far_stubs
from engine.exact.front import next_key, scan, scan_up_to, set_out_from
from engine.exact.trips import NEVER, search_untimed
from engine.jit import kernel
from engine.matrices.lines import Lines, is_on_the_dot, note_cell, whole_second
from engine.potentials.aiming import aim_guide
from engine.potentials.guide import UNGUIDED
from engine.preferences.avoidance import note_kinds, set_root, set_trip
from engine.search.dijkstra import NO_PLACE
from engine.search.heap import pop
from engine.search.state import FORWARD
from engine.search.trips import drive_found_path
from engine.traffic.timing import set_origin

_MOST_SINGLE_SEARCHES = 8
_FIRST_REACH_S = 120.0
_BACKWARD_ERROR_S = 0.01


@kernel
def fill_exact_lines(astar: AStar, lines: Lines, far: Int32Array, direction: int) -> None:
    search, avoidance = astar.main.search, astar.main.avoidance
    astar.probe_at = NEVER  # A probe would cut ties short, and lengths would vary with the batch
    for row in range(len(lines.roots)):
        root, durations_s, lacking = lines.roots[row], lines.durations_s[row], 0
        for duration_s in durations_s:
            lacking += np.isnan(duration_s)
        if lacking == 0:
            continue
        time = set_origin(search.network.timing, lines.instants[row])
        set_root(avoidance, search.network, root, direction)
        is_shared = lacking > _MOST_SINGLE_SEARCHES or astar.method == UNGUIDED
        if is_shared:
            aim_guide(astar.main.guide, search.network, UNGUIDED, direction, NO_PLACE)
            set_out_from(astar.main, root, direction, time)
        for column in range(len(far)):
            if np.isnan(durations_s[column]):
                astar.source = root if direction == FORWARD else far[column]
                astar.target = far[column] if direction == FORWARD else root
                durations_s[column], lines.lengths_m[row, column] = np.inf, np.nan
                if set_trip(avoidance, search.network, astar.source, astar.target):
                    if is_shared:
                        _grow_to_far_place(astar)
                    else:
                        search_untimed(astar, direction, time)
                    _fill_cell(astar, lines, row, column)


@kernel
def _grow_to_far_place(astar: AStar) -> None:
    main, search = astar.main, astar.main.search
    stubs = search.network.stubs
    far = astar.target if search.direction == FORWARD else astar.source
    while stubs.first[2 * far] < stubs.first[2 * far + 2]:
        try_direct_trips(astar, astar.main)
        try_far_stubs(astar, astar.main)
        reach = next_key(main)
        if reach == np.inf or reach > search.best_label:
            return
        reach += max((reach - search.first_label) / 8, _FIRST_REACH_S)
        _grow(astar, min(reach, search.best_label))
    try_direct_trips(astar, astar.main)


@kernel
def _grow(astar: AStar, limit: float) -> None:
    avoidance = astar.main.avoidance
    allowed, avoidance.allowed = avoidance.allowed, np.inf  # It serves other far places too
    scan_up_to(astar.main, limit)
    avoidance.allowed = allowed


@kernel
def _fill_cell(astar: AStar, lines: Lines, row: int, column: int) -> None:
    search, path, network = astar.main.search, astar.path, astar.main.search.network
    try_direct_trips(astar, astar.main)
    try_far_stubs(astar, astar.main)
    if search.best_label == np.inf:
        return
    if search.direction == FORWARD:
        departure, deadline = search.first_label, np.nan
        arrival = list_found_path(astar, astar.main)
    else:
        departure, deadline = whole_second(-search.best_label), -search.first_label
        arrival = drive_found_path(search, search.best_stub, departure, path)
        if is_on_the_dot(arrival, deadline):
            arrival = _best_of_timely_ways(astar, departure)
    if arrival < np.inf:
        note_kinds(astar.main.avoidance, network, path)
    origin = network.timing.origin
    note_cell(lines, row, column, origin, departure, arrival, deadline, path.length_m)


@kernel
def _best_of_timely_ways(astar: AStar, departure: float) -> float:
    """The way that can leave last need not be the fastest at the whole second before that.

    So a forward search follows, kept to the few vertices where the backward one finds it in time.
    """
    _grow(astar, _BACKWARD_ERROR_S - departure)
    backward, forward, search = astar.main, astar.counter, astar.counter.search
    forward.on_least_times = False
    aim_guide(forward.guide, search.network, UNGUIDED, FORWARD, NO_PLACE)
    set_out_from(forward, astar.source, FORWARD, departure)
    while search.heap.size > 0:
        vertex = pop(search.heap)
        if search.label[vertex] + backward.search.label[vertex] <= _BACKWARD_ERROR_S:
            scan(forward, vertex, False)
    try_direct_trips(astar, forward)
    try_far_stubs(astar, forward)
    return list_found_path(astar, forward) if search.best_label < np.inf else np.inf
