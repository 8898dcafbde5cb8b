"""Where points join the roads. Positions are metres east and north of node 1."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from engine import Location, NoRouteError, Router
from engine.network.roads.roads import RoadFlag
from engine.preprocessing.pipeline import assemble
from tests.engine.queries.maps import TINY_CELLS, at, corridor, nodes, router_of, steady
from tests.harness.builder import NetworkBuilder


def main_street():
    """1 - 2 - ... - 13: twelve streets of 1,000 m and 100 s."""
    return corridor([steady(100)] * 12)


def trip(router, options, *locations):
    """The route, having checked that a matrix and a profile place the locations as it does."""
    route = router.route(list(locations), depart_at=at("12:00"), options=options)
    matrix = router.matrix(list(locations), depart_at=at("12:00"), options=options)
    profile = router.profile(list(locations), at("12:00"), at("13:00"), options=options)
    estimates_s = [matrix.durations_s[0, 1], profile.best.duration_s]
    assert estimates_s == pytest.approx([route.duration_s] * 2, rel=0.02, abs=1e-3)
    assert matrix.distances_m[0, 1] == pytest.approx(route.distance_m, abs=0.1)
    return route


def near(value):
    return pytest.approx(value, rel=0.002, abs=1e-3)


@pytest.mark.parametrize(
    ("in_s", "out_s"),
    [(None, None), (inf, inf), (30, inf), (inf, 30)],
    ids=["no link", "link closed to cars", "no way out", "no way in"],
)
def test_a_point_beside_an_island_snaps_to_the_main_roads(options, in_s, out_s):
    """
         20 --x-- 21      x lies on the island, 200 m north of the main street
         :
    1 -- 2 ------ 3 -- ...
    """
    network = main_street()
    network.street([network.node(20, 1000, 200), network.node(21, 2000, 200)], [50])
    if in_s:
        network.road([2, 20], [in_s])
        network.road([20, 2], [out_s])
    router, point = router_of(network), Location(*network.point(1500, 200))
    for ends in ([*nodes(1), point], [point, *nodes(1)]):
        route = trip(router, options, *ends)
        assert route.duration_s == near(150)
        assert max(waypoint.snap_distance_m for waypoint in route.waypoints) == near(200)


def test_a_node_on_an_island_stays_there(options):
    network = main_street()
    network.street([network.node(20, 1000, 200), network.node(21, 2000, 200)], [50])
    router = router_of(network)
    assert trip(router, options, *nodes(20, 21)).duration_s == near(50)
    with pytest.raises(NoRouteError):
        router.route(nodes(20, 1), options=options)


@pytest.mark.parametrize(
    ("north_m", "snap_m", "duration_s"),
    [(7, 7, 150), (300, 0, 100 + 5 + 2.99)],
    ids=["beside the street", "far from any street"],
)
def test_the_surface_is_preferred_to_a_tunnel_below(options, north_m, snap_m, duration_s):
    """
             21 ======+      The tunnel 2 = 20 = 21 = 4 runs right below the point,
             ||      ||      which is 7 m or 300 m north of the street from 2 to 3.
    1 -- 2 = 20 - 3 - 4
    """
    network = main_street()
    below = [2, network.node(20, 1500, 1), network.node(21, 1500, 1001), 4]
    tunnel = network.street(below, [5, 10, 500])
    inputs = network.inputs()
    roads = inputs.road_map.roads
    flags = np.isin(np.arange(roads.road_count), tunnel) * int(RoadFlag.TUNNEL)
    road_map = replace(inputs.road_map, roads=roads.replace(road_flags=flags))
    router = Router(assemble(replace(inputs, road_map=road_map), cell_sizes=TINY_CELLS))
    route = trip(router, options, *nodes(1), Location(*network.point(1500, north_m)))
    assert route.waypoints[1].snap_distance_m == near(snap_m)
    assert route.duration_s == near(duration_s)


@pytest.fixture(scope="module")
def carriageways():
    """
    4 <-------------- 3      Each carriageway is 1,000 m and 100 s long.
    v                 ^      They are 20 m apart, and crossing over takes 10 s.
    1 ----- 5 ------> 2      5 is a shape node at 500 m.
    """
    network = NetworkBuilder()
    for node, position in enumerate([(0, 0), (1000, 0), (1000, 20), (0, 20), (500, 0)], 1):
        network.node(node, *position)
    for road, times in [([1, 5, 2], [50, 50]), ([2, 3], [10]), ([3, 4], [100]), ([4, 1], [10])]:
        network.road(road, times)
    return network, router_of(network)


@pytest.mark.parametrize(
    ("bearing", "snap_m", "duration_s"),
    [(None, 5, 30 + 10 + 100), (270, 5, 140), (255, 5, 140), (90, 15, 70), (105, 15, 70)],
)
def test_a_bearing_picks_the_carriageway(carriageways, options, bearing, snap_m, duration_s):
    network, router = carriageways
    point = Location(*network.point(300, 15), bearing=bearing)
    route = trip(router, options, point, *nodes(2))
    assert route.waypoints[0].snap_distance_m == near(snap_m)
    assert route.duration_s == near(duration_s)


def test_a_bearing_picks_the_direction_on_a_two_way_street(options):
    network = main_street()
    router = router_of(network)
    free, east = (Location(*network.point(1300, 5), bearing=bearing) for bearing in (None, 90))
    assert trip(router, options, free, *nodes(1)).duration_s == near(130)
    assert trip(router, options, east, *nodes(1)).duration_s == near(70 + 200)  # Turns at 3
    assert trip(router, options, *nodes(3), free).duration_s == near(70)
    assert trip(router, options, *nodes(3), east).duration_s == near(100 + 30)  # Turns at 2


@pytest.mark.parametrize(
    ("from_m", "to_m", "duration_s", "length_m", "passed"),
    [
        (100, 400, 30, 300, []),
        (400, 100, 220 - 30, 2040 - 300, [5, 2, 3, 4, 1]),
        (100, 900, 80, 800, [5]),
        (900, 100, 220 - 80, 2040 - 800, [2, 3, 4, 1]),
        (400, 400, 0, 0, []),
    ],
)
def test_two_points_on_a_one_way_road(
    carriageways, options, from_m, to_m, duration_s, length_m, passed
):
    network, router = carriageways
    route = trip(router, options, *(Location(*network.point(east, -3)) for east in (from_m, to_m)))
    assert (route.duration_s, route.distance_m) == (near(duration_s), near(length_m))
    assert route.nodes.tolist() == passed
    ends = [network.point(from_m, 0), network.point(to_m, 0)]
    assert route.geometry[[0, -1]] == pytest.approx(np.array(ends), abs=1e-6)


def test_a_point_beyond_a_dead_end_is_its_last_node(options):
    network = main_street()
    route = trip(router_of(network), options, Location(*network.point(-40, 30)), *nodes(3))
    assert (route.waypoints[0].node, route.waypoints[0].snap_distance_m) == (1, near(50))
    assert route.nodes.tolist() == [1, 2, 3]
