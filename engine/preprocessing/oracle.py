"""Adds oracles to an index, and measures their errors on a sample of trips."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from engine.algorithms.oracle.build import build_oracle
from engine.algorithms.oracle.options import ESTIMATORS, OracleOptions
from engine.core.base.arrays import Float64Array
from engine.core.base.progress import Progress
from engine.errors import InputError
from engine.index.model import Index
from engine.network.graph.virtual_edges import NO_VERTEX
from engine.queries.etas import estimate, search_each
from engine.queries.locations.pairs import as_pairs
from engine.queries.model.requests import Location, Options
from engine.queries.vehicles.workspace import Workspace
from engine.router import Router

_DEPARTURES, _PAIRS = 40, 25
_SUNDAY = datetime(2027, 1, 10)  # Few zones change their clocks in this week
_GOOD_ENOUGH = 0.03


def add_oracles(index: Index, options: OracleOptions, progress: Progress) -> None:
    """Builds and measures each vehicle's oracle.

    A vehicle that avoids kinds of road gets none, since which of them it may use depends on the
    trip.
    """
    names = [name for name, vehicle in index.vehicles.items() if not vehicle.defaults.kinds]
    if not names:
        raise InputError("--with oracle needs a vehicle that avoids no kind of road.")
    for name in names:
        index.vehicles[name].oracle, described = build_oracle(
            index.query_graph(name), index.topology.roads, options, 1 / len(names), progress
        )
        with progress("Measuring the oracle"):
            index.info["oracle"][name] = described | _measured(index, name)


def _measured(index: Index, vehicle: str) -> dict[str, Any]:
    """Returns each algorithm's errors, and the quickest algorithm that is good enough."""
    errors: dict[str, list[Float64Array]] = {name: [] for name in ESTIMATORS}
    rng, scans, window = (
        np.random.default_rng(0),
        dict.fromkeys(ESTIMATORS, 0),
        index.vehicles[vehicle].oracle.window,
    )
    roads, starts = index.topology.roads, index.vehicles[vehicle].graph.road_start_vertex
    nodes = np.unique(roads.node_id[roads.road_heads()[starts != NO_VERTEX]])
    lengths_s = window[:, 1] - window[:, 0]
    with Router(index).lend(Options(vehicle=vehicle)) as workspace:
        for start, end in rng.choice(window, _DEPARTURES, p=lengths_s / lengths_s.sum()):
            time = _SUNDAY + timedelta(seconds=rng.uniform(start, end))
            instant = time.replace(tzinfo=workspace.zone).timestamp()
            ends = rng.choice(nodes, (_PAIRS, 2)).tolist()
            pairs = as_pairs([[Location(node=node) for node in each] for each in ends], False)
            exact_s, _ = search_each(workspace, pairs, np.arange(_PAIRS), instant, exact=True)
            for name in ESTIMATORS:
                before = _scanned(workspace.pool.idle)
                estimates_s = estimate(workspace, pairs, instant, name)
                scans[name] += _scanned(workspace.pool.idle) - before
                errors[name].append(abs(estimates_s - exact_s) / np.maximum(exact_s, 1.0))
    measured = {name: described_errors(np.concatenate(each)) for name, each in errors.items()}
    good = [name for name, each in measured.items() if each and each["mean"] < _GOOD_ENOUGH]
    return {"errors": measured, "default": min(good, key=scans.__getitem__, default=None)}


def described_errors(errors: Float64Array) -> dict[str, float] | None:
    """Returns the mean, 99th percentile and worst error of the trips that the oracle answered."""
    if len(known := errors[~np.isnan(errors)]) == 0:
        return None
    figures = {"mean": known.mean(), "p99": np.quantile(known, 0.99), "worst": known.max()}
    return {name: round(float(value), 4) for name, value in figures.items()}


def _scanned(workspaces: list[Workspace]) -> int:
    return sum(workspace.oracle_query.scanned for workspace in workspaces)
