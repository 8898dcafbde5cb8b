"""All that a search reads, and the one numbering of what it can drive along.

An item is an edge, a stub (numbered after the edges), or the complement `~s` of a shortcut.
"""

import numpy as np

from engine.arrays import Float32Array, Float64Table
from engine.bundle import Bundle
from engine.functions.link import link
from engine.functions.polyline import ARRIVAL, DEPARTURE, append, delay
from engine.jit import kernel, kernel_inline
from engine.live.patch import NO_PATCH, Patch, is_patched
from engine.live.shortcuts import live_function
from engine.network.graph import FIXED, Graph
from engine.network.roads import Roads
from engine.network.stubs import Stubs, blank_stubs
from engine.overlay.cells import Cells
from engine.overlay.shortcuts import Shortcuts
from engine.traffic.timing import (
    Timing,
    is_affected,
    pattern_time,
    share_of,
    stretch_arrival,
    stretch_departure,
    typical_timing,
)
from engine.traffic.typical import TypicalTraffic
from engine.traffic.windows import link_stretch

LONG_JUMP_S = 7200.0


class Network(Bundle):
    graph: Graph
    cells: Cells
    shortcuts: Shortcuts
    patch: Patch
    timing: Timing
    stubs: Stubs
    segment_length_m: Float32Array


def typical_network(
    roads: Roads, typical: TypicalTraffic, graph: Graph, cells: Cells, shortcuts: Shortcuts
) -> Network:
    """Without places or live traffic."""
    return Network(
        graph=graph,
        cells=cells,
        shortcuts=shortcuts,
        patch=NO_PATCH,
        timing=typical_timing(roads.first_segment, typical),
        stubs=blank_stubs(0, 0),
        segment_length_m=roads.segment_length_m,
    )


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


@kernel
def stretch_length_m(network: Network, start: float, end: float) -> float:
    length_m = 0.0
    for segment in range(int(start), int(np.ceil(end))):
        length_m += share_of(segment, start, end) * network.segment_length_m[segment]
    return length_m


@kernel_inline
def is_fixed(network: Network, item: int) -> bool:
    """Whether the item always takes its least time."""
    if item < 0:
        return network.shortcuts.point_count[~item] == 0 and not is_patched(network.patch, ~item)
    graph = network.graph
    if item >= len(graph.edge_road) or graph.edge_kind[item] != FIXED:
        return False
    return len(network.timing.live.segment) == 0 or not is_affected(
        network.timing, graph.edge_road[item]
    )


@kernel
def true_arrival(network: Network, item: int, time: float) -> float:
    """For an edge or a stub."""
    road, start, end, turn_s = stretch_of(network, item)
    return stretch_arrival(network.timing, road, start, end, time + turn_s)


@kernel
def true_departure(network: Network, item: int, by: float) -> float:
    road, start, end, turn_s = stretch_of(network, item)
    return stretch_departure(network.timing, road, start, end, by) - turn_s


@kernel
def link_item(
    network: Network, so_far: Float64Table, item: int, tolerance: float, out: Float64Table
) -> int:
    """Extends a function along an item, in parts that skip the time which long jumps leap over."""
    count = first = 0
    for after in range(1, len(so_far) + 1):
        if after == len(so_far) or (
            so_far[after, DEPARTURE] == so_far[after - 1, DEPARTURE]
            and so_far[after, ARRIVAL] > so_far[after - 1, ARRIVAL] + LONG_JUMP_S
        ):
            part = out[count:]
            part = part[: _link_part(network, so_far[first:after], item, tolerance, part)]
            if first == 0:
                count = len(part)
            for row in range(len(part) if first > 0 else 0):
                count = append(out, count, part[row, DEPARTURE], part[row, ARRIVAL])
            first = after
    return count


@kernel
def _link_part(
    network: Network, so_far: Float64Table, item: int, tolerance: float, out: Float64Table
) -> int:
    if item >= 0:
        road, start, end, turn_s = stretch_of(network, item)
        count = delay(so_far, turn_s, out)
        return link_stretch(network.timing, road, start, end, count, tolerance, out)
    earliest, latest = so_far[0, ARRIVAL], so_far[-1, ARRIVAL]
    timing, spare, shift = network.timing, out[len(out) // 2 :], 0.0
    if earliest >= timing.steady_until:  # A long wait has outlasted a clock change
        shift = pattern_time(timing, earliest) - earliest
    origin, start, end = timing.origin - shift, earliest + shift, latest + shift
    size = live_function(network.shortcuts, network.patch, origin, ~item, start, end, spare)
    for row in range(size if shift else 0):
        spare[row, DEPARTURE] -= shift
        spare[row, ARRIVAL] -= shift
    return link(so_far, spare[:size], out[: len(out) // 2])
