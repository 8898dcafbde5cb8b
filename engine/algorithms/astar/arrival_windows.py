"""Prepares the time-dependent potentials, which hold only for a window of arrival times."""

import numpy as np

from engine.algorithms.astar.state import AStar
from engine.algorithms.potentials.arrival_window import MOST_WINDOW_S, set_window
from engine.algorithms.potentials.potential import (
    INTERVAL_MIN,
    estimate,
    set_target,
    set_target_in_window,
)
from engine.algorithms.search.query_graph import virtual_edge_least_s
from engine.core.jit.kernel import kernel
from engine.network.graph.virtual_edges import BACKWARD, NO_VERTEX, virtual_edges_at


@kernel
def least_arrival(astar: AStar, departure: float, is_live: bool) -> float:
    """Returns a lower bound on the arrival, from a query on the hierarchy's time-dependent bounds.

    It holds for trips that a window can cover.
    """
    query_graph, from_source, least_s = (
        astar.main.search.query_graph,
        astar.opposite.potential,
        np.inf,
    )
    _set_window(astar, departure, departure, departure + MOST_WINDOW_S, is_live)
    set_target(from_source, query_graph, astar.method, BACKWARD, astar.source)
    first, end = virtual_edges_at(query_graph.virtual_edges, astar.target, BACKWARD)
    for virtual_edge in range(first, end):
        if query_graph.virtual_edges.vertex[virtual_edge] != NO_VERTEX:
            before_s = estimate(from_source, query_graph.virtual_edges.vertex[virtual_edge])
            least_s = min(least_s, before_s + virtual_edge_least_s(query_graph, virtual_edge))
    return departure + least_s


@kernel
def set_arrival_window(
    astar: AStar, departure: float, early: float, late: float, is_live: bool
) -> bool:
    """Sets the potential for arrivals from `early` to `late`. Call `least_arrival` first.

    Returns False if the bounds do not cover that window.
    """
    query_graph = astar.main.search.query_graph
    horizon = min(query_graph.timing.steady_until, departure + MOST_WINDOW_S)
    if not (query_graph.timing.steady_from <= departure and late < horizon):
        return False
    _set_window(astar, departure, early, late, is_live)
    set_target_in_window(astar.main.potential, astar.opposite.potential, query_graph, astar.target)
    return True


@kernel
def _set_window(astar: AStar, departure: float, early: float, late: float, is_live: bool) -> None:
    """Sets the window that the potentials of both directions share."""
    window, origin = astar.main.potential.rphast.window, astar.main.search.query_graph.timing.origin
    has_live_metric = (
        is_live and window.live_metric.start <= origin + departure < window.live_metric.end
    )
    until = window.live_metric.end - origin if has_live_metric else -np.inf
    set_window(window, astar.method == INTERVAL_MIN, departure, early, late, until)
