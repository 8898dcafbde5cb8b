"""Searches from the target that let the main search stop sooner."""

import numpy as np

from engine.algorithms.astar.relax import next_key, relax_vertex, scan, start_search
from engine.algorithms.astar.state import AStar, settle_vertex, start_of, try_target_edges
from engine.algorithms.potentials.model import ROUND_DOWN
from engine.algorithms.potentials.potential import BORDER_LABELS, NO_POTENTIAL, set_target
from engine.algorithms.search.labels import NO_PARENT
from engine.algorithms.search.query_graph import label_after
from engine.core.jit.kernel import kernel
from engine.core.structures.heap import pop
from engine.network.graph.virtual_edges import BACKWARD

_NO_GAIN_S = 5e-4
_SCANS_PER_TRY = 1000  # Driving on from a meeting costs as much as a few hundred scans
_MOSTLY_WAITING, _LONG_WAIT_S = 3.0, 1800.0


@kernel
def _complete_path_from(astar: AStar, vertex: int) -> None:
    """Extends the main search from a vertex that both have reached, along the other's path."""
    search, opposite = astar.main.search, astar.opposite.search
    while opposite.parent[vertex] != NO_PARENT and search.label[vertex] < np.inf:
        edge, onward = opposite.parent_arc[vertex], int(opposite.parent[vertex])
        label = label_after(search.query_graph, edge, search.label[vertex], search.direction)
        relax_vertex(astar.main, onward, label, vertex, edge)
        vertex = onward
    try_target_edges(astar, astar.main)


@kernel
def is_optimal_by_probe(astar: AStar, budget: int) -> bool:
    """Returns whether a small search from the target shows that no path beats the best so far.

    A potential knows no closures and no sizes. If they cut the target off, for hours or for good,
    the main search would scan all that it can reach meanwhile. The probe runs out of vertices at
    once.
    """
    search, probe = astar.main.search, astar.opposite
    direction, last_scan = -search.direction, probe.scanned + budget
    set_target(
        probe.potential, search.query_graph, NO_POTENTIAL, direction, start_of(astar, -direction)
    )
    while probe.scanned < last_scan:
        best = search.best_label
        probe.on_least_times = best == np.inf
        time = 0.0 if best == np.inf else search.direction * (best - _NO_GAIN_S)
        start_search(probe, start_of(astar, direction), direction, time)
        while probe.scanned < last_scan:
            label = next_key(probe)
            if label == np.inf or (best < np.inf and label > -search.first_label):
                return True
            vertex = pop(probe.search.heap)
            if search.label[vertex] < np.inf and (best == np.inf or search.label[vertex] <= -label):
                _complete_path_from(astar, vertex)
                if search.best_label >= best:
                    return False
                probe.scanned += 1
                break
            scan(probe, vertex)
    return False


@kernel
def search_both_ways(astar: AStar) -> bool:
    """Searches forward in true time and backward on least times, both steered by border labels.

    Once the backward search's keys pass the best duration, it has scanned every vertex of a better
    path, and the forward search keeps to those. It gives up, and returns False, on a trip that is
    mostly a wait, since least times say nothing about that.
    """
    main, opposite, search = astar.main, astar.opposite, astar.main.search
    set_target(opposite.potential, search.query_graph, BORDER_LABELS, BACKWARD, astar.source)
    opposite.on_least_times, next_try = True, 0
    start_search(opposite, astar.target, BACKWARD, 0.0)
    while opposite.search.heap.size > 0 and (
        ROUND_DOWN * next_key(opposite) <= search.best_label - search.first_label
    ):
        if search.heap.size == 0 or next_key(main) > search.best_label:
            return True
        if (
            _MOSTLY_WAITING * next_key(opposite) + _LONG_WAIT_S
            < search.best_label - search.first_label
            < np.inf
        ):
            return False
        settle_vertex(astar, pop(search.heap))
        vertex = pop(opposite.search.heap)
        scan(opposite, vertex)
        is_due = search.best_label == np.inf or opposite.scanned >= next_try
        if is_due and _least_total_label(astar, vertex) < search.best_label:
            _complete_path_from(astar, vertex)
            next_try = opposite.scanned + _SCANS_PER_TRY
    while search.heap.size > 0 and next_key(main) <= search.best_label:
        vertex = pop(search.heap)
        if (
            _least_total_label(astar, vertex) < np.inf
            and _least_total_label(astar, vertex) <= search.best_label
        ):
            settle_vertex(astar, vertex)
    return True


@kernel
def _least_total_label(astar: AStar, vertex: int) -> float:
    """Returns the earliest that a path through a vertex of both searches can arrive."""
    onward_s = astar.opposite.search.label[vertex]
    return float(astar.main.search.label[vertex] + ROUND_DOWN * onward_s)
