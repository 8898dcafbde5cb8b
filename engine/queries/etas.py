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
    """Empty if the vehicle has no oracle."""
    described: dict[str, Any] = workspace.index.info["oracle"].get(workspace.pool.sized.name, {})
    return described


def _estimator_for(workspace: Workspace, algorithm: str | None, exact: bool) -> str | None:
    """None if the oracle is not to answer."""
    if algorithm not in (None, "overlay", *ESTIMATORS):
        detail = f"There is no algorithm {algorithm!r}. Use overlay, {', '.join(ESTIMATORS)}."
        raise QueryError(detail, field="algorithm")
    pool = workspace.pool
    is_as_built = pool.sized.vehicle is workspace.index.vehicles[pool.sized.name]
    if (
        exact
        or algorithm == "overlay"
        or not (is_as_built and workspace.query_options == pool.usual)
    ):
        return None
    return (algorithm or described["default"]) if (described := _oracle_info(workspace)) else None


def estimate(home: Workspace, pairs: Pairs, instant: float, algorithm: str) -> Float64Array:
    """NaN where the oracle does not apply."""
    sized, durations_s = home.pool.sized, np.full(pairs.count, np.nan)
    oracle, departure = sized.vehicle.oracle, home.start_at(instant)
    longest_s = 2 * MOST_UNITS * oracle.summaries.unit_s
    calm = unrestricted_until(home.timing, departure, departure + longest_s)
    start, end = oracle.window.T
    refresh = home.state.live_summaries.get(sized.name, NO_LIVE_SUMMARIES)
    graph, span = home.query_graph.graph, (instant, instant + longest_s)
    rule_sites = rule_sites_between(
        home.state.rules, refresh, home.index.topology.segment_road, graph, span
    )
    is_covered = ((start <= departure % WEEK_S) & (departure % WEEK_S <= end)).any()
    if rule_sites is None or calm <= departure or not is_covered:
        return durations_s

    def run(block: slice) -> None:
        with home.pool.lend(home.state) as workspace:
            workspace.start_at(instant)
            estimator = workspace.estimator
            estimator.method, estimator.unrestricted_until = ESTIMATORS.index(algorithm), calm
            estimator.live, estimator.rule_sites = refresh, rule_sites
            try:
                _estimate_block(workspace, pairs, block, departure, durations_s[block])
            finally:
                estimator.live = NO_LIVE_SUMMARIES

    share = math.ceil(pairs.count / core_count())
    size = min(max(share, _LEAST_PAIRS_PER_THREAD), _MOST_PAIRS_PER_CALL)
    list(on_all_cores(run, [slice(first, first + size) for first in range(0, pairs.count, size)]))
    return durations_s


def _estimate_block(
    workspace: Workspace, pairs: Pairs, block: slice, departure: float, out: Float64Array
) -> None:
    def run(virtual_edges: VirtualEdges) -> None:
        workspace.estimator.use(virtual_edges)
        estimate_pairs(workspace.estimator, *pairs.snaps(block), departure, out)

    workspace.virtual_edges.run(run)


def search_each(
    home: Workspace, pairs: Pairs, chosen: Int64Array, instant: float, exact: bool
) -> tuple[Float64Array, list[Unmatched]]:
    durations_s = np.full(len(chosen), np.nan)
    _, rows = snap_rows(home, 2 * len(chosen), lambda: pairs.snaps(chosen))
    is_lost = np.isnan(rows[:, DISTANCE_M]).reshape(-1, 2)
    unmatched = [
        Unmatched("pairs", int(chosen[row]), why_not_found(home, pairs.location(chosen[row], end)))
        for row, end in np.argwhere(is_lost)
    ]

    def run(block: Sequence[int]) -> None:
        with home.lend_sibling() as workspace:
            for row in block:
                with suppress(NoRouteError):
                    trip = Itinerary(workspace, (2 * row, 2 * row + 1), (0, 0), exact)
                    departure, arrival = trip.drive_leg(0, instant)
                    durations_s[row] = arrival - departure

    found = np.flatnonzero(~is_lost.any(axis=1)).tolist()
    firsts = range(0, len(found), _SEARCHES_PER_TASK)
    list(on_all_cores(run, [found[first : first + _SEARCHES_PER_TASK] for first in firsts]))
    return durations_s, unmatched


def etas_of(
    workspace: Workspace, pairs: Pairs, instant: float, algorithm: str | None, exact: bool
) -> Etas:
    estimator = _estimator_for(workspace, algorithm, exact)
    durations_s = np.full(pairs.count, np.nan)
    if estimator is not None:
        durations_s = estimate(workspace, pairs, instant, estimator)
    searched, unmatched = np.flatnonzero(np.isnan(durations_s)), list[Unmatched]()
    if 2 * len(searched) >= pairs.count:  # The answer will name the search, so none may be rough
        searched = np.arange(pairs.count)
    if len(searched):
        durations_s[searched], unmatched = search_each(workspace, pairs, searched, instant, exact)
    if estimator is None or len(searched) == pairs.count:
        provenance, errors = workspace.provenance(exact or not workspace.has_overlay), None
    else:
        provenance = Provenance(estimator, False, workspace.state.version)
        errors = copy(_oracle_info(workspace)["errors"][estimator])
    return Etas(durations_s, searched, errors, unmatched, provenance)
