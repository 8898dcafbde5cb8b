"""Finds what summaries do not know of: live rules, bans, and a change of the clock."""

import numpy as np

from engine.algorithms.oracle.model import LiveSummaries
from engine.core.base.arrays import BoolArray, Float64Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel
from engine.core.structures.csr import ranges
from engine.network.graph.graph import Graph
from engine.network.restrictions.timetable import rule_state
from engine.network.traffic.live_rules import LiveRules
from engine.network.traffic.travel_time import Timing

_MOST_RULES = 1500  # With more, one is in reach of nearly every trip


class LiveRuleSites(Bundle):
    """The vertices before roads with live rules, and when those hold."""

    vertex: Int32Array
    start: Float64Array
    end: Float64Array
    is_known: BoolArray  # To the live summaries
    omits_known: bool  # They are too many to list


NO_LIVE_RULE_SITES = LiveRuleSites(
    vertex=np.zeros(0, np.int32),
    start=np.zeros(0),
    end=np.zeros(0),
    is_known=np.zeros(0, np.bool_),
    omits_known=False,
)


def rule_sites_between(
    rules: LiveRules,
    live: LiveSummaries,
    segment_road: Int32Array,
    graph: Graph,
    span: tuple[float, float],
) -> LiveRuleSites | None:
    """Lists the sites of the rules that hold within the span, or None if they are too many."""
    holds = (rules.start < span[1]) & (rules.end > span[0])
    if not holds.any():
        return NO_LIVE_RULE_SITES
    is_known = live.rule_is_known if len(live.landmark_row) else np.zeros_like(holds)
    omits_known = bool(holds.sum() > _MOST_RULES)
    rule = np.flatnonzero(holds & ~is_known if omits_known else holds)
    if len(rule) > _MOST_RULES:
        return None
    road, first = segment_road[rules.segment[rule]], graph.road_edges.first
    sizes = first[road + 1] - first[road]
    vertex = graph.edge_tail[graph.road_edges.item[ranges(first[road], sizes)]]
    rule = np.repeat(rule, sizes)
    table = np.column_stack([vertex, rules.start[rule], rules.end[rule], is_known[rule]])
    vertices, start, end, known = np.unique(table, axis=0).T
    return LiveRuleSites(
        vertex=vertices.astype(np.int32),
        start=start,
        end=end,
        is_known=known > 0,
        omits_known=omits_known,
    )


@entry_kernel("oracle")
def unrestricted_until(timing: Timing, time: float, limit: float) -> float:
    """Returns a time up to `limit` until which no ban holds anywhere, and the clock is steady."""
    schedules, limit = timing.timetable.schedules, min(limit, timing.steady_until)
    for rule in range(len(schedules.rule_is_ban)):
        start = time
        while schedules.rule_is_ban[rule] and start < limit:
            holds, until = rule_state(
                timing.timetable, rule, timing.origin, timing.holiday_shift_s, start
            )
            limit, start = start if holds else limit, until
    return limit
