"""The optimal trip between two places."""

import numpy as np

from engine.exact.astar import (
    AStar,
    advance,
    end_of,
    list_found_path,
    mark_far_end,
    try_direct_trips,
)
from engine.exact.counter import is_proven_by_probe, search_both_ways
from engine.exact.front import next_key, scan_up_to, set_out_from
from engine.exact.windows import aim_at_window, least_arrival
from engine.jit import kernel
from engine.potentials.aiming import aim_guide
from engine.potentials.guide import HIERARCHY, INTERVAL_MIN, MULTI_METRIC, UNGUIDED
from engine.preferences.avoidance import note_kinds, set_root, set_trip
from engine.search.dijkstra import NO_PLACE
from engine.search.heap import pop
from engine.search.state import FORWARD
from engine.search.trips import drive_found_path

NEVER = 1 << 62
_FIRST_PROBE_SHARE = 64  # The probe begins once one in so many vertices has been scanned
_PROBE_GROWTH = 4
_WINDOW_GROWTH = 3
_MOST_DOUBT = 0.7  # Bounds that are off by more do no better than those without time
_KNOT_DOUBT, _INTERVAL_DOUBT, _LEAST_DOUBT_S = 0.03, 0.2, 30.0


@kernel
def exact_arrival(astar: AStar, source: int, target: int, departure: float) -> float:
    """The arrival along the path that is left in `astar.path`; infinite if there is none."""
    if exact_label(astar, source, target, FORWARD, departure) == np.inf:
        return np.inf
    search = astar.main.search
    # A counter search can end the main one before all labels on its path are final.
    if astar.counter.scanned > 0 or astar.is_bidirectional:
        arrival = drive_found_path(search, search.best_stub, departure, astar.path)
    else:
        arrival = list_found_path(astar, astar.main)
    note_kinds(astar.main.avoidance, search.network, astar.path)
    return arrival


@kernel
def exact_label(astar: AStar, source: int, target: int, direction: int, time: float) -> float:
    search = astar.main.search
    astar.source, astar.target = source, target
    astar.main.scanned = astar.counter.scanned = 0
    astar.probe_at = max(len(search.label) // _FIRST_PROBE_SHARE, 8)
    if astar.method == UNGUIDED:
        astar.probe_at = NEVER
    set_root(astar.main.avoidance, search.network, end_of(astar, direction), direction)
    if not set_trip(astar.main.avoidance, search.network, source, target):
        return np.inf
    is_timed = untimed_method(astar) != astar.method and direction == FORWARD
    if not (is_timed and _search_in_windows(astar, time)):
        search_untimed(astar, direction, time)
    return search.best_label


@kernel
def untimed_method(astar: AStar) -> int:
    return HIERARCHY if astar.method in (MULTI_METRIC, INTERVAL_MIN) else astar.method


@kernel
def search_untimed(astar: AStar, direction: int, time: float) -> None:
    network, far = astar.main.search.network, end_of(astar, -direction)
    aim_guide(astar.main.guide, network, untimed_method(astar), direction, far)
    _search(astar, direction, time, -np.inf, np.inf)


@kernel
def _search(astar: AStar, direction: int, time: float, early: float, late: float) -> bool:
    """Returns whether the best label is proven, which it is not if it lies beyond `late`."""
    main, search, is_proven = astar.main, astar.main.search, False
    set_out_from(main, end_of(astar, direction), direction, time)
    try_direct_trips(astar, astar.main)
    mark_far_end(astar, True)
    if astar.is_bidirectional and direction == FORWARD:
        is_proven = search_both_ways(astar)
    while not is_proven and search.heap.size > 0:
        if next_key(main) > min(max(search.best_label, early), late):
            break
        advance(astar, pop(search.heap))
        if main.scanned >= astar.probe_at:
            is_proven = is_proven_by_probe(astar, max(main.scanned // 16, 8))
            astar.probe_at *= _PROBE_GROWTH
    mark_far_end(astar, False)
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
        if not aim_at_window(astar, departure, early, late, growth > 1):
            break
        if _search(astar, FORWARD, departure, early, late):
            return True
        growth *= _WINDOW_GROWTH
    return False


@kernel
def flood_graph(
    astar: AStar, near: int, far: int, direction: int, time: float, limit: float
) -> None:
    """Labels every vertex that can lie on a trip between the places within the two times.

    The avoidance must have its root.
    """
    method = UNGUIDED if far == NO_PLACE else untimed_method(astar)
    aim_guide(astar.main.guide, astar.main.search.network, method, direction, far)
    set_out_from(astar.main, near, direction, time)
    scan_up_to(astar.main, direction * limit)
