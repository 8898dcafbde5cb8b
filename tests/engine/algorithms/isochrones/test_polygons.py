"""The polygons, on maps small enough to know the answer and on real ones."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
import shapely
from shapely.geometry import shape

from engine import Location, NoRoadNearbyError, Options, QueryError, Router
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.pipeline import assemble
from tests.engine.queries import sketches
from tests.engine.queries.maps import RUSH_HOUR, at, corridor, router_of, steady
from tests.harness.builder import NetworkBuilder
from tests.harness.geometry import distance_m, offset_m

START = Location(node=1)


def area_of(router, location, minutes, **times):
    return shape(router.isochrones(location, [minutes], **times).areas[0].geometry)


def covers(area, point):
    return area.covers(shapely.Point(point))


@pytest.mark.parametrize(
    ("times", "reach_m"),
    [
        ({"depart_at": at("03:00")}, 1500),
        ({"depart_at": at("08:00")}, 500),
        ({"arrive_by": at("08:00")}, 500),
    ],
)
def test_an_area_ends_inside_the_road_where_the_time_runs_out(times, reach_m):
    query_graph = corridor([(120, RUSH_HOUR)] * 3)
    area = area_of(router_of(query_graph), START, 3, **times)
    _, south, east, north = area.bounds
    assert offset_m(query_graph.origin, (east, south))[0] == pytest.approx(reach_m, abs=30)
    assert distance_m((east, south), (east, north)) == pytest.approx(2 * 150, abs=40)


def test_a_one_way_road_leads_away_but_not_back():
    query_graph = corridor([steady(60)])
    query_graph.road([2, query_graph.node(3, 2000, 0)], [60])
    query_graph.road([3, query_graph.node(4, 1000, 2000), 1], [900, 900])
    router, beyond = router_of(query_graph), query_graph.point(1500, 0)
    assert covers(area_of(router, START, 5, depart_at=at("08:00")), beyond)
    assert not covers(area_of(router, START, 5, arrive_by=at("08:00")), beyond)


def test_a_road_nearby_that_is_out_of_reach_stays_outside():
    """Two banks 100 m apart, with the only bridge 3 km away."""
    query_graph = corridor([steady(60)] * 3)
    query_graph.street([4, query_graph.node(5, 3000, 100), query_graph.node(6, 0, 100)], [6, 180])
    area = area_of(router_of(query_graph), START, 2, depart_at=at("08:00"))
    assert covers(area, query_graph.point(1000, 20)) and not covers(
        area, query_graph.point(1000, 80)
    )


@pytest.mark.parametrize(("side_m", "holes"), [(600, 0), (3000, 1)])
def test_a_block_is_filled_and_a_lake_is_not(side_m, holes):
    query_graph = NetworkBuilder()
    for node, (east, north) in enumerate([(0, 0), (1, 0), (1, 1), (0, 1)], 1):
        query_graph.node(node, east * side_m, north * side_m)
    for ends in pairwise([1, 2, 3, 4, 1]):
        query_graph.street(ends, [10])
    (polygon,) = area_of(router_of(query_graph), START, 5).geoms
    assert len(polygon.interiors) == holes


@pytest.mark.parametrize(("tags", "pieces"), [({}, 1), ({"tunnel": "yes"}, 2)])
def test_the_land_over_a_tunnel_is_not_reached(tmp_path, tags, pieces):
    router = sketches.router_on(tmp_path, sketches.line(**tags))
    assert len(area_of(router, sketches.places("a")[0], 10).geoms) == pieces


def test_a_low_bridge_ends_the_area_of_a_high_truck(tmp_path):
    router = sketches.router_on(tmp_path, sketches.line(maxheight="4.2"))
    start, _ = ends = sketches.places("ad")
    far = router.route(ends).waypoints[1]
    for height_m, passes in [(4.1, True), (4.3, False)]:
        options = Options(vehicle="truck", height_m=height_m)
        assert covers(area_of(router, start, 10, options=options), (far.lon, far.lat)) == passes


def test_the_shortest_time_still_gives_an_area_around_the_location():
    query_graph = corridor([steady(60)])
    assert covers(area_of(router_of(query_graph), START, 1e-9), query_graph.origin)


def test_the_size_is_in_square_kilometres():
    """A strip of 3 km by 300 m, and two half discs."""
    (area,) = router_of(corridor([steady(60)] * 3)).isochrones(START, [10]).areas
    assert area.area_km2 == pytest.approx(3 * 0.3 + np.pi * 0.15**2, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "field", "index"),
    [
        ({"minutes": []}, "minutes", None),
        ({"minutes": [5, 0]}, "minutes", 1),
        ({"minutes": [float("nan")]}, "minutes", 0),
        ({"minutes": [1e9]}, "minutes", 0),
        ({"location": Location(node=99)}, "location", None),
        ({"location": Location(node=1, stop_s=5)}, "location", None),
        ({"depart_at": at("08:00"), "arrive_by": at("09:00")}, "arrive_by", None),
    ],
)
def test_a_mistake_is_named(changes, field, index):
    with pytest.raises(QueryError) as raised:
        router_of(corridor([steady(60)])).isochrones(
            **{"location": START, "minutes": [5]} | changes
        )
    assert (raised.value.field, raised.value.index) == (field, index)


def test_a_location_far_from_roads_is_refused():
    with pytest.raises(NoRoadNearbyError):
        router_of(corridor([steady(60)])).isochrones(Location(0.0, 0.0), [5])


def test_a_graph_without_coordinates_is_refused(tmp_path):
    (tmp_path / "bare.gr").write_text("p sp 2 2\na 1 2 10\na 2 1 10\n")
    router = Router(assemble(read_inputs(BuildOptions(str(tmp_path / "bare.gr")))))
    with pytest.raises(QueryError, match="--coords"):
        router.isochrones(START, [5])


def roads_between(roads, nodes):
    """Every segment with an end at one of the nodes."""
    ends = np.column_stack([roads.segment_tail, roads.segment_head])
    ends = ends[np.isin(ends, nodes).any(axis=1)]
    return shapely.multilinestrings(np.stack([roads.node_lon[ends], roads.node_lat[ends]], axis=2))


@pytest.fixture(scope="module", params=["demo town", "monaco"])
def town(request, tmp_path_factory):
    if request.param == "demo town":
        options = write_demo_town(tmp_path_factory.mktemp("town"), size=14)
    else:
        options = BuildOptions(str(request.getfixturevalue("shared") / "maps/monaco.osm.pbf"))
    return Router(assemble(read_inputs(options)))


@pytest.mark.parametrize("field", ["depart_at", "arrive_by"])
def test_areas_are_valid_and_nested_and_agree_with_exact_trips(town, field):
    roads, grid = town.index.topology.roads, town.index.vehicles["car"].grid
    on_surface = grid.segments.item[~grid.is_hidden[grid.segments.item]]
    nodes = np.unique(roads.segment_tail[on_surface])
    points = shapely.points(roads.node_lon[nodes], roads.node_lat[nodes])
    everywhere = [Location(node=node) for node in roads.node_id[nodes].tolist()]
    centre, minutes, times = everywhere[len(nodes) // 2], [3, 1.5, 4], {field: at("08:00")}
    ends = ([centre], everywhere) if field == "depart_at" else (everywhere, [centre])
    seconds = town.matrix(*ends, **times, options=Options(exact=True)).durations_s.ravel()

    metres = offset_m((0, roads.node_lat[0]), (1, roads.node_lat[0] + 1))
    in_metres = partial(shapely.transform, transformation=lambda degrees: degrees * metres)
    found = town.isochrones(centre, minutes, **times).areas
    assert [each.minutes for each in found] == minutes
    middle, small, large = areas = [shape(each.geometry) for each in found]
    assert large.buffer(2e-6).covers(middle) and middle.buffer(2e-6).covers(small)
    for each, area in zip(found, areas, strict=True):
        assert area.is_valid and all(polygon.exterior.is_ccw for polygon in area.geoms)
        in_time = seconds <= 60 * each.minutes
        assert in_time.any() and not in_time.all()
        outline_m = shapely.distance(in_metres(area.boundary), in_metres(points))
        is_wrong = shapely.covers(area, points) != in_time
        assert (outline_m[is_wrong & in_time] <= each.resolution_m).all()
        # Those that remain lie under or right beside a road that is reached.
        remaining = points[is_wrong & (outline_m > each.resolution_m)]
        roads_reached = roads_between(roads, nodes[in_time])
        gap_m = shapely.distance(in_metres(roads_reached), in_metres(remaining))
        assert (gap_m <= 1.5 * each.resolution_m).all()
