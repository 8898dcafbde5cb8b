"""Builds one vehicle's oracle, within budgets of memory and of work."""

from statistics import fmean
from typing import Any

import numpy as np

from engine.algorithms.oracle.compression import resolution_s
from engine.algorithms.oracle.continuous_network import without_jumps
from engine.algorithms.oracle.landmark_selection import Junctions, choose, shuffled_main_component
from engine.algorithms.oracle.model import LEAD_S, NO_LANDMARK, Oracle
from engine.algorithms.oracle.options import OracleOptions
from engine.algorithms.oracle.summaries import Summarizer, SummaryStore, bytes_of, sampling_graph_of
from engine.algorithms.oracle.trap import measured_slopes, schedule_for
from engine.algorithms.oracle.window import weekly_window
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.progress import Progress
from engine.core.base.threads import on_all_cores
from engine.core.clock.intervals import folded
from engine.core.jit.simd import LANES
from engine.errors import InputError
from engine.network.roads.roads import Roads

# Vertices times samples. Counting work, and not seconds, makes every machine build the same index.
_WORK_IN_15_MINUTES = 4e10
_TRIAL_LANDMARKS = 4
_LEAST_VERTICES_PER_LANDMARK = 12
# HORN's further levels: landmarks per global one, and the share of the map that each looks at.
_LOCAL_LEVELS = ((0.25, 1 / 8), (0.5, 1 / 32), (1.0, 1 / 128))
_LEAST_REACH = 200
_LOCAL_SHARE = sum(count * reach for count, reach in _LOCAL_LEVELS)


def build_oracle(
    query_graph: QueryGraph, roads: Roads, options: OracleOptions, share: float, progress: Progress
) -> tuple[Oracle, dict[str, Any]]:
    """Returns the oracle and its description. It may use `share` of the budgets."""
    continuous, window = without_jumps(query_graph, roads), weekly_window(options.window)
    vertices, budget_bytes = continuous.graph.vertex_count, share * options.mb * 1e6
    with progress("Choosing landmarks"):
        spans = folded(window + np.array([0, LEAD_S]), continuous.typical.patterns.period_s)
        junctions, main_component = Junctions(continuous), shuffled_main_component(continuous)
        sampling_graph = sampling_graph_of(continuous, window, junctions.slots(), np.zeros(0))
        slopes = measured_slopes(sampling_graph, spans, main_component[:_TRIAL_LANDMARKS].tolist())
        schedule = schedule_for(slopes, spans, options.tolerance)
        sampling_graph.departures = schedule.times
        summarizer = Summarizer(sampling_graph, options.tolerance)
        count = _count(summarizer, main_component, options, budget_bytes, share)
        order = choose(options.choice, continuous, junctions, count).tolist()
    reaches = [vertices] * count
    for per_global, reach in _LOCAL_LEVELS:
        reaches += (
            [int(reach * vertices)] * int(per_global * count) * (reach * vertices >= _LEAST_REACH)
        )
    tasks, store, kept = list(zip(order, reaches, strict=False)), SummaryStore(budget_bytes), 0
    with progress("Summarizing landmarks", sum(reach for _, reach in tasks), "vertices") as advance:
        for blocks in on_all_cores(lambda task: summarizer.blocks(*task), tasks):
            if not store.add(blocks):
                break
            advance(reaches[kept])
            kept += 1
    if kept < (options.landmarks or 1):
        raise _too_many(options, kept)
    vertex_landmark = np.full(vertices, NO_LANDMARK, np.int32)
    vertex_landmark[order[:kept]] = np.arange(kept)
    oracle = Oracle(
        window=window,
        vertex_slot=sampling_graph.vertex_slot,
        vertex_landmark=vertex_landmark,
        landmark_vertex=np.array(order[:kept], np.int32),
        global_count=min(count, kept),
        tolerance=options.tolerance,
        summaries=store.summaries(schedule.times, schedule.is_covered, sampling_graph.unit_s),
    )
    return oracle, {
        "window": options.window,
        "choice": options.choice,
        "landmarks": oracle.global_count,
        "local_landmarks": kept - oracle.global_count,
        "samples": len(schedule.times),
        "tolerance": options.tolerance,
        "summary_bound": round(schedule.bound, 4),
        "resolution_s": round(resolution_s(sampling_graph.unit_s), 2),
        "size_bytes": store.used_bytes,
    }


def _count(
    summarizer: Summarizer,
    main_component: np.ndarray,
    options: OracleOptions,
    budget_bytes: float,
    share: float,
) -> int:
    """Returns the number of global landmarks. A few trial ones show what each costs."""
    vertices, samples = (
        summarizer.sampling_graph.graph.vertex_count,
        len(summarizer.sampling_graph.departures),
    )
    if (options.landmarks or 0) > len(main_component):
        raise InputError(f"--oracle-landmarks must be at most {len(main_component):,} on this map.")
    trials = on_all_cores(
        lambda at: summarizer.blocks(at, vertices), main_component[:_TRIAL_LANDMARKS].tolist()
    )
    room = budget_bytes / fmean(map(bytes_of, trials))
    if room < (options.landmarks or 1):
        raise _too_many(options, int(room))
    time_for = share * _WORK_IN_15_MINUTES / (vertices * max(samples, LANES))
    most = min(
        min(room, time_for) / (1 + _LOCAL_SHARE), len(main_component) / _LEAST_VERTICES_PER_LANDMARK
    )
    return options.landmarks or max(int(most), 1)


def _too_many(options: OracleOptions, room: int) -> InputError:
    return InputError(
        f"{options.mb:g} MB hold about {room:,} landmarks of this oracle. Raise --oracle-mb, "
        "shorten --oracle-window, or ask for fewer with --oracle-landmarks."
    )
