"""Builds the live metric: one more set of bounds, with live traffic, for the time just ahead."""

import numpy as np

from engine.algorithms.cch.hierarchy import TIE, Hierarchy
from engine.algorithms.potentials.model import NO_LIVE_METRIC, LiveMetric, TimedBounds
from engine.algorithms.potentials.multi_metric.build import minima_of
from engine.core.clock.utc_offsets import Clock
from engine.network.traffic.live_rules import Delays
from engine.network.traffic.travel_time import set_origin, typical_timing


def live_metric_for(
    hierarchy: Hierarchy, timed: TimedBounds, delays: Delays, clock: Clock
) -> LiveMetric:
    """Customizes the hierarchy with the delays, and keeps the arcs that they slow."""
    graph, patterns = hierarchy.graph, hierarchy.graph.typical.patterns
    timing = typical_timing(graph.first_segment, graph.typical)
    timing.clock = clock
    start = set_origin(timing, delays.start)
    end = start + (delays.end - delays.start)
    if len(delays.segment) == 0 or end >= timing.steady_until:
        return NO_LIVE_METRIC
    everything = np.arange(len(patterns.first_time), dtype=np.int32)
    typical_s = graph.segment_times(minima_of(patterns, everything, start, end))
    live_s, (floor_s, extra_s) = typical_s.copy(), delays.seconds.T
    # A vehicle may also sit the rule out, but then it leaves the segment after the span.
    live_s[delays.segment] = np.maximum(floor_s, typical_s[delays.segment] + extra_s)
    times = hierarchy.customized([graph.edge_times(typical_s), graph.edge_times(live_s)])
    before_s, after_s = times[timed.supergraph_arc].T
    least_s = np.where(after_s > TIE * before_s, after_s, np.float32(0))
    return LiveMetric(start=delays.start, end=delays.end, least_s=least_s)
