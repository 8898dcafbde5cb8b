"""Builds each arc's lower bound for every quarter of an hour.

The period is worked on in stretches, which bounds the memory and keeps all cores busy.
"""

import hashlib
import math
from collections import defaultdict
from functools import partial

import numpy as np

from engine.algorithms.cch.hierarchy import Hierarchy
from engine.algorithms.potentials.interval_min.bound_functions import (
    STEP_S,
    STEPS_PER_KNOT,
    pattern_rows,
)
from engine.algorithms.potentials.interval_min.customize import (
    CONSTANT,
    LinkingInputs,
    link_arcs,
    new_linking,
)
from engine.algorithms.potentials.metric_merging import heaviest_patterns, merged_slots
from engine.algorithms.potentials.model import KNOT_S, MOST_CODE, Slots, TimedBounds
from engine.core.base.arrays import Float32Table, Int32Array, UInt8Table
from engine.core.base.progress import Progress
from engine.core.base.scratch import Scratch
from engine.core.base.threads import on_all_cores
from engine.core.structures.csr import group_by
from engine.network.traffic.typical import Patterns

_STRETCH_KNOTS = 48
_MOST_KNOTS_AHEAD = 24  # Where an arc is driven later than that, it counts as free-flowing
_SPARE_KNOTS = 3
_FEATURE_KNOTS = (0, 2)  # An arc's bound depends on the times after its knot too
_FIRST_ROWS = 4096  # Rows that stay unused take no memory


def first_knot_s(patterns: Patterns) -> float:
    """Returns the time of the first knot, chosen so that knots lie on the patterns' breakpoints."""
    return float(patterns.times[1] % KNOT_S) if len(patterns.times) > 1 else 0.0


def build_interval_min(
    hierarchy: Hierarchy, timed: TimedBounds, most_slots: int, progress: Progress
) -> Slots:
    """Computes the bounds, with the most alike knots merged into at most `most_slots` slots."""
    patterns, inputs = hierarchy.graph.typical.patterns, _linking_inputs(hierarchy, timed)
    slot_of, varying = _slots(hierarchy, timed, most_slots), np.flatnonzero(timed.step_s > 0)
    most_s = timed.arcs.least_s[varying] + MOST_CODE * timed.step_s[varying]
    ahead = min(math.ceil(most_s.max(initial=0) / KNOT_S), _MOST_KNOTS_AHEAD) + _SPARE_KNOTS
    everything, row_count = np.arange(len(patterns.first_time), dtype=np.int32), _FIRST_ROWS

    def rows_from(knot: int) -> Float32Table:
        rows = np.empty((len(everything), STEPS_PER_KNOT * (_STRETCH_KNOTS + ahead)), np.float32)
        pattern_rows(patterns, everything, timed.first_knot_s + knot * KNOT_S, rows)
        return rows

    def link(starts: list[int]) -> UInt8Table:
        nonlocal row_count
        stretch = np.zeros((_STRETCH_KNOTS + 1, timed.column_count), np.uint8)
        scratch = Scratch(partial(new_linking, inputs, rows_from(starts[0])), row_count)
        scratch.run(lambda linking: link_arcs(linking, stretch))
        row_count = max(row_count, scratch.size)  # Later stretches need about as many
        return stretch

    alike = defaultdict(list)
    for start in range(0, len(slot_of), _STRETCH_KNOTS):
        alike[hashlib.sha256(rows_from(start).tobytes()).digest()].append(start)
    tasks = list(alike.values())
    codes = np.full((slot_of.max() + 1, timed.column_count), MOST_CODE, np.uint8)
    with progress("Bounding quarter hours", len(tasks), "stretches") as advance:
        for starts, stretch in zip(tasks, on_all_cores(link, tasks), strict=True):
            for start in starts:
                for knot, row in enumerate(stretch, start):
                    slot = codes[slot_of[knot % len(slot_of)]]
                    np.minimum(slot, row, out=slot)
            advance(1)
    return Slots(slot_of=slot_of, codes=codes)


def _linking_inputs(hierarchy: Hierarchy, timed: TimedBounds) -> LinkingInputs:
    graph, varying = hierarchy.graph, np.flatnonzero(timed.step_s > 0)
    timed_arc = np.full(len(hierarchy.least_s), CONSTANT, np.int32)
    timed_arc[timed.supergraph_arc[varying]] = varying
    return LinkingInputs(
        timed=timed,
        least_s=hierarchy.least_s,
        timed_arc=timed_arc,
        edges=group_by(hierarchy.edge_arc, len(timed_arc)),
        road=graph.road,
        turn_s=graph.turn_s,
        first_segment=graph.first_segment,
        typical=graph.typical,
        floor_s=graph.floor_s.astype(np.float32),
    )


def _slots(hierarchy: Hierarchy, timed: TimedBounds, most_slots: int) -> Int32Array:
    """Returns the slot of each knot of the period."""
    patterns = hierarchy.graph.typical.patterns
    sample, weight = heaviest_patterns(hierarchy.graph)
    rows = np.empty((len(sample), round(patterns.period_s / STEP_S) + 1), np.float32)
    pattern_rows(patterns, sample, timed.first_knot_s, rows)
    values = rows[:, :-1:STEPS_PER_KNOT].T * weight
    features = np.hstack([np.roll(values, -ahead, axis=0) for ahead in _FEATURE_KNOTS])
    return merged_slots(features, most_slots)
