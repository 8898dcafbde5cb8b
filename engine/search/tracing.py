"""The one place where a path becomes an answer: its nodes, its line and its waits."""

import numpy as np

from engine.arrays import Float64Table, Int64Array
from engine.bundle import Bundle
from engine.jit import OutOfRoomError, kernel, kernel_inline, prefetch
from engine.network.graph import JUMPING
from engine.network.roads import Roads
from engine.search.network import Network, stretch_of
from engine.search.paths import Path
from engine.search.trips import NO_ROAD
from engine.traffic.timing import (
    Timing,
    is_affected,
    pass_segment,
    share_of,
    typical_wait_s,
)

WAIT_LON, WAIT_LAT, WAIT_START, WAIT_SECONDS, WAIT_IS_LIVE = range(5)
_LEAST_WAIT_S = 1e-3


class Trace(Bundle):
    roads: Roads
    nodes: Int64Array
    node_count: int
    line: Float64Table
    line_count: int
    waits: Float64Table
    wait_count: int


def new_trace(roads: Roads, room: int) -> Trace:
    return Trace(
        roads=roads,
        nodes=np.empty(room, np.int64),
        node_count=0,
        line=np.empty((room, 2)),
        line_count=0,
        waits=np.empty((room, 5)),
        wait_count=0,
    )


@kernel
def trace_path(
    network: Network, path: Path, departure: float, arrival: float, trace: Trace
) -> None:
    """Fills the trace for a path that has been driven."""
    graph, timing = network.graph, network.timing
    trace.node_count = trace.line_count = trace.wait_count = 0
    _expect_path(network, path, trace.roads)
    is_steady = timing.steady_from <= departure and arrival < timing.steady_until
    for step in range(max(path.count, int(path.direct_road != NO_ROAD))):
        road, start, end, time, may_wait = (
            path.direct_road,
            path.direct_start,
            path.direct_end,
            departure,
            True,
        )
        if path.count > 0:
            item = path.items[step]
            road, start, end, turn_s = stretch_of(network, item)
            time = path.times[step] + turn_s
            is_smooth = item < len(graph.edge_kind) and graph.edge_kind[item] != JUMPING
            may_wait = not (is_steady and is_smooth) or is_affected(timing, road)
        if start >= end:
            continue
        if max(trace.line_count, trace.wait_count) + 2 * (end - start) + 5 > len(trace.nodes):
            raise OutOfRoomError
        if trace.line_count == 0:
            _add_point(trace, int(start), start - int(start))
        for segment in range(int(start), int(np.ceil(end))):
            if may_wait:
                time = _note_waits(
                    timing, road, segment, share_of(segment, start, end), time, trace
                )
            _add_point(trace, segment, min(end - segment, 1.0))


@kernel
def _expect_path(network: Network, path: Path, roads: Roads) -> None:
    """Nodes lie scattered in memory. Loading them side by side beats waiting for each in turn."""
    for item in path.items[: path.count]:
        _, start, end, _ = stretch_of(network, item)
        for segment in range(int(start), int(end)):
            node = roads.segment_head[segment]
            prefetch(roads.node_id, node)
            prefetch(roads.node_lon, node)
            prefetch(roads.node_lat, node)


@kernel
def _note_waits(
    timing: Timing, road: int, segment: int, share: float, time: float, trace: Trace
) -> float:
    arrival, set_off = pass_segment(timing, segment, share, time)
    _add_wait(trace, time, set_off - time, is_affected(timing, road))
    _add_wait(trace, set_off, share * typical_wait_s(timing, segment, set_off), False)
    return arrival


@kernel_inline
def _add_wait(trace: Trace, start: float, seconds: float, is_live: bool) -> None:
    if seconds > _LEAST_WAIT_S:
        wait, here = trace.waits[trace.wait_count], trace.line[trace.line_count - 1]
        wait[WAIT_LON], wait[WAIT_LAT] = here[0], here[1]
        wait[WAIT_START], wait[WAIT_SECONDS], wait[WAIT_IS_LIVE] = start, seconds, is_live
        trace.wait_count += 1


@kernel_inline
def _add_point(trace: Trace, segment: int, share: float) -> None:
    roads, point = trace.roads, trace.line[trace.line_count]
    trace.line_count += 1
    if 0 < share < 1:
        tail, head = roads.segment_tail[segment], roads.segment_head[segment]
        point[0] = roads.node_lon[tail] + share * (roads.node_lon[head] - roads.node_lon[tail])
        point[1] = roads.node_lat[tail] + share * (roads.node_lat[head] - roads.node_lat[tail])
        return
    node = roads.segment_head[segment] if share == 1 else roads.segment_tail[segment]
    point[0], point[1] = roads.node_lon[node], roads.node_lat[node]
    trace.nodes[trace.node_count] = roads.node_id[node]
    trace.node_count += 1
