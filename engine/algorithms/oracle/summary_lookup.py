"""Asking a landmark for the way to the target, and deciding whether to believe it."""

import numpy as np

from engine.algorithms.oracle.model import (
    NO_LANDMARK,
    NO_LIVE_SUMMARIES,
    LiveSummaries,
    Oracle,
    has_block,
    sample_before,
    summary_s,
)
from engine.algorithms.oracle.validity import NO_LIVE_RULE_SITES, LiveRuleSites
from engine.algorithms.search.alt import COLUMNS, MOST_UNITS, add_target, least_between
from engine.algorithms.search.labels import Search
from engine.algorithms.search.paths import Path
from engine.algorithms.search.query_graph import arc_of_virtual_edge, true_arrival
from engine.core.base.arrays import Float64Array, Int32Array, Int64Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.network.graph.virtual_edges import BACKWARD, FORWARD, NO_VERTEX
from engine.network.snapping.snap import Snapper
from engine.network.traffic.travel_time import pattern_time

SOURCE, TARGET = 0, 1
_LEAST_DOUBT_S = 5.0


class OracleQuery(Bundle):
    search: Search
    snapper: Snapper
    path: Path
    oracle: Oracle
    live: LiveSummaries
    rule_sites: LiveRuleSites
    unrestricted_until: float
    method: int

    via: int  # The landmark of the best way so far, if it has one
    via_time: float
    near_end: Int32Array
    target_edge_time: Float64Array  # The earliest so far, before each stub that reaches the target
    done_in: Int64Array  # By vertex: the number of the last search in which its own ball ended
    scanned: int


def new_oracle_query(search: Search, snapper: Snapper, path: Path, oracle: Oracle) -> OracleQuery:
    return OracleQuery(
        search=search,
        snapper=snapper,
        path=path,
        oracle=oracle,
        live=NO_LIVE_SUMMARIES,
        rule_sites=NO_LIVE_RULE_SITES,
        unrestricted_until=np.inf,
        method=0,
        via=NO_LANDMARK,
        via_time=0.0,
        near_end=np.zeros(COLUMNS, np.int32),
        target_edge_time=np.zeros(0),
        done_in=np.zeros(len(oracle.vertex_slot), np.int64),
        scanned=0,
    )


@kernel_inline
def target_edges(estimator: OracleQuery) -> tuple[int, int]:
    first = estimator.search.query_graph.virtual_edges.first
    return int(first[2 * TARGET + 1]), int(first[2 * TARGET + 2])


@kernel_inline
def _fresh_row(estimator: OracleQuery, landmark: int, time: float) -> int:
    live, instant = estimator.live, estimator.search.query_graph.timing.origin + time
    if landmark < len(live.landmark_row) and live.start <= instant < live.end:
        return int(live.landmark_row[landmark])
    return NO_LANDMARK


@kernel
def time_from(
    estimator: OracleQuery, landmark: int, time: float, sample: int, vertex: int
) -> float:
    """`sample` is the one before `time` in the index's own summaries."""
    timing, fresh = estimator.search.query_graph.timing, estimator.live.summaries
    slot, row = estimator.oracle.vertex_slot[vertex], _fresh_row(estimator, landmark, time)
    left_s = 0.0
    if row != NO_LANDMARK and has_block(fresh, row, slot):
        instant = timing.origin + time
        fresh_s = summary_s(fresh, row, slot, sample_before(fresh, instant), instant)
        left_s = estimator.live.end - instant
        if not fresh_s >= left_s:
            return fresh_s
    # The slowdowns may be over before the trip is. Then this is only a lower bound.
    usual_s = summary_s(
        estimator.oracle.summaries, landmark, slot, sample, pattern_time(timing, time)
    )
    return max(usual_s, left_s)


@kernel_inline
def _sample_at(estimator: OracleQuery, time: float) -> int:
    timing = estimator.search.query_graph.timing
    return sample_before(estimator.oracle.summaries, pattern_time(timing, time))


@kernel
def finish_by(
    estimator: OracleQuery, virtual_edge: int, time: float, landmark: int, via_time: float
) -> None:
    search = estimator.search
    if time < estimator.target_edge_time[virtual_edge]:
        estimator.target_edge_time[virtual_edge] = time
        arrival = true_arrival(
            search.query_graph, arc_of_virtual_edge(search.query_graph.graph, virtual_edge), time
        )
        if arrival < search.best_label:
            search.best_label, estimator.via, estimator.via_time = arrival, landmark, via_time


@kernel
def look_up_landmark(estimator: OracleQuery, landmark: int, time: float) -> float:
    """Tries the ways by a landmark. Returns its least time to the target; NaN if it cannot tell."""
    vertices, sample, least_s = (
        estimator.search.query_graph.virtual_edges.vertex,
        _sample_at(estimator, time),
        np.inf,
    )
    first, end = target_edges(estimator)
    onward_s = estimator.target_edge_time[len(vertices) :]
    for virtual_edge in range(first, end):
        onward_s[virtual_edge] = np.inf
        if vertices[virtual_edge] != NO_VERTEX:
            onward_s[virtual_edge] = time_from(
                estimator, landmark, time, sample, vertices[virtual_edge]
            )
            if np.isnan(onward_s[virtual_edge]):
                return np.nan
    for virtual_edge in range(first, end):
        least_s = min(least_s, onward_s[virtual_edge])
        finish_by(estimator, virtual_edge, time + onward_s[virtual_edge], landmark, time)
    return least_s


@kernel
def is_estimate_valid(estimator: OracleQuery) -> bool:
    """Whether nothing that the summary lacks can lie on the best way.

    The other ways need no check, since live traffic would only make them slower.
    """
    search, rule_sites, landmark, time = (
        estimator.search,
        estimator.rule_sites,
        estimator.via,
        estimator.via_time,
    )
    doubt_s = estimator.oracle.tolerance / 2 * (search.best_label - time) + _LEAST_DOUBT_S
    arrival, origin = search.best_label + doubt_s, search.query_graph.timing.origin
    if arrival >= estimator.unrestricted_until:
        return False
    is_fresh = (
        _fresh_row(estimator, landmark, time) != NO_LANDMARK
        and origin + arrival < estimator.live.end
    )
    if len(rule_sites.vertex) == 0 or (rule_sites.omits_known and not is_fresh):
        return is_fresh or not rule_sites.omits_known
    _aim_bounds(estimator)
    sample = _sample_at(estimator, time)
    for site in range(len(rule_sites.vertex)):
        vertex = rule_sites.vertex[site]
        if (is_fresh and rule_sites.is_known[site]) or not (
            rule_sites.start[site] < origin + arrival and origin + time < rule_sites.end[site]
        ):
            continue
        spare_s = arrival - time - least_between(search.landmarks, vertex, search.far_end, FORWARD)
        if least_between(search.landmarks, vertex, estimator.near_end, BACKWARD) <= spare_s:
            before_s = time_from(estimator, landmark, time, sample, vertex)
            if np.isnan(before_s) or before_s <= spare_s:
                return False
    return True


@kernel
def _aim_bounds(estimator: OracleQuery) -> None:
    search, near_end = estimator.search, estimator.near_end
    for column in range(COLUMNS):
        search.far_end[column] = near_end[column] = -MOST_UNITS
    add_target(
        search.landmarks, estimator.oracle.landmark_vertex[estimator.via], near_end, BACKWARD
    )
    first, end = target_edges(estimator)
    for vertex in search.query_graph.virtual_edges.vertex[first:end]:
        if vertex != NO_VERTEX:
            add_target(search.landmarks, vertex, search.far_end, FORWARD)
