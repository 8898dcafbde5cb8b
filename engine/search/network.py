"""All that a search reads, and the one numbering of what it can drive along.

An item is an edge, a stub (numbered after the edges), or the complement `~s` of a shortcut.
"""

import numpy as np

from engine.arrays import Float32Array, Int32Array
from engine.bundle import Bundle
from engine.jit import kernel, kernel_inline
from engine.live.patch import NO_PATCH, Patch, is_patched
from engine.network.graph import FIXED, JUMPING, Graph
from engine.network.roads import Roads
from engine.network.stubs import Stubs, blank_stubs
from engine.overlay.cells import Cells
from engine.overlay.pauses import NO_PAUSE, pause_of
from engine.overlay.shortcuts import Shortcuts
from engine.restrictions.model import NO_CONDITION
from engine.traffic.passing import share_of, stretch_arrival, stretch_departure, turn_arrival
from engine.traffic.timing import Timing, condition_of, is_affected, open_until, undisturbed_arrival
from engine.traffic.typical import NO_PATTERN

TOO_LARGE = -1


class Unlisted(Bundle):
    """Leaves with roads that the overlay takes to be open, each with the dated rule that may close
    them, or TOO_LARGE. Equal causes lie together."""

    cause: Int32Array
    leaf: Int32Array


NOTHING_UNLISTED = Unlisted(cause=np.zeros(0, np.int32), leaf=np.zeros(0, np.int32))


class Network(Bundle):
    graph: Graph
    cells: Cells
    shortcuts: Shortcuts
    patch: Patch
    timing: Timing
    stubs: Stubs
    segment_length_m: Float32Array
    unlisted: Unlisted
    pause: int  # With one, functions are linked in its driving time
    is_reversed: bool  # Functions lead from minus the arrival to minus the departure
    earliest: float  # Reversed functions hold only for departures from then on


def typical_network(
    roads: Roads, timing: Timing, graph: Graph, cells: Cells, shortcuts: Shortcuts
) -> Network:
    """Without places or live traffic."""
    return Network(
        graph=graph,
        cells=cells,
        shortcuts=shortcuts,
        patch=NO_PATCH,
        timing=timing,
        stubs=blank_stubs(0, 0),
        segment_length_m=roads.segment_length_m,
        unlisted=NOTHING_UNLISTED,
        pause=NO_PAUSE,
        is_reversed=False,
        earliest=-np.inf,
    )


@kernel_inline
def edges_at(graph: Graph, vertex: int, direction: int) -> tuple[int, int]:
    first = graph.first_out if direction > 0 else graph.incoming.first
    return int(first[vertex]), int(first[vertex + 1])


@kernel_inline
def edge_at(graph: Graph, position: int, direction: int) -> tuple[int, int]:
    """The edge at a position that `edges_at` names, and its other end."""
    if direction > 0:
        return position, int(graph.edge_head[position])
    return int(graph.incoming.item[position]), int(graph.edge_tail[graph.incoming.item[position]])


@kernel_inline
def stretch_of(network: Network, item: int) -> tuple[int, float, float, float]:
    """The road, the two positions on it, and the turn before it, for an edge or a stub."""
    graph, stubs, first_segment = network.graph, network.stubs, network.timing.first_segment
    if item < len(graph.edge_road):
        road = int(graph.edge_road[item])
        start, end = float(first_segment[road]), float(first_segment[road + 1])
        return road, start, end, float(graph.edge_turn_s[item])
    stub = item - len(graph.edge_road)
    return int(stubs.road[stub]), stubs.start[stub], stubs.end[stub], float(stubs.turn_s[stub])


@kernel_inline
def turn_condition(network: Network, item: int) -> int:
    graph = network.graph
    if item >= len(graph.edge_road):
        return int(network.stubs.turn_condition[item - len(graph.edge_road)])
    return int(graph.edge_condition[item]) if len(graph.edge_condition) > 0 else NO_CONDITION


@kernel
def stretch_length_m(network: Network, start: float, end: float) -> float:
    length_m = 0.0
    for segment in range(int(start), int(np.ceil(end))):
        length_m += share_of(segment, start, end) * network.segment_length_m[segment]
    return length_m


@kernel_inline
def item_length_m(network: Network, item: int) -> float:
    """For an edge or a stub."""
    if item < len(network.graph.edge_road):
        return float(network.graph.edge_length_m[item])
    _, start, end, _ = stretch_of(network, item)
    return stretch_length_m(network, start, end)


@kernel_inline
def is_fixed(network: Network, item: int) -> bool:
    """Whether the item always takes its least time."""
    if item < 0:
        return (
            network.shortcuts.point_count[~item] == 0
            and pause_of(network.shortcuts.pauses, ~item) == network.pause
            and not is_patched(network.patch, ~item)
        )
    graph = network.graph
    if item >= len(graph.edge_road) or graph.edge_kind[item] != FIXED or network.timing.is_slowed:
        return False
    return len(network.timing.live.segment) == 0 or not is_affected(
        network.timing, graph.edge_road[item]
    )


@kernel
def _open_until(network: Network, edge: int, time: float) -> float:
    """No timed rule holds anywhere on the edge from `time` to then."""
    timing, road = network.timing, network.graph.edge_road[edge]
    known = turn_condition(network, edge)
    until = open_until(timing, known, time)
    for segment in range(timing.first_segment[road], timing.first_segment[road + 1]):
        condition = condition_of(timing, segment)
        if condition != known:
            known = condition
            until = min(until, open_until(timing, condition, time))
    return until


@kernel
def true_arrival(network: Network, item: int, time: float) -> float:
    """For an edge or a stub."""
    graph, timing = network.graph, network.timing
    if item < len(graph.edge_road) and timing.steady_from <= time < timing.steady_until:
        road = graph.edge_road[item]
        until = timing.steady_until
        if graph.edge_kind[item] == JUMPING:
            until = _open_until(network, item, time)
        if time < until and not is_affected(timing, road):
            arrival = undisturbed_arrival(timing, road, time + graph.edge_turn_s[item])
            if arrival < until:
                return arrival
    return _any_arrival(network, item, time)


@kernel
def _any_arrival(network: Network, item: int, time: float) -> float:
    road, start, end, turn_s = stretch_of(network, item)
    time = turn_arrival(network.timing, turn_condition(network, item), turn_s, time)
    return stretch_arrival(network.timing, road, start, end, time)


@kernel
def true_departure(network: Network, item: int, by: float) -> float:
    road, start, end, turn_s = stretch_of(network, item)
    return stretch_departure(
        network.timing, road, start, end, turn_condition(network, item), turn_s, by
    )


@kernel_inline
def label_after(network: Network, item: int, label: float, direction: int) -> float:
    """The true label beyond an edge or a stub. A label is a time multiplied by the direction."""
    if is_fixed(network, item):
        return float(label + network.graph.edge_least_s[item])
    if direction > 0:
        return true_arrival(network, item, label)
    return -true_departure(network, item, -label)


@kernel
def stub_least_s(network: Network, stub: int) -> float:
    stubs, typical = network.stubs, network.timing.typical
    start, end, least_s = stubs.start[stub], stubs.end[stub], float(stubs.turn_s[stub])
    for segment in range(int(start), int(np.ceil(end))):
        pattern, lowest = typical.segment_pattern[segment], 1.0
        if pattern != NO_PATTERN:
            first_value, lowest = typical.patterns.first_value, np.inf
            for value in typical.patterns.values[first_value[pattern] : first_value[pattern + 1]]:
                lowest = min(lowest, value)
        least_s += share_of(segment, start, end) * typical.segment_scale[segment] * lowest
    return least_s
