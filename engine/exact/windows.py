"""Aiming the timed potentials: first a bound on the arrival, then at a window from there on."""

import numpy as np

from engine.exact.astar import AStar
from engine.jit import kernel
from engine.network.stubs import NO_VERTEX
from engine.potentials.aiming import aim_guide, aim_guide_in_time, potential
from engine.potentials.guide import INTERVAL_MIN
from engine.potentials.window import MOST_WINDOW_S, set_window
from engine.search.dijkstra import stubs_at
from engine.search.network import stub_least_s
from engine.search.state import BACKWARD


@kernel
def least_arrival(astar: AStar, departure: float, is_live: bool) -> float:
    """Drives through the hierarchy on its bounds. It holds for trips that a window can cover."""
    network, outset, least_s = astar.main.search.network, astar.counter.guide, np.inf
    _set_window(astar, departure, departure, departure + MOST_WINDOW_S, is_live)
    aim_guide(outset, network, astar.method, BACKWARD, astar.source)
    first, end = stubs_at(network.stubs, astar.target, BACKWARD)
    for stub in range(first, end):
        if network.stubs.vertex[stub] != NO_VERTEX:
            before_s = potential(outset, network.stubs.vertex[stub])
            least_s = min(least_s, before_s + stub_least_s(network, stub))
    return departure + least_s


@kernel
def aim_at_window(astar: AStar, departure: float, early: float, late: float, is_live: bool) -> bool:
    """Must follow `least_arrival`. Returns False if the timed bounds do not cover the window."""
    network = astar.main.search.network
    horizon = min(network.timing.steady_until, departure + MOST_WINDOW_S)
    if not (network.timing.steady_from <= departure and late < horizon):
        return False
    _set_window(astar, departure, early, late, is_live)
    aim_guide_in_time(astar.main.guide, astar.counter.guide, network, astar.target)
    return True


@kernel
def _set_window(astar: AStar, departure: float, early: float, late: float, is_live: bool) -> None:
    """The two guides share it."""
    window, origin = astar.main.guide.window, astar.main.search.network.timing.origin
    is_raised = is_live and window.raises.start <= origin + departure < window.raises.end
    until = window.raises.end - origin if is_raised else -np.inf
    set_window(window, astar.method == INTERVAL_MIN, departure, early, late, until)
