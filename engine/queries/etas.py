"""Durations for many pairs: from the oracle where it applies, else by a search for each."""

import math
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np

from engine.algorithms.oracle.model import MOST_UNITS, NO_LIVE_SUMMARIES
from engine.algorithms.oracle.options import ESTIMATORS
from engine.algorithms.oracle.query import estimate_pairs
from engine.algorithms.oracle.validity import rule_sites_between, unrestricted_until
from engine.core.base.arrays import Float64Array, Int64Array
from engine.core.base.threads import core_count, on_all_cores
from engine.core.clock.units import WEEK_S
from engine.errors import NoRouteError, QueryError
from engine.network.graph.virtual_edges import VirtualEdges
from engine.network.snapping.snap import DISTANCE_M
from engine.queries.legs import Itinerary
from engine.queries.locations.locate import snap_rows, why_not_found
from engine.queries.locations.pairs import Pairs
from engine.queries.model.results import Etas, Provenance, Unmatched
from engine.queries.vehicles.workspace import Workspace

_LEAST_PAIRS_PER_THREAD = 100
_MOST_PAIRS_PER_CALL = 10_000  # Between calls, a query notices that its client has gone
_SEARCHES_PER_TASK = 32


def _oracle_info(workspace: Workspace) -> dict[str, Any]:
    """Returns what the build recorded of the vehicle's oracle; nothing if it has none."""
    described: dict[str, Any] = workspace.index.info["oracle"].get(workspace.pool.sized.name, {})
    return described


def _estimator_for(workspace: Workspace, algorithm: str | None, exact: bool) -> str | None:
    """Returns the name of the oracle's algorithm to use, or None if searches must answer."""
    if algorithm not in (None, "overlay", *ESTIMATORS):
        detail = f"There is no algorithm {algorithm!r}. Use overlay, {', '.join(ESTIMATORS)}."
        raise QueryError(detail, field="algorithm")
    pool = workspace.pool
    is_as_built = pool.sized.vehicle is workspace.index.vehicles[pool.sized.name]
    if (
        exact
        or algorithm == "overlay"
        or not (is_as_built and workspace.query_options == pool.default_options)
    ):
        return None
    return (algorithm or described["default"]) if (described := _oracle_info(workspace)) else None


def estimate(main: Workspace, pairs: Pairs, instant: float, algorithm: str) -> Float64Array:
    """Returns the oracle's duration for each pair, or NaN where the oracle does not apply."""
    sized, durations_s = main.pool.sized, np.full(pairs.count, np.nan)
    oracle, departure = sized.vehicle.oracle, main.start_at(instant)
    longest_s = 2 * MOST_UNITS * oracle.summaries.unit_s
    rule_free_until = unrestricted_until(main.timing, departure, departure + longest_s)
    start, end = oracle.window.T
    live_summaries = main.state.live_summaries.get(sized.name, NO_LIVE_SUMMARIES)
    graph, span = main.query_graph.graph, (instant, instant + longest_s)
    rule_sites = rule_sites_between(
        main.state.rules, live_summaries, main.index.topology.segment_road, graph, span
    )
    is_covered = ((start <= departure % WEEK_S) & (departure % WEEK_S <= end)).any()
    if main.timing.holiday_shift_s and not sized.vehicle.schedules.rule_is_ban.all():
        # The oracle knows only of the closures that fall within its window.
        is_covered &= (end - start).sum() >= WEEK_S
    if rule_sites is None or rule_free_until <= departure or not is_covered:
        return durations_s

    def run(block: slice) -> None:
        with main.pool.acquire(main.state) as workspace:
            workspace.start_at(instant)
            query = workspace.oracle_query
            query.method, query.unrestricted_until = ESTIMATORS.index(algorithm), rule_free_until
            query.live, query.rule_sites = live_summaries, rule_sites
            try:
                _estimate_block(workspace, pairs, block, departure, durations_s[block])
            finally:
                query.live = NO_LIVE_SUMMARIES

    share = math.ceil(pairs.count / core_count())
    size = min(max(share, _LEAST_PAIRS_PER_THREAD), _MOST_PAIRS_PER_CALL)
    list(on_all_cores(run, [slice(first, first + size) for first in range(0, pairs.count, size)]))
    return durations_s


def _estimate_block(
    workspace: Workspace, pairs: Pairs, block: slice, departure: float, out: Float64Array
) -> None:
    def run(virtual_edges: VirtualEdges) -> None:
        workspace.oracle_query.use(virtual_edges)
        estimate_pairs(workspace.oracle_query, *pairs.snapping_input(block), departure, out)

    workspace.virtual_edges.run(run)


def search_each(
    main: Workspace, pairs: Pairs, chosen: Int64Array, instant: float, exact: bool
) -> tuple[Float64Array, list[Unmatched]]:
    """Searches the chosen pairs as routes. Returns their durations, and the unmatched locations."""
    durations_s = np.full(len(chosen), np.nan)
    _, rows = snap_rows(main, 2 * len(chosen), lambda: pairs.snapping_input(chosen))
    is_unmatched = np.isnan(rows[:, DISTANCE_M]).reshape(-1, 2)
    unmatched = [
        Unmatched("pairs", int(chosen[row]), why_not_found(main, pairs.location(chosen[row], end)))
        for row, end in np.argwhere(is_unmatched)
    ]

    def run(block: Sequence[int]) -> None:
        with main.for_another_thread() as workspace:
            for row in block:
                with suppress(NoRouteError):
                    trip = Itinerary(workspace, (2 * row, 2 * row + 1), (0, 0), exact)
                    departure, arrival = trip.search_leg(0, instant)
                    durations_s[row] = arrival - departure

    found = np.flatnonzero(~is_unmatched.any(axis=1)).tolist()
    firsts = range(0, len(found), _SEARCHES_PER_TASK)
    list(on_all_cores(run, [found[first : first + _SEARCHES_PER_TASK] for first in firsts]))
    return durations_s, unmatched


def etas_of(
    workspace: Workspace, pairs: Pairs, instant: float, algorithm: str | None, exact: bool
) -> Etas:
    """Answers by the oracle if it covers more than half of the pairs, and the rest by search."""
    estimator = _estimator_for(workspace, algorithm, exact)
    durations_s = np.full(pairs.count, np.nan)
    if estimator is not None:
        durations_s = estimate(workspace, pairs, instant, estimator)
    searched, unmatched = np.flatnonzero(np.isnan(durations_s)), list[Unmatched]()
    if 2 * len(searched) >= pairs.count:  # The answer will name the search, so it answers all
        searched = np.arange(pairs.count)
    if len(searched):
        durations_s[searched], unmatched = search_each(workspace, pairs, searched, instant, exact)
    if estimator is None or len(searched) == pairs.count:
        provenance, errors = workspace.provenance(exact or not workspace.has_overlay), None
    else:
        provenance = Provenance(estimator, False, workspace.state.version)
        errors = copy(_oracle_info(workspace)["errors"][estimator])
    return Etas(durations_s, searched, errors, unmatched, provenance)
