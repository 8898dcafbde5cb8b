"""Searches from the far end that let the main search stop sooner."""

import numpy as np

from engine.exact.astar import AStar, advance, end_of, try_far_stubs
from engine.exact.front import next_key, relax, scan, set_out_from
from engine.jit import kernel
from engine.potentials.aiming import aim_guide
from engine.potentials.guide import BELOW_ROUNDING, LABELS, UNGUIDED
from engine.search.heap import pop
from engine.search.network import label_after
from engine.search.state import BACKWARD, NO_PARENT

_NO_GAIN_S = 5e-4
_SCANS_PER_TRY = 1000  # Driving on from a meeting costs as much as a few hundred scans
_MOSTLY_WAITING, _LONG_WAIT_S = 3.0, 1800.0


@kernel
def _follow(astar: AStar, vertex: int) -> None:
    """Drives on from a vertex that both searches have reached, along the counter search's path."""
    search, counter = astar.main.search, astar.counter.search
    while counter.parent[vertex] != NO_PARENT and search.label[vertex] < np.inf:
        edge, onward = counter.parent_item[vertex], int(counter.parent[vertex])
        label = label_after(search.network, edge, search.label[vertex], search.direction)
        relax(astar.main, onward, label, vertex, edge)
        vertex = onward
    try_far_stubs(astar, astar.main)


@kernel
def is_proven_by_probe(astar: AStar, budget: int) -> bool:
    """Whether a small search from the far end shows that no way beats the best so far.

    A potential knows no closures and no sizes. If they cut the far end off, for hours or for good,
    the main search would scan all that it can reach meanwhile. The probe runs dry at once.
    """
    search, probe = astar.main.search, astar.counter
    direction, last_scan = -search.direction, probe.scanned + budget
    aim_guide(probe.guide, search.network, UNGUIDED, direction, end_of(astar, -direction))
    while probe.scanned < last_scan:
        best = search.best_label
        probe.on_least_times = best == np.inf
        time = 0.0 if best == np.inf else search.direction * (best - _NO_GAIN_S)
        set_out_from(probe, end_of(astar, direction), direction, time)
        while probe.scanned < last_scan:
            label = next_key(probe)
            if label == np.inf or (best < np.inf and label > -search.first_label):
                return True
            vertex = pop(probe.search.heap)
            if search.label[vertex] < np.inf and (best == np.inf or search.label[vertex] <= -label):
                _follow(astar, vertex)
                if search.best_label >= best:
                    return False
                probe.scanned += 1
                break
            scan(probe, vertex, False)
    return False


@kernel
def search_both_ways(astar: AStar) -> bool:
    """Forward in true time and backward on least times, both steered by labels.

    Once the backward search's keys pass the best duration, it has scanned every vertex of a better
    trip, and the forward search keeps to those. It gives up, and returns False, on a trip that is
    mostly a wait, since least times say nothing about that.
    """
    main, counter, search = astar.main, astar.counter, astar.main.search
    aim_guide(counter.guide, search.network, LABELS, BACKWARD, astar.source)
    counter.on_least_times, next_try = True, 0
    set_out_from(counter, astar.target, BACKWARD, 0.0)
    while counter.search.heap.size > 0 and (
        BELOW_ROUNDING * next_key(counter) <= search.best_label - search.first_label
    ):
        if search.heap.size == 0 or next_key(main) > search.best_label:
            return True
        if (
            _MOSTLY_WAITING * next_key(counter) + _LONG_WAIT_S
            < search.best_label - search.first_label
            < np.inf
        ):
            return False
        advance(astar, pop(search.heap))
        vertex = pop(counter.search.heap)
        scan(counter, vertex, False)
        is_due = search.best_label == np.inf or counter.scanned >= next_try
        if is_due and _at_best(astar, vertex) < search.best_label:
            _follow(astar, vertex)
            next_try = counter.scanned + _SCANS_PER_TRY
    while search.heap.size > 0 and next_key(main) <= search.best_label:
        vertex = pop(search.heap)
        if _at_best(astar, vertex) < np.inf and _at_best(astar, vertex) <= search.best_label:
            advance(astar, vertex)
    return True


@kernel
def _at_best(astar: AStar, vertex: int) -> float:
    onward_s = astar.counter.search.label[vertex]
    return float(astar.main.search.label[vertex] + BELOW_ROUNDING * onward_s)
