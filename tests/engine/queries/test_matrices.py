"""Matrices on one map. Node 21 can be left but not reached.

      +---------- 20 ----------+          a bypass of 2 x 450 s and 2 x 5,000 m
      |                        |
21 -> 1 - 2 - 3 - 4 - ... - 9             eight streets of 1,000 m: 60 s, or 180 s at rush hour
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from engine import Location, Options, Router
from engine.preprocessing.pipeline import assemble
from tests.engine.queries.maps import RUSH_HOUR, TINY_CELLS, at, corridor, nodes, router_of

THE_SEA = Location(3.0, 56.0)


@pytest.fixture(scope="module")
def network():
    network = corridor([(60, RUSH_HOUR)] * 8)
    network.street([1, network.node(20, 4000, 3000), 9], [450, 450])
    network.road([network.node(21, -1000, 0), 1], [50])
    return network


@pytest.fixture(scope="module")
def router(network):
    return router_of(network)


def assert_close(table, expected, options):
    assert_allclose(table, expected, rtol=1e-4 if options.exact else 0.02)


@pytest.mark.parametrize(
    ("when", "duration_s", "length_m"),
    [
        ({"depart_at": at("03:00")}, 8 * 60, 8000),
        ({"depart_at": at("08:00")}, 900, 10_000),  # The streets would take 8 x 180 s
        ({"arrive_by": at("06:00")}, 8 * 60, 8000),
        ({"arrive_by": at("09:00")}, 900, 10_000),
    ],
)
def test_the_time_decides_durations_and_lengths(router, options, when, duration_s, length_m):
    matrix = router.matrix(nodes(1, 9), **when, options=options)
    assert_close(matrix.durations_s, [[0, duration_s], [duration_s, 0]], options)
    assert_allclose(matrix.distances_m, [[0, length_m], [length_m, 0]], rtol=1e-3)


def test_each_source_may_have_its_own_departure(router, options):
    times = [at("03:00"), at("08:00")]
    matrix = router.matrix(nodes(1, 1), nodes(3, 9), depart_at=times, options=options)
    assert_close(matrix.durations_s, [[120, 480], [360, 900]], options)


def test_the_vehicle_is_honoured(network, options):
    inputs = network.inputs()
    driving, traffic = inputs.road_map.vehicles["car"], inputs.traffic["car"]
    vehicles = {"car": driving, "truck": replace(driving, free_flow_s=2 * driving.free_flow_s)}
    both = replace(
        inputs,
        road_map=replace(inputs.road_map, vehicles=vehicles),
        traffic={"car": traffic, "truck": traffic.replace(segment_scale=2 * traffic.segment_scale)},
    )
    router = Router(assemble(both, cell_sizes=TINY_CELLS))
    for vehicle, expected_s in [(None, 480), ("car", 480), ("truck", 960)]:
        asked = {"depart_at": at("03:00"), "options": Options(vehicle, exact=options.exact)}
        assert_close(router.matrix(nodes(1), nodes(9), **asked).durations_s, expected_s, options)
        assert router.route(nodes(1, 9), **asked).duration_s == pytest.approx(expected_s)


def test_a_cell_agrees_with_its_route_and_ignores_the_other_cells(network, router, options):
    places = [*nodes(1, 9, 20), *(Location(*network.point(east, 20)) for east in (300, 700, 6500))]
    asked = {"depart_at": at("06:20"), "options": options}
    whole = router.matrix(places, **asked)
    for row, column in np.ndindex(whole.durations_s.shape):
        alone = router.matrix([places[row]], [places[column]], **asked)
        assert alone.durations_s[0, 0] == whole.durations_s[row, column]
        route = router.route([places[row], places[column]], **asked)
        assert_close(whole.durations_s[row, column], route.duration_s, options)
        assert whole.distances_m[row, column] == pytest.approx(route.distance_m, abs=0.1)


def test_a_place_that_cannot_be_reached_blanks_only_its_own_cells(router, options):
    matrix = router.matrix(nodes(1, 21, 3), depart_at=at("03:00"), options=options)
    assert_close(matrix.durations_s, [[0, np.nan, 120], [50, 0, 170], [120, np.nan, 0]], options)
    assert_array_equal(np.isnan(matrix.distances_m), np.isnan(matrix.durations_s))
    assert matrix.unmatched == []


def test_a_place_near_no_road_is_named_by_its_index(router, options):
    sources, targets = [*nodes(1), THE_SEA], [THE_SEA, *nodes(2, 3)]
    matrix = router.matrix(sources, targets, depart_at=at("03:00"), options=options)
    assert_close(matrix.durations_s, [[np.nan, 60, 120], [np.nan] * 3], options)
    named = [(entry.list, entry.index) for entry in matrix.unmatched]
    assert sorted(named) == [("sources", 1), ("targets", 0)]
    assert all("road" in entry.reason for entry in matrix.unmatched)
