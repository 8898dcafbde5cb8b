"""Computes how much slower than at their best the roads are at one moment."""

from enum import IntEnum

import numpy as np

from engine.core.base.arrays import Float64Array, Int32Array, UInt8Array
from engine.core.jit.kernel import entry_kernel
from engine.index.model import Index
from engine.network.graph.virtual_edges import NO_VERTEX
from engine.network.traffic.travel_time import Timing, typical_s
from engine.network.traffic.typical import NO_PATTERN, Patterns
from engine.network.traffic.waiting import first_rule, live_state, typical_wait_s
from engine.queries.vehicles.workspace import Workspace


class CongestionLevel(IntEnum):
    """How a segment is coloured. A line of several segments shows their highest level.

    app/map/static/drawing.js has the colours.
    """

    NOT_ALLOWED = 0
    NO_DATA = 1
    FREE = 2
    SLOW = 3
    HEAVY = 4
    JAMMED = 5
    CLOSED = 6


_BELOW_SHARE_OF_BEST_SPEED = {
    CongestionLevel.SLOW: 0.75,
    CongestionLevel.HEAVY: 0.5,
    CongestionLevel.JAMMED: 0.3,
}


class Congestion:
    """Compares segments' travel times at a moment with their best typical ones."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self._lowest = {
            name: _lowest_values(vehicle.typical.patterns)
            for name, vehicle in index.vehicles.items()
        }

    def least_s(self, vehicle: str, segments: Int32Array) -> Float64Array:
        """Returns each segment's least typical travel time."""
        typical = self._index.vehicles[vehicle].typical
        lowest = self._lowest[vehicle][typical.segment_pattern[segments]]
        return np.asarray(typical.segment_scale[segments] * lowest)

    def seconds(self, workspace: Workspace, segments: Int32Array, instant: float) -> Float64Array:
        """Returns each segment's travel time at the instant, with live traffic.

        It is infinite where the segment is closed, and NaN where the vehicle may never use it.
        """
        seconds = np.empty(len(segments))
        segment_times_at(workspace.timing, segments, workspace.start_at(instant), seconds)
        roads = self._index.topology.segment_road[segments]
        seconds[workspace.query_graph.graph.road_start_vertex[roads] == NO_VERTEX] = np.nan
        return seconds

    def levels(self, workspace: Workspace, segments: Int32Array, instant: float) -> UInt8Array:
        """Returns each segment's `CongestionLevel` at the instant."""
        seconds = self.seconds(workspace, segments, instant)
        least_s = self.least_s(workspace.pool.sized.name, segments)
        has_data = workspace.timing.typical.segment_pattern[segments] != NO_PATTERN
        levels = np.where(has_data, CongestionLevel.FREE, CongestionLevel.NO_DATA).astype(np.uint8)
        for level, share in _BELOW_SHARE_OF_BEST_SPEED.items():
            levels[least_s < share * seconds] = level
        levels[np.isinf(seconds)], levels[np.isnan(seconds)] = (
            CongestionLevel.CLOSED,
            CongestionLevel.NOT_ALLOWED,
        )
        return levels


def _lowest_values(patterns: Patterns) -> Float64Array:
    """Returns each pattern's lowest value, and a last entry of 1 that NO_PATTERN picks."""
    lowest = np.minimum.reduceat(patterns.values, patterns.first_value[:-1])
    return np.append(lowest.astype(np.float64), 1.0)


@entry_kernel("query")
def segment_times_at(
    timing: Timing, segments: Int32Array, time: float, seconds: Float64Array
) -> None:
    """Writes each segment's travel time at `time`: infinite where a vehicle would have to wait."""
    for row, segment in enumerate(segments):
        floor_s, extra_s, _ = live_state(timing, segment, first_rule(timing.live, segment), time)
        seconds[row] = max(floor_s, typical_s(timing, segment, time) + extra_s)
        if typical_wait_s(timing, segment, time) > 0:
            seconds[row] = np.inf
