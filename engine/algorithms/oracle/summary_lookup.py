"""Looks up a landmark's time to the target, and checks that live traffic leaves it valid."""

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
from engine.network.graph.virtual_edges import (
    BACKWARD,
    FORWARD,
    NO_VERTEX,
    VirtualEdges,
    edges_into,
)
from engine.network.snapping.snap import Snapper
from engine.network.traffic.travel_time import pattern_time

SOURCE, TARGET = 0, 1
_LEAST_MARGIN_S = 5.0


class OracleQuery(Bundle):
    """The state of one oracle query, and its scratch memory."""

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
    landmark_units: Int32Array
    target_edge_time: Float64Array  # The earliest so far, at each virtual edge into the target
    target_edge_onward_s: Float64Array  # From the landmark that was looked up last to each of them
    owner: Int32Array  # By vertex, for RQA and HORN: the vertex whose ball it belongs to
    done_in: Int64Array  # By vertex: the number of the last search in which its own ball ended
    scanned: int

    def use(self, virtual_edges: VirtualEdges) -> None:
        """Makes the query snap into these virtual edges."""
        self.search.query_graph.virtual_edges = virtual_edges
        self.target_edge_time, self.target_edge_onward_s = np.empty((2, len(virtual_edges.vertex)))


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
        landmark_units=np.zeros(COLUMNS, np.int32),
        target_edge_time=np.zeros(0),
        target_edge_onward_s=np.zeros(0),
        owner=np.zeros(len(oracle.vertex_slot), np.int32),
        done_in=np.zeros(len(oracle.vertex_slot), np.int64),
        scanned=0,
    )


@kernel_inline
def target_edges(query: OracleQuery) -> tuple[int, int]:
    return edges_into(query.search.query_graph.virtual_edges, TARGET)


@kernel_inline
def _live_row(query: OracleQuery, landmark: int, time: float) -> int:
    """Returns the landmark's row in the live summaries at this time, or NO_LANDMARK."""
    live, instant = query.live, query.search.query_graph.timing.origin + time
    if landmark < len(live.landmark_row) and live.start <= instant < live.end:
        return int(live.landmark_row[landmark])
    return NO_LANDMARK


@kernel
def time_from(query: OracleQuery, landmark: int, time: float, sample: int, vertex: int) -> float:
    """Returns the time from a landmark to a vertex, by a live summary where there is one.

    `sample` is the one before `time` in the index's own summaries.
    """
    timing, live = query.search.query_graph.timing, query.live.summaries
    slot, row = query.oracle.vertex_slot[vertex], _live_row(query, landmark, time)
    left_s = 0.0
    if row != NO_LANDMARK and has_block(live, row, slot):
        instant = timing.origin + time
        live_s = summary_s(live, row, slot, sample_before(live, instant), instant)
        left_s = query.live.end - instant
        if not live_s >= left_s:
            return live_s
    # The slowdowns may be over before the trip is. Then this is only a lower bound.
    usual_s = summary_s(query.oracle.summaries, landmark, slot, sample, pattern_time(timing, time))
    return max(usual_s, left_s)


@kernel_inline
def _sample_at(query: OracleQuery, time: float) -> int:
    timing = query.search.query_graph.timing
    return sample_before(query.oracle.summaries, pattern_time(timing, time))


@kernel
def try_target_edge(
    query: OracleQuery, virtual_edge: int, time: float, landmark: int, via_time: float
) -> None:
    """Lowers the best label by a virtual edge into the target that is reached at `time`."""
    search = query.search
    if time < query.target_edge_time[virtual_edge]:
        query.target_edge_time[virtual_edge] = time
        arrival = true_arrival(
            search.query_graph, arc_of_virtual_edge(search.query_graph.graph, virtual_edge), time
        )
        if arrival < search.best_label:
            search.best_label, query.via, query.via_time = arrival, landmark, via_time


@kernel
def look_up_landmark(query: OracleQuery, landmark: int, time: float) -> float:
    """Tries the paths through a landmark.

    Returns its least time to the target, or NaN if unknown.
    """
    vertices, sample, least_s = (
        query.search.query_graph.virtual_edges.vertex,
        _sample_at(query, time),
        np.inf,
    )
    first, end = target_edges(query)
    onward_s = query.target_edge_onward_s
    for virtual_edge in range(first, end):
        onward_s[virtual_edge] = np.inf
        if vertices[virtual_edge] != NO_VERTEX:
            onward_s[virtual_edge] = time_from(
                query, landmark, time, sample, vertices[virtual_edge]
            )
            if np.isnan(onward_s[virtual_edge]):
                return np.nan
    for virtual_edge in range(first, end):
        least_s = min(least_s, onward_s[virtual_edge])
        try_target_edge(query, virtual_edge, time + onward_s[virtual_edge], landmark, time)
    return least_s


@kernel
def is_estimate_valid(query: OracleQuery) -> bool:
    """Returns whether no rule that the summary lacks can lie on the best path.

    The other paths need no check, since live traffic would only make them slower.
    """
    search, rule_sites, landmark, time = (
        query.search,
        query.rule_sites,
        query.via,
        query.via_time,
    )
    margin_s = query.oracle.tolerance / 2 * (search.best_label - time) + _LEAST_MARGIN_S
    arrival, origin = search.best_label + margin_s, search.query_graph.timing.origin
    if arrival >= query.unrestricted_until:
        return False
    uses_live = (
        _live_row(query, landmark, time) != NO_LANDMARK and origin + arrival < query.live.end
    )
    if len(rule_sites.vertex) == 0 or (rule_sites.omits_known and not uses_live):
        return uses_live or not rule_sites.omits_known
    _set_bound_ends(query)
    sample = _sample_at(query, time)
    for site in range(len(rule_sites.vertex)):
        vertex = rule_sites.vertex[site]
        if (uses_live and rule_sites.is_known[site]) or not (
            rule_sites.start[site] < origin + arrival and origin + time < rule_sites.end[site]
        ):
            continue
        spare_s = (
            arrival - time - least_between(search.landmarks, vertex, search.target_units, FORWARD)
        )
        if least_between(search.landmarks, vertex, query.landmark_units, BACKWARD) <= spare_s:
            before_s = time_from(query, landmark, time, sample, vertex)
            if np.isnan(before_s) or before_s <= spare_s:
                return False
    return True


@kernel
def _set_bound_ends(query: OracleQuery) -> None:
    """Sets the ALT bounds from the best path's landmark, and to the target."""
    search, landmark_units = query.search, query.landmark_units
    for column in range(COLUMNS):
        search.target_units[column] = landmark_units[column] = -MOST_UNITS
    add_target(search.landmarks, query.oracle.landmark_vertex[query.via], landmark_units, BACKWARD)
    first, end = target_edges(query)
    for vertex in search.query_graph.virtual_edges.vertex[first:end]:
        if vertex != NO_VERTEX:
            add_target(search.landmarks, vertex, search.target_units, FORWARD)
