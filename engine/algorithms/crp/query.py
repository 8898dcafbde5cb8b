"""Finds the best path between two snaps on the overlay, for a departure or an arrival time."""

import numpy as np

from engine.algorithms.crp.multilevel_dijkstra import set_target, settle
from engine.algorithms.search.labels import Search, reset, seed_from_snap
from engine.algorithms.search.open_cells import (
    open_cells_for_usual_trip,
    open_cells_with_sunday_rules,
    open_unpatched_cells,
)
from engine.algorithms.search.paths import (
    NO_VIRTUAL_EDGE,
    Path,
    drive_found_path,
    is_within_tolerance,
)
from engine.algorithms.search.prefetching import prefetch_leaf
from engine.algorithms.search.same_road import same_road_label
from engine.core.jit.kernel import entry_kernel, kernel
from engine.network.graph.virtual_edges import BACKWARD, FORWARD


@kernel
def search_between(search: Search, source: int, target: int, path: Path) -> float:
    """Runs a search that has been reset.

    Returns its estimate of the arrival, or of the departure.
    """
    direction = search.direction
    near, far = (source, target) if direction == FORWARD else (target, source)
    time = direction * search.first_label
    search.best_label = same_road_label(search.query_graph, source, target, direction, time, path)
    search.best_virtual_edge = NO_VIRTUAL_EDGE
    set_target(search, far, True)
    seed_from_snap(search, near)
    cells = search.query_graph.cells
    if search.reached_count > 0:
        prefetch_leaf(search, cells.vertex_leaf[search.reached[0]])
    settle(search, far)
    return direction * search.best_label


@entry_kernel("query")
def earliest_arrival(
    search: Search, source: int, target: int, departure: float, path: Path
) -> float:
    """Finds the fastest path, leaves it in `path`, and returns its true arrival; infinity if none.

    If that is too far from the overlay's estimate, it searches again, inside the cells whose
    shortcuts may be wrong. If that does not help, it returns NaN, and the caller must search
    exactly.
    """
    reset(search, FORWARD, departure)
    open_cells_with_sunday_rules(search)
    for attempt in range(2):
        estimate = search_between(search, source, target, path)
        if estimate == np.inf:
            return estimate
        arrival = drive_found_path(search, search.best_virtual_edge, departure, path)
        if is_within_tolerance(search, departure, arrival, arrival - estimate, path.least_s):
            return arrival
        reset(search, FORWARD, departure)
        until = arrival if arrival < np.inf else estimate
        if attempt > 0 or not open_unpatched_cells(search, departure, until):
            break
    return np.nan


@entry_kernel("query")
def guess_departure(search: Search, source: int, target: int, deadline: float, path: Path) -> float:
    """Estimates the latest departure that arrives by the deadline, by a backward search."""
    reset(search, BACKWARD, deadline)
    open_cells_for_usual_trip(search)
    return search_between(search, source, target, path)
