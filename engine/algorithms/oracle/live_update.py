"""Summarizes the landmarks nearest to live slowdowns again, for the time just ahead."""

import time
from collections.abc import Callable

import numpy as np

from engine.algorithms.oracle.compression import packed, resolution_s
from engine.algorithms.oracle.continuous_network import without_jumps
from engine.algorithms.oracle.model import (
    BLOCK,
    NO_LANDMARK,
    NO_LIVE_SUMMARIES,
    LiveSummaries,
    Oracle,
    sample_before,
    summary_s,
)
from engine.algorithms.oracle.sampling import Sampler
from engine.algorithms.oracle.summaries import Summarizer, SummaryStore, sampling_graph_of
from engine.algorithms.oracle.trap import PACKING_SHARE
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import BoolArray, Int32Array
from engine.core.clock.utc_offsets import Clock
from engine.core.jit.kernel import entry_kernel
from engine.network.graph.static_dijkstra import shortest_distances
from engine.network.roads.roads import Roads
from engine.network.traffic.live_rules import Delays
from engine.network.traffic.travel_time import set_origin

_BUDGET_BYTES = 4e6  # Every patch carries them
_BUDGET_S = 20.0


class OracleUpdater:
    """One vehicle's oracle, with what it takes to summarize landmarks again."""

    def __init__(self, oracle: Oracle, query_graph: QueryGraph, roads: Roads) -> None:
        self._oracle, self._timing = oracle, query_graph.timing
        self._continuous, self._segment_road = (
            without_jumps(query_graph, roads),
            roads.segment_roads(),
        )
        times = oracle.summaries.times
        self._sampling_graph = sampling_graph_of(
            self._continuous, oracle.window, oracle.vertex_slot, times
        )

    def updated(self, delays: Delays, clock: Clock, is_wanted: Callable[[], bool]) -> LiveSummaries:
        """Returns summaries under the delays, for as many landmarks as the budgets allow."""
        oracle, sampling_graph, stop_at = (
            self._oracle,
            self._sampling_graph,
            time.monotonic() + _BUDGET_S,
        )
        self._timing.clock = clock
        start = set_origin(self._timing, delays.start)
        end = start + (delays.end - delays.start)
        if (
            end >= self._timing.steady_until
            or not ((oracle.window[:, 0] < end) & (start < oracle.window[:, 1])).any()
        ):
            return NO_LIVE_SUMMARIES
        period_s = sampling_graph.typical.patterns.period_s
        usual = start + (oracle.summaries.times - start) % period_s
        times = np.union1d([start, end], usual[(usual > start + 1) & (usual < end - 1)])
        floor_s, extra_s = sampling_graph.floor_s.copy(), sampling_graph.extra_s.copy()
        live_floor_s, extra_s[delays.segment] = delays.seconds.T
        floor_s[delays.segment] = np.maximum(
            floor_s[delays.segment] + extra_s[delays.segment], live_floor_s
        )
        varies = sampling_graph.edge_varies | self._slowed_edges(delays)
        live = sampling_graph.replace(
            floor_s=floor_s, extra_s=extra_s, edge_varies=varies, departures=times
        )
        summarizer, store = Summarizer(live, oracle.tolerance), SummaryStore(_BUDGET_BYTES)
        rows, has_changed = (
            np.full(oracle.global_count, NO_LANDMARK, np.int32),
            summarizer.all_blocks.copy(),
        )
        for row, landmark in enumerate(self._affected(delays).tolist()):
            packer = summarizer.sampled(oracle.landmark_vertex[landmark], len(oracle.vertex_slot))
            mark_changes(packer.sampler, oracle, landmark, resolution_s(live.unit_s), has_changed)
            if not store.add(packed(packer, True, has_changed)):
                break
            rows[landmark] = row
            if time.monotonic() > stop_at or not is_wanted():
                break
        if (rows == NO_LANDMARK).all():
            return NO_LIVE_SUMMARIES
        summaries = store.summaries(self._timing.origin + times, times < end, live.unit_s)
        return NO_LIVE_SUMMARIES.replace(
            start=delays.start, end=delays.end, landmark_row=rows, summaries=summaries
        )

    def _slowed_edges(self, delays: Delays) -> BoolArray:
        return np.isin(self._continuous.graph.edge_road, self._segment_road[delays.segment])

    def _affected(self, delays: Delays) -> Int32Array:
        """Lists the landmarks from which a slowdown can be reached in time, the nearest first."""
        graph, oracle = self._continuous.graph, self._oracle
        slowed = graph.edge_tail[self._slowed_edges(delays)]
        least_s = graph.edge_least_s.astype(np.float64)
        distance = shortest_distances(graph.incoming, graph.edge_tail, least_s, slowed)
        away_s = distance[oracle.landmark_vertex[: oracle.global_count]]
        nearest = np.argsort(away_s, kind="stable").astype(np.int32)
        return nearest[: np.count_nonzero(away_s < delays.end - delays.start)]


@entry_kernel("extras")
def mark_changes(
    sampler: Sampler, oracle: Oracle, landmark: int, slack_s: float, has_changed: BoolArray
) -> None:
    """Marks the blocks that the index's own summaries no longer fit."""
    sampling_graph, share = sampler.sampling_graph, 1.5 * PACKING_SHARE * oracle.tolerance
    for block in range(len(has_changed)):
        has_changed[block] = False
    for column in range(len(sampling_graph.departures)):
        at = sampling_graph.departures[column] % sampling_graph.typical.patterns.period_s
        sample = sample_before(oracle.summaries, at)
        for slot in range(len(sampler.known) if sample >= 0 else 0):
            if has_changed[slot // BLOCK]:
                continue
            usual_s = summary_s(oracle.summaries, landmark, slot, sample, at)
            live_s = sampler.units[slot, column] * sampling_graph.unit_s
            has_changed[slot // BLOCK] = usual_s < np.inf and (
                sampler.known[slot] != len(sampling_graph.departures)
                or live_s - usual_s > share * live_s + slack_s
            )
