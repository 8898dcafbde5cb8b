"""The optimal trip between two places."""

import numpy as np

from engine.algorithms.astar.arrival_windows import least_arrival, set_arrival_window
from engine.algorithms.astar.bidirectional import is_optimal_by_probe, search_both_ways
from engine.algorithms.astar.relax import next_key, scan_up_to, seed_from_snap
from engine.algorithms.astar.state import (
    AStar,
    advance,
    end_of,
    list_found_path,
    mark_target,
    try_same_road_paths,
)
from engine.algorithms.potentials.potential import set_target
from engine.algorithms.potentials.state import (
    CCH_POTENTIALS,
    INTERVAL_MIN,
    MULTI_METRIC,
    NO_POTENTIAL,
)
from engine.algorithms.preferences.avoidance import note_kinds, set_root, set_trip
from engine.algorithms.search.paths import drive_found_path
from engine.core.jit.kernel import entry_kernel, kernel
from engine.core.structures.heap import pop
from engine.network.graph.virtual_edges import FORWARD, NO_SNAP

NEVER = 1 << 62
_FIRST_PROBE_SHARE = 64  # The probe begins once one in so many vertices has been scanned
_PROBE_GROWTH = 4
_WINDOW_GROWTH = 3
_MOST_DOUBT = 0.7  # Bounds that are off by more do no better than those without time
_KNOT_DOUBT, _INTERVAL_DOUBT, _LEAST_DOUBT_S = 0.03, 0.2, 30.0


@entry_kernel("query")
def exact_arrival(astar: AStar, source: int, target: int, departure: float) -> float:
    """The arrival along the path that is left in `astar.path`; infinite if there is none."""
    if exact_label(astar, source, target, FORWARD, departure) == np.inf:
        return np.inf
    search = astar.main.search
    # A counter search can end the main one before all labels on its path are final.
    if astar.opposite.scanned > 0 or astar.is_bidirectional:
        arrival = drive_found_path(search, search.best_virtual_edge, departure, astar.path)
    else:
        arrival = list_found_path(astar, astar.main)
    note_kinds(astar.main.avoidance, search.query_graph, astar.path)
    return arrival


@entry_kernel("query")
def exact_label(astar: AStar, source: int, target: int, direction: int, time: float) -> float:
    search = astar.main.search
    astar.source, astar.target = source, target
    astar.main.scanned = astar.opposite.scanned = 0
    astar.probe_at = max(len(search.label) // _FIRST_PROBE_SHARE, 8)
    if astar.method == NO_POTENTIAL:
        astar.probe_at = NEVER
    set_root(astar.main.avoidance, search.query_graph, end_of(astar, direction), direction)
    if not set_trip(astar.main.avoidance, search.query_graph, source, target):
        return np.inf
    is_timed = untimed_method(astar) != astar.method and direction == FORWARD
    if not (is_timed and _search_in_windows(astar, time)):
        search_without_window(astar, direction, time)
    return search.best_label


@kernel
def untimed_method(astar: AStar) -> int:
    return CCH_POTENTIALS if astar.method in (MULTI_METRIC, INTERVAL_MIN) else astar.method


@kernel
def search_without_window(astar: AStar, direction: int, time: float) -> None:
    query_graph, far = astar.main.search.query_graph, end_of(astar, -direction)
    set_target(astar.main.potential, query_graph, untimed_method(astar), direction, far)
    _search(astar, direction, time, -np.inf, np.inf)


@kernel
def _search(astar: AStar, direction: int, time: float, early: float, late: float) -> bool:
    """Returns whether the best label is proven, which it is not if it lies beyond `late`."""
    main, search, is_proven = astar.main, astar.main.search, False
    seed_from_snap(main, end_of(astar, direction), direction, time)
    try_same_road_paths(astar, astar.main)
    mark_target(astar, True)
    if astar.is_bidirectional and direction == FORWARD:
        is_proven = search_both_ways(astar)
    while not is_proven and search.heap.size > 0:
        if next_key(main) > min(max(search.best_label, early), late):
            break
        advance(astar, pop(search.heap))
        if main.scanned >= astar.probe_at:
            is_proven = is_optimal_by_probe(astar, max(main.scanned // 16, 8))
            astar.probe_at *= _PROBE_GROWTH
    mark_target(astar, False)
    return is_proven or search.best_label <= late


@kernel
def _search_in_windows(astar: AStar, departure: float) -> bool:
    """Timed potentials hold for arrivals in a window. A search that overruns it takes a later one.

    Raises for live traffic are slower to read, so they come in only after a first failure.
    """
    doubt = _KNOT_DOUBT if astar.method == INTERVAL_MIN else _INTERVAL_DOUBT
    late, growth = departure, 1
    while doubt * growth < _MOST_DOUBT:
        early = max(least_arrival(astar, departure, growth > 1), late)
        late = early + growth * max(doubt * (early - departure), _LEAST_DOUBT_S)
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
    """Labels every vertex that can lie on a trip between the places within the two times.

    The avoidance must have its root.
    """
    method = NO_POTENTIAL if far == NO_SNAP else untimed_method(astar)
    set_target(astar.main.potential, astar.main.search.query_graph, method, direction, far)
    seed_from_snap(astar.main, near, direction, time)
    scan_up_to(astar.main, direction * limit)
