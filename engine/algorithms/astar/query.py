"""Finds the optimal path between two snaps."""

import numpy as np

from engine.algorithms.astar.arrival_windows import least_arrival, set_arrival_window
from engine.algorithms.astar.bidirectional import is_optimal_by_probe, search_both_ways
from engine.algorithms.astar.relax import next_key, scan_up_to, start_search
from engine.algorithms.astar.state import (
    AStar,
    list_found_path,
    settle_vertex,
    start_of,
    try_same_road_paths,
)
from engine.algorithms.potentials.potential import (
    CCH_POTENTIALS,
    INTERVAL_MIN,
    MULTI_METRIC,
    NO_POTENTIAL,
    set_target,
)
from engine.algorithms.preferences.avoidance import note_kinds, set_root, set_trip
from engine.algorithms.search.labels import mark_goals
from engine.algorithms.search.paths import drive_found_path
from engine.core.jit.kernel import entry_kernel, kernel
from engine.core.structures.heap import pop
from engine.network.graph.virtual_edges import FORWARD, NO_SNAP

NEVER = 1 << 62
_FIRST_PROBE_SHARE = 64  # The probe begins once one in so many vertices has been scanned
_PROBE_GROWTH = 4
_WINDOW_GROWTH = 3
_MOST_WINDOW_SHARE = 0.7  # Bounds that are off by more do no better than those without time
_INTERVAL_MIN_SHARE, _MULTI_METRIC_SHARE, _LEAST_WINDOW_S = 0.03, 0.2, 30.0


@entry_kernel("query")
def exact_arrival(astar: AStar, source: int, target: int, departure: float) -> float:
    """Finds the fastest path, leaves it in `astar.path`, and returns its arrival or infinity."""
    if exact_label(astar, source, target, FORWARD, departure) == np.inf:
        return np.inf
    search = astar.main.search
    # The opposite search can end the main one before all labels on its path are final.
    if astar.opposite.scanned > 0 or astar.is_bidirectional:
        arrival = drive_found_path(search, search.best_virtual_edge, departure, astar.path)
    else:
        arrival = list_found_path(astar, astar.main)
    note_kinds(astar.main.avoidance, search.query_graph, astar.path)
    return arrival


@entry_kernel("query")
def exact_label(astar: AStar, source: int, target: int, direction: int, time: float) -> float:
    """Returns the earliest arrival, or backward, minus the latest departure. It unpacks no path."""
    search = astar.main.search
    astar.source, astar.target = source, target
    astar.main.scanned = astar.opposite.scanned = 0
    astar.probe_at = max(len(search.label) // _FIRST_PROBE_SHARE, 8)
    if astar.method == NO_POTENTIAL:
        astar.probe_at = NEVER
    set_root(astar.main.avoidance, search.query_graph, start_of(astar, direction), direction)
    if not set_trip(astar.main.avoidance, search.query_graph, source, target):
        return np.inf
    is_timed = untimed_method(astar) != astar.method and direction == FORWARD
    if not (is_timed and _search_in_windows(astar, time)):
        search_without_window(astar, direction, time)
    return search.best_label


@kernel
def untimed_method(astar: AStar) -> int:
    """Returns the search's method, or CCH potentials in place of one that needs a window."""
    return CCH_POTENTIALS if astar.method in (MULTI_METRIC, INTERVAL_MIN) else astar.method


@kernel
def search_without_window(astar: AStar, direction: int, time: float) -> None:
    """Searches with a potential that holds at all times."""
    query_graph, far = astar.main.search.query_graph, start_of(astar, -direction)
    set_target(astar.main.potential, query_graph, untimed_method(astar), direction, far)
    _search(astar, direction, time, -np.inf, np.inf)


@kernel
def _search(astar: AStar, direction: int, time: float, early: float, late: float) -> bool:
    """Runs A* for an arrival from `early` to `late`. Returns whether the best label is optimal.

    It is not known to be if it lies beyond `late`.
    """
    main, search, is_proven = astar.main, astar.main.search, False
    start_search(main, start_of(astar, direction), direction, time)
    try_same_road_paths(astar, astar.main)
    mark_goals(search, start_of(astar, -direction), True)
    if astar.is_bidirectional and direction == FORWARD:
        is_proven = search_both_ways(astar)
    while not is_proven and search.heap.size > 0:
        if next_key(main) > min(max(search.best_label, early), late):
            break
        settle_vertex(astar, pop(search.heap))
        if main.scanned >= astar.probe_at:
            is_proven = is_optimal_by_probe(astar, max(main.scanned // 16, 8))
            astar.probe_at *= _PROBE_GROWTH
    mark_goals(search, start_of(astar, -direction), False)
    return is_proven or search.best_label <= late


@kernel
def _search_in_windows(astar: AStar, departure: float) -> bool:
    """Searches with a time-dependent potential, in ever later and wider windows of arrival.

    Returns False if none held the arrival. The live metric is slower to read, so it is used only
    from the second window on.
    """
    width = _INTERVAL_MIN_SHARE if astar.method == INTERVAL_MIN else _MULTI_METRIC_SHARE
    late, growth = departure, 1
    while width * growth < _MOST_WINDOW_SHARE:
        early = max(least_arrival(astar, departure, growth > 1), late)
        late = early + growth * max(width * (early - departure), _LEAST_WINDOW_S)
        if not set_arrival_window(astar, departure, early, late, growth > 1):
            break
        if _search(astar, FORWARD, departure, early, late):
            return True
        growth *= _WINDOW_GROWTH
    return False


@entry_kernel("query")
def bounded_search(
    astar: AStar, near: int, far: int, direction: int, time: float, limit: float
) -> None:
    """Labels every vertex that can lie on a trip between the snaps from `time` to `limit`.

    `far` may be NO_SNAP. The avoidance must have its root.
    """
    method = NO_POTENTIAL if far == NO_SNAP else untimed_method(astar)
    set_target(astar.main.potential, astar.main.search.query_graph, method, direction, far)
    start_search(astar.main, near, direction, time)
    scan_up_to(astar.main, direction * limit)
