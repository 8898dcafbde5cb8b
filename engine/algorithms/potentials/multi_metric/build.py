"""Builds a metric for each interval of 1, 2, 4 and 8 hours that ends on a half hour."""

import numpy as np

from engine.algorithms.cch.hierarchy import Hierarchy
from engine.algorithms.potentials.interval_min.bound_functions import pattern_minima
from engine.algorithms.potentials.metric_merging import heaviest_patterns, merged_slots
from engine.algorithms.potentials.model import INTERVAL_LENGTHS, INTERVAL_STEP_S, Slots, TimedBounds
from engine.algorithms.potentials.quantize import encode
from engine.core.base.arrays import Float32Array, Int32Array
from engine.core.base.progress import Progress
from engine.core.base.threads import on_all_cores
from engine.network.traffic.typical import Patterns

_MOST_METRICS = 96
_METRICS_AT_ONCE = 16


def build_multi_metric(
    hierarchy: Hierarchy, timed: TimedBounds, most_slots: int, progress: Progress
) -> Slots:
    """Merges the intervals into at most `most_slots` metrics, and customizes each."""
    graph, patterns = hierarchy.graph, hierarchy.graph.typical.patterns
    intervals = [
        ((end - (2 << length)) * INTERVAL_STEP_S, end * INTERVAL_STEP_S)
        for end in range(round(patterns.period_s / INTERVAL_STEP_S))
        for length in range(INTERVAL_LENGTHS)
    ]
    sample, weight = heaviest_patterns(graph)
    features = np.array([weight * minima_of(patterns, sample, *each) for each in intervals])
    slot_of = merged_slots(features, min(most_slots, _MOST_METRICS))
    codes = np.zeros((slot_of.max() + 1, timed.column_count), np.uint8)
    everything = np.arange(len(patterns.first_time), dtype=np.int32)

    def customize(first: int) -> int:
        block, metrics = codes[first : first + _METRICS_AT_ONCE], []
        for slot in range(first, first + len(block)):
            lowest = np.full(len(everything), np.inf, np.float32)
            for member in np.flatnonzero(slot_of == slot):
                np.minimum(lowest, minima_of(patterns, everything, *intervals[member]), out=lowest)
            metrics.append(graph.edge_times(graph.segment_times(lowest)))
        encode(timed, hierarchy.customized(metrics), block)
        return len(block)

    with progress("Bounding intervals", len(codes), "metrics") as advance:
        for count in on_all_cores(customize, range(0, len(codes), _METRICS_AT_ONCE)):
            advance(count)
    return Slots(slot_of=slot_of, codes=codes)


def minima_of(patterns: Patterns, chosen: Int32Array, start: float, end: float) -> Float32Array:
    """Returns the lowest value between two times of each of the chosen patterns."""
    minima, shift = np.empty(len(chosen), np.float32), start % patterns.period_s - start
    pattern_minima(patterns, chosen, start + shift, end + shift, minima)
    return minima
