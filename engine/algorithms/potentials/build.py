"""Builds the bounds of the potentials that an index is to have."""

from collections.abc import Collection

import numpy as np

from engine.algorithms.cch.hierarchy import Hierarchy, contract
from engine.algorithms.cch.order import RankGraph
from engine.algorithms.potentials.border_labels.build import build_border_labels
from engine.algorithms.potentials.interval_min.build import build_interval_min, first_knot_s
from engine.algorithms.potentials.model import MOST_CODE, NO_BOUNDS, NO_SLOTS, Bounds, TimedBounds
from engine.algorithms.potentials.multi_metric.build import build_multi_metric
from engine.core.base.progress import Progress

_MOST_DELAY_RATIO, _MOST_DELAY_S = 4.0, 120.0  # Codes for a closure's wait would be too coarse
_WANTED_SLOTS, _MOST_FLAT_S = 400, 20.0


def build_bounds(
    graph: RankGraph, wanted: Collection[str], budget_bytes: float, progress: Progress
) -> Bounds:
    """Contracts the graph, and builds CCH potentials and the wanted variants.

    The budget is for the codes of each time-dependent variant.
    """
    with progress("Contracting"):
        hierarchy = contract(graph)
        perfect = hierarchy.perfect_arcs()
    bounds = NO_BOUNDS.replace(parent=hierarchy.parents(), perfect=perfect)
    if "labels" in wanted:
        bounds.labels = build_border_labels(graph, perfect, progress)
    if "multi-metric" in wanted or "interval-min" in wanted:
        timed = bounds.timed = _timed_arcs(hierarchy, int(budget_bytes // _WANTED_SLOTS))
        most_slots = max(int(budget_bytes // timed.column_count), 1)
        if "multi-metric" in wanted:
            timed.multi_metric = build_multi_metric(hierarchy, timed, most_slots, progress)
        if "interval-min" in wanted:
            timed.interval_min = build_interval_min(hierarchy, timed, most_slots, progress)
    return bounds


def _timed_arcs(hierarchy: Hierarchy, wanted_columns: int) -> TimedBounds:
    """Chooses the arcs that can be on a best path at some time, and which of them get codes."""
    most_s = hierarchy.customized([hierarchy.graph.extreme_times(np.maximum)])[:, 0]
    is_useful = hierarchy.may_be_best(most_s)
    arcs, supergraph_arc = hierarchy.rows(is_useful, np.isfinite(hierarchy.least_s) & ~is_useful)
    useful = supergraph_arc[: is_useful.sum()]
    least_s = hierarchy.least_s[useful]
    range_s = np.minimum(most_s[useful] - least_s, _MOST_DELAY_RATIO * least_s + _MOST_DELAY_S)
    # Merging times loses more than leaving out the arcs that vary least.
    flat_s = np.sort(np.append(range_s, 0))[max(len(range_s) - wanted_columns, 0)]
    varies = range_s > min(flat_s, _MOST_FLAT_S)
    return TimedBounds(
        column=(np.cumsum(varies) * varies).astype(np.int32),
        supergraph=hierarchy.supergraph,
        arcs=arcs,
        supergraph_arc=supergraph_arc,
        step_s=range_s / MOST_CODE,
        multi_metric=NO_SLOTS,
        interval_min=NO_SLOTS,
        first_knot_s=first_knot_s(hierarchy.graph.typical.patterns),
    )
