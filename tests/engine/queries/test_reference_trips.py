"""Real graphs against durations from an independent time-dependent Dijkstra."""

import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine import Router
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.pipeline import assemble
from tests.engine.queries.maps import nodes
from tests.harness.bounds import MEAN_ESTIMATE_ERROR, MEAN_ROUTE_ERROR, WORST_ERROR
from tests.harness.reference import Reference

SUNDAY = datetime(2027, 1, 10, tzinfo=UTC)
TOLERANCE_S = 0.25


def read_trips(shared, name, count=None):
    """Pairs of locations and departure, and the durations that they should take."""
    with (shared / "reference" / f"{name}.trips.csv").open() as file:
        rows = list(csv.DictReader(file))[:count]
    trips = [
        (
            nodes(int(row["from_node"]), int(row["to_node"])),
            SUNDAY + timedelta(seconds=float(row["second_of_week"])),
        )
        for row in rows
    ]
    return trips, np.array([float(row["duration_s"]) for row in rows])


def durations(router, trips, algorithm):
    routes = [router.route(ends, depart_at=time, algorithm=algorithm) for ends, time in trips]
    return np.array([route.duration_s for route in routes])


def assert_estimates(estimates_s, expected_s):
    errors = np.abs(estimates_s / expected_s - 1)
    assert errors.mean() <= MEAN_ESTIMATE_ERROR
    assert errors.max() <= WORST_ERROR


@pytest.fixture(scope="module")
def manhattan_inputs(shared):
    source, coords = shared / "graphs/manhattan.tpgr.gz", shared / "graphs/manhattan.co.gz"
    return read_inputs(BuildOptions(source=str(source), coords=coords, timezone="UTC"))


@pytest.fixture(scope="module")
def manhattan(manhattan_inputs):
    return Router(assemble(manhattan_inputs))


def test_the_harness_reference_reproduces_manhattan(shared, manhattan_inputs):
    reference = Reference(manhattan_inputs)
    trips, expected_s = read_trips(shared, "manhattan", 25)
    found_s = [
        reference.best(*map(reference.geometry.snap, ends), time.timestamp()).time
        - time.timestamp()
        for ends, time in trips
    ]
    assert_allclose(found_s, expected_s, rtol=0, atol=TOLERANCE_S)


def test_dijkstra_reproduces_manhattan(shared, manhattan):
    trips, expected_s = read_trips(shared, "manhattan")
    assert_allclose(durations(manhattan, trips, "dijkstra"), expected_s, rtol=0, atol=TOLERANCE_S)


def test_overlay_routes_on_manhattan(shared, manhattan):
    trips, expected_s = read_trips(shared, "manhattan")
    found_s = durations(manhattan, trips, "overlay")
    assert (found_s - expected_s).min() >= -TOLERANCE_S
    assert (found_s / expected_s - 1).mean() <= MEAN_ROUTE_ERROR
    assert (found_s / expected_s - 1).max() <= WORST_ERROR


def test_matrix_cells_on_manhattan(shared, manhattan):
    trips, expected_s = read_trips(shared, "manhattan", 100)
    sources, targets = ([ends[side] for ends, _ in trips] for side in (0, 1))
    matrix = manhattan.matrix(sources, targets, depart_at=[time for _, time in trips])
    assert_estimates(matrix.durations_s.diagonal(), expected_s)


def test_profiles_on_manhattan(shared, manhattan):
    trips, expected_s = read_trips(shared, "manhattan", 40)
    hour = timedelta(hours=1)
    profiles = [manhattan.profile(ends, time - hour, time + hour) for ends, time in trips]
    assert_estimates(np.array([np.interp(3600, *each.points.T) for each in profiles]), expected_s)


def test_dijkstra_reproduces_new_york(shared):
    options = BuildOptions(
        source=str(shared / "graphs/ny.gr.gz"),
        coords=shared / "graphs/ny.co.gz",
        patterns=shared / "traffic/patterns.csv",
        assignments=shared / "traffic/ny.assignments.csv.gz",
        timezone="UTC",
    )
    router = Router(assemble(read_inputs(options), cell_sizes=()))
    trips, expected_s = read_trips(shared, "ny", 25)
    assert_allclose(durations(router, trips, "dijkstra"), expected_s, rtol=0, atol=TOLERANCE_S)
