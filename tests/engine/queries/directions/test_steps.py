"""Whatever the maneuvers, steps cover their leg exactly once."""

from datetime import datetime, timedelta
from itertools import pairwise, product

import numpy as np
import pytest

from engine import Location, Options, QueryError, Router
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.pipeline import assemble
from engine.queries.directions.steps import steps_of
from engine.queries.tracks import join_tracks
from tests.engine.queries.maps import at
from tests.engine.queries.sketches import line, places, router_on
from tests.osm_xml import METRES_PER_DEGREE


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return Router(assemble(read_inputs(write_demo_town(tmp_path_factory.mktemp("town"), size=8))))


def random_locations(router, rng, count, on_nodes=0.3):
    west, south, east, north = router.info()["bounds"]
    node_ids = router.index.topology.roads.node_id
    return [
        Location(node=int(rng.choice(node_ids)))
        if rng.random() < on_nodes
        else Location(rng.uniform(west, east), rng.uniform(south, north))
        for _ in range(count)
    ]


def length_m(points):
    squeeze = np.cos(np.radians(points[:-1, 1]))
    east, north = np.diff(points, axis=0).T
    return np.hypot(east * squeeze, north).sum() * METRES_PER_DEGREE


def check_cover(steps, trip, start, end):
    assert [step.type for step in steps].count("depart") == 1 == (steps[0].type == "depart")
    assert (steps[-1].type, steps[-1].duration_s, steps[-1].distance_m) == ("arrive", 0, 0)
    assert sum(step.duration_s for step in steps) == pytest.approx(trip.duration_s, abs=1e-3)
    assert sum(step.distance_m for step in steps) == pytest.approx(trip.distance_m, abs=0.01)
    assert sum(step.wait_s for step in steps) == pytest.approx(trip.wait_s)
    assert (steps[0].lon, steps[0].lat) == pytest.approx((start.lon, start.lat), abs=1e-9)
    assert (steps[-1].lon, steps[-1].lat) == pytest.approx((end.lon, end.lat), abs=1e-9)
    assert steps[0].start.timestamp() == pytest.approx(trip.depart_at.timestamp(), abs=1e-3)
    for step, following in pairwise(steps):
        assert step.duration_s >= step.wait_s - 1e-3 and step.distance_m >= 0
        elapsed_s = following.start.timestamp() - step.start.timestamp()
        assert elapsed_s == pytest.approx(step.duration_s, abs=1e-3)
        assert step.geometry[[0, -1]].tolist() == [
            [step.lon, step.lat],
            [following.lon, following.lat],
        ]
        assert length_m(step.geometry) == pytest.approx(step.distance_m, rel=1e-3, abs=0.01)


@pytest.mark.parametrize("continue_straight", [False, True])
def test_steps_cover_random_trips(town, continue_straight):
    rng = np.random.default_rng(1)
    for _ in range(60):
        pool = random_locations(town, rng, 4)
        trip = [pool[each] for each in rng.integers(0, 4, 4)]  # Some legs go nowhere
        asked = {"depart_at": at("08:00"), "continue_straight": continue_straight}
        route = town.route(trip, steps=True, **asked)
        assert route.duration_s == town.route(trip, **asked).duration_s
        for leg, ends in zip(route.legs, pairwise(route.waypoints), strict=True):
            check_cover(leg.steps, leg, *ends)
        whole = steps_of(join_tracks([leg.track for leg in route.legs]))
        check_cover(whole, route, route.waypoints[0], route.waypoints[-1])


def test_each_piece_is_left_when_a_trip_that_ends_there_arrives(town):
    rng, asked = (
        np.random.default_rng(2),
        {"depart_at": at("07:40"), "options": Options(exact=True)},
    )
    gaps_s = []
    for _ in range(10):
        trip = random_locations(town, rng, 2, on_nodes=1)
        track = town.route(trip, steps=True, **asked).legs[0].track
        for node, left in zip(track.nodes[1:].tolist(), track.left, strict=True):
            part = town.route([trip[0], Location(node=node)], **asked)
            if part.nodes.tolist() == track.nodes[: len(part.nodes)].tolist():
                gaps_s.append(part.arrive_at.timestamp() - left)
    assert len(gaps_s) > 100 and np.abs(gaps_s).max() < 1e-3


def test_a_wait_for_a_closed_road_is_a_step(tmp_path):
    router = router_on(tmp_path, line(name="Lane", access__conditional="no @ (07:00-09:00)"))
    route = router.route(places("ad"), depart_at=at("08:30"), steps=True)
    check_cover(route.legs[0].steps, route, *route.waypoints)
    (wait,) = [step for step in route.legs[0].steps if step.type == "wait"]
    # The first kilometre takes 100 s of the half hour.
    assert (wait.wait_s, wait.distance_m) == pytest.approx((1700, 2000), abs=0.1)
    assert wait.instruction.startswith("Wait until 09:00 for a restriction to end")
    assert wait.name == "Lane"


@pytest.mark.parametrize("seconds", [0, 30, 100, 150, 290])
def test_a_ban_stops_a_truck_inside_a_step(tmp_path, seconds):
    ring = [[9, -1], [11, -1], [11, 1], [9, 1], [9, -1]]
    rule = {"name": "Night", "when": "22:00-05:00", "vehicles": ["truck"]}
    ban = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    router = router_on(tmp_path, line(), ban | {"properties": rule})
    departure = at("22:00") - timedelta(seconds=seconds)
    options = Options(vehicle="truck")
    route = router.route(places("ad"), depart_at=departure, options=options, steps=True)
    depart, wait, _ = route.legs[0].steps
    check_cover(route.legs[0].steps, route, *route.waypoints)
    assert depart.distance_m == pytest.approx(10 * seconds, abs=0.1)
    assert wait.instruction == "Wait until 05:00 on 2027-01-13 for a driving ban to end (Night)"


def test_steps_need_coordinates(tmp_path):
    (tmp_path / "g.gr").write_text("p sp 2 2\na 1 2 10\na 2 1 10\n")
    router = Router(assemble(read_inputs(BuildOptions(str(tmp_path / "g.gr")))))
    with pytest.raises(QueryError, match="coordinates") as refusal:
        router.route([Location(node=1), Location(node=2)], steps=True)
    assert refusal.value.field == "steps"


def test_continuing_straight_takes_the_best_of_all_headings(town):
    rng, asked = (
        np.random.default_rng(3),
        {"depart_at": at("07:30"), "options": Options(exact=True)},
    )
    dearer = 0
    for _ in range(25):
        free = town.route(trip := random_locations(town, rng, 4, on_nodes=0), steps=True, **asked)
        if any(place.node for place in free.waypoints):
            continue
        headings = [
            [
                Location(place.lon, place.lat, bearing=bearing % 360, radius_m=0.001)
                for bearing in (leg.steps[0].bearing_after, leg.steps[0].bearing_after + 180)
            ]
            for place, leg in zip(free.waypoints[1:3], free.legs[1:], strict=True)
        ]
        durations_s = []
        for vias in product(*headings):
            try:
                durations_s.append(town.route([trip[0], *vias, trip[3]], **asked).duration_s)
            except QueryError as error:
                assert error.code == "no_road_nearby"  # Against a one-way street  # noqa: PT017
        straight = town.route(trip, continue_straight=True, **asked)
        assert straight.duration_s == pytest.approx(min(durations_s))
        dearer += straight.duration_s > free.duration_s + 1
    assert dearer > 3


def test_continuing_straight_arrives_by_a_deadline(town):
    rng, deadline = np.random.default_rng(4), datetime.fromisoformat("2027-01-12T08:30Z")
    for _ in range(5):
        trip = random_locations(town, rng, 4)
        route = town.route(trip, arrive_by=deadline, continue_straight=True)
        later = route.depart_at + timedelta(seconds=1)
        late = town.route(trip, depart_at=later, continue_straight=True)
        assert route.arrive_at <= deadline < late.arrive_at
