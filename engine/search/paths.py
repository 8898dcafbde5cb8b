"""From the items that a search chose to the roads driven, and their true time."""

import numpy as np

from engine.arrays import Float64Array, Int32Array
from engine.bundle import Bundle
from engine.jit import kernel
from engine.live.shortcuts import unpack
from engine.profiles.state import CONGESTION_CAP
from engine.search.network import Network, is_fixed, item_length_m, true_arrival
from engine.search.prefetching import expect_item
from engine.search.state import FORWARD, NO_PARENT, Search

_DOUBT_OVER_TOLERANCE = 2.0
_ROUNDING_S = 1e-3


class Path(Bundle):
    """The edges and stubs driven so far. A trip that stays on one road has none."""

    items: Int32Array
    times: Float64Array  # At which each was reached
    count: int
    least_s: float  # Of the edges alone
    length_m: float
    stack: Int32Array  # Items still to drive, the next on top
    stacked: int
    direct_road: int
    direct_start: float
    direct_end: float


def new_path(vertex_count: int) -> Path:
    room = vertex_count + 2  # A path without loops, and its two stubs
    return Path(
        items=np.zeros(room, np.int32),
        times=np.zeros(room),
        count=0,
        least_s=0.0,
        length_m=0.0,
        stack=np.zeros(room, np.int32),
        stacked=0,
        direct_road=0,
        direct_start=0.0,
        direct_end=0.0,
    )


@kernel
def begin_with(path: Path, item: int) -> None:
    path.count, path.least_s, path.length_m = 0, 0.0, 0.0
    path.stack[0], path.stacked = item, 1


@kernel
def stack_found_path(search: Search, stub: int, path: Path) -> None:
    """Stacks the path by which the search got to the far end of a stub."""
    begin_with(path, len(search.network.graph.edge_road) + stub)
    vertex, stack, size = search.network.stubs.vertex[stub], path.stack, 1
    while vertex != NO_PARENT and size < len(stack):
        stack[size], vertex = search.parent_item[vertex], search.parent[vertex]
        size += 1
    if search.direction != FORWARD:
        for low in range(size // 2):
            stack[low], stack[size - 1 - low] = stack[size - 1 - low], stack[low]
    path.stacked = size if vertex == NO_PARENT else -1


@kernel
def drive(network: Network, path: Path, time: float) -> float:
    """Drives what is stacked, unpacking each shortcut for the time at which it is reached.

    Returns the true arrival, or NaN if the path runs in a loop or the vehicle is too large.
    """
    graph, shortcuts, size = network.graph, network.shortcuts, path.stacked
    count, least_s, length_m = path.count, path.least_s, path.length_m
    while size > 0 and count < len(path.items) and time < np.inf:
        size -= 1
        item = path.stack[size]
        if item < 0:
            origin, before = network.timing.origin, size
            size = unpack(shortcuts, network.patch, origin, ~item, time, path.stack, size)
            for position in range(before, size):
                expect_item(network, path.stack[position])
            continue
        path.items[count], path.times[count] = item, time
        count += 1
        length_m += item_length_m(network, item)
        if item < len(graph.edge_road):
            least_s += graph.edge_least_s[item]
        if least_s == np.inf:
            time = np.nan
        elif is_fixed(network, item):
            time += graph.edge_least_s[item]
        else:
            time = true_arrival(network, item, time)
    path.count, path.least_s, path.length_m, path.stacked = count, least_s, length_m, 0
    return time if size == 0 else np.nan


@kernel
def is_trustworthy(
    search: Search, departure: float, arrival: float, off_s: float, least_s: float
) -> bool:
    """Whether a path from the overlay, whose estimate was `off_s` off, is good enough to answer."""
    timing = search.network.timing
    if not (timing.steady_from <= departure and arrival < timing.steady_until):
        return False
    driving_s = min(arrival - departure, CONGESTION_CAP * least_s)
    return abs(off_s) <= _DOUBT_OVER_TOLERANCE * search.tolerance * driving_s + _ROUNDING_S
