"""Exact cells of a matrix: by A* where a line lacks few, else by one Dijkstra for the line."""

import numpy as np

from engine.arrays import Int32Array
from engine.exact.astar import AStar, list_found_path, try_direct_trips, try_far_stubs
from engine.exact.front import next_key, scan_up_to, set_out_from
from engine.exact.trips import NEVER, search_untimed
from engine.jit import kernel
from engine.matrices.lines import Lines, note_cell, whole_second
from engine.potentials.aiming import aim_guide
from engine.potentials.guide import UNGUIDED
from engine.preferences.avoidance import note_kinds, set_root, set_trip
from engine.search.dijkstra import NO_PLACE
from engine.search.state import FORWARD
from engine.search.trips import NO_STUB, drive_found_path
from engine.traffic.timing import set_origin

_MOST_SINGLE_SEARCHES = 8
_FIRST_REACH_S = 120.0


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
    allowed, stubs = main.avoidance.allowed, search.network.stubs
    far = astar.target if search.direction == FORWARD else astar.source
    while stubs.first[2 * far] < stubs.first[2 * far + 2]:
        try_direct_trips(astar)
        try_far_stubs(astar)
        reach = next_key(main)
        if reach == np.inf or reach > search.best_label:
            return
        reach += max((reach - search.first_label) / 8, _FIRST_REACH_S)
        main.avoidance.allowed = np.inf  # The search serves the other far places too
        scan_up_to(main, min(reach, search.best_label))
        main.avoidance.allowed = allowed
    try_direct_trips(astar)


@kernel
def _fill_cell(astar: AStar, lines: Lines, row: int, column: int) -> None:
    search, path, network = astar.main.search, astar.path, astar.main.search.network
    try_direct_trips(astar)
    try_far_stubs(astar)
    if search.best_label == np.inf:
        return
    departure, arrival = search.first_label, search.best_label
    if search.direction != FORWARD:
        departure = whole_second(-search.best_label)
    if search.direction != FORWARD or search.best_stub == NO_STUB:
        arrival = drive_found_path(search, search.best_stub, departure, path)
    else:
        list_found_path(astar)
    note_kinds(astar.main.avoidance, network, path)
    deadline = np.nan if search.direction == FORWARD else -search.first_label
    origin = network.timing.origin
    note_cell(lines, row, column, origin, departure, arrival, deadline, path.length_m)
