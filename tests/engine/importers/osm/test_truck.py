import random

import numpy as np
import pytest

from engine.core.base.progress import silent
from engine.errors import InputError
from engine.importers.osm import read_osm
from engine.importers.osm.car import CAR
from engine.importers.osm.tags import HIGHWAY_CLASSES
from engine.importers.osm.truck import TRUCK
from engine.importers.traffic.builder import TrafficBuilder
from engine.importers.traffic.loader import TrafficLoader
from engine.importers.traffic.speed_files import apply_speeds
from engine.network.roads.conditions import NO_LIMITS, Size
from engine.network.roads.roads import Access
from tests.engine.importers.osm import test_conditional_access
from tests.engine.importers.osm.conftest import Imported, admits
from tests.engine.importers.osm.test_apply_profile import AROUND, DIRECT, bypass
from tests.engine.importers.osm.test_turn_restrictions import BLOCKS, GRID
from tests.osm_xml import OsmXml

PUBLIC, DESTINATION, PRIVATE = Access
VAN = Size(2.5, 2.0, 6.0, 3.5)


def rule(tags, vehicle=TRUCK):
    pairs = dict(pair.split("=") for pair in tags.split(", ") if pair)
    return test_conditional_access.rule(pairs, vehicle)


@pytest.mark.parametrize(
    ("tags", "access"),
    [
        ("hgv=no", None),
        ("access=no, hgv=delivery", DESTINATION),
        ("motor_vehicle=no, motorcar=yes", None),
        ("motorcar=no", None),
        ("goods=destination", DESTINATION),
        ("motorcar=no, goods=no, hgv=designated", PUBLIC),
        ("hazmat=no", PUBLIC),
        ("highway=track", DESTINATION),
        ("highway=track, tracktype=grade5", None),
        ("highway=track, tracktype=grade5, hgv=yes", PUBLIC),
        ("route=ferry", None),
        ("route=ferry, motorcar=yes", None),
        ("route=ferry, motor_vehicle=yes", PUBLIC),
        ("oneway=yes, oneway:hgv=no", PUBLIC),
    ],
)
def test_access(tags, access):
    assert [travel and travel.access for travel in rule(tags)] == [access, access]


def test_what_is_shut_to_cars_at_night_is_shut_to_trucks():
    condition = rule("motorcar:conditional=no @ (22:00-06:00)").forward.condition
    assert [admits(condition, TRUCK.size, at) for at in ("Mo 12", "Mo 23")] == [True, False]


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("", 55, 55),
        ("maxspeed=100", 70, 70),
        ("maxspeed=100, maxspeed:hgv=60", 54, 54),
        ("maxspeed=50, maxspeed:hgv:forward=30", 27, 45),
        ("maxspeed=30, maxspeed:hgv=60", 27, 27),
    ],
)
def test_speeds(tags, forward, backward):
    assert [travel.speed_kmh for travel in rule(tags)] == pytest.approx([forward, backward])


@pytest.mark.parametrize("highway", HIGHWAY_CLASSES)
def test_a_truck_is_slower_than_a_car(highway):
    tags = f"highway={highway}, vehicle=yes"
    assert 0 < rule(tags).forward.speed_kmh < rule(tags, CAR).forward.speed_kmh


@pytest.mark.parametrize(
    ("tags", "truck", "car"),
    [
        ("maxheight=4, maxheight:physical=3.8", {"height_m": 3.8}, {"height_m": 3.8}),
        ("maxheight=default, maxwidth:physical=2", {"width_m": 2}, {"width_m": 2}),
        ("maxweight=20, maxweightrating:hgv=7.5", {"weight_t": 7.5}, {"weight_t": 20}),
        ("maxweight=3, maxweight:hgv=none", {}, {"weight_t": 3}),
        ("maxweightrating:goods=3.5", {"weight_t": 3.5}, {}),
        ("maxweight=5, maxweight:goods=none", {"weight_t": 5}, {"weight_t": 5}),
        ("maxweight:goods=3.5, maxweight:hgv=12", {"weight_t": 12}, {}),
        ("maxweight=5, maxweight:destination=none", {}, {}),
        ("maxlength=9, maxlength:hgv=long", {"length_m": 9}, {"length_m": 9}),
        ("maxlength=9, maxlength:forward=12", {"length_m": 12}, {"length_m": 12}),
        ("maxweight:backward=3, maxweight:bus=2", {}, {}),
    ],
)
def test_limits_along_a_way(tags, truck, car):
    assert rule(tags).forward.condition.limits == NO_LIMITS._replace(**truck)
    assert rule(tags, CAR).forward.condition.limits == NO_LIMITS._replace(**car)


@pytest.mark.parametrize("on_node", [False, True])
@pytest.mark.parametrize(
    ("tags", "path"),
    [
        ({"maxheight": "13'"}, AROUND),
        ({"maxweight:hgv": "7500 kg"}, AROUND),
        ({"maxlength:conditional": "12 @ Mo"}, AROUND),
        ({"maxwidth": "255 cm", "maxheight": "4", "maxweight": "40000 kg"}, DIRECT),
    ],
)
def test_a_limit_holds_on_a_way_and_on_any_node(load, on_node, tags, path):
    osm = bypass(**{} if on_node else tags)
    osm.tag("c", **tags if on_node else {})
    assert load(osm, "truck").path("a", "e") == path
    assert load(osm, "truck", size=VAN).path("a", "e") == DIRECT
    assert load(osm, "truck", size=Size(5, 3, 20, 44)).path("a", "e") == AROUND
    assert load(osm).path("a", "e") == DIRECT


def test_a_height_restrictor_without_a_height_stops_trucks(load):
    osm = bypass()
    osm.tag("c", barrier="height_restrictor")
    assert (load(osm).path("a", "e"), load(osm, "truck").path("a", "e")) == (DIRECT, AROUND)
    osm.tag("c", barrier="height_restrictor", maxheight=4.2)
    assert load(osm, "truck").path("a", "e") == DIRECT


def test_a_weight_limit_except_for_access_binds_only_through_trips(load):
    osm = bypass(maxweight=7.5, maxweight__conditional="none @ destination")
    osm.node("h", osm.places["c"][0], 0.001)
    osm.way("ch")
    for heavy in (load(osm, "truck"), load(osm, "truck", size=Size(weight_t=12))):
        assert [heavy.path(*ends) for ends in ("ae", "ah", "he")] == [AROUND, "abch", "hcde"]
    assert load(osm, "truck", size=VAN).path("a", "e") == DIRECT


def test_any_size_is_none_where_the_truck_fits_everywhere(load):
    assert load(bypass(maxheight=4.5), "truck").driving.any_size is None
    assert load(bypass(maxheight=2), "car").driving.any_size is None


def test_a_map_with_no_road_for_the_truck_is_refused(load):
    osm = OsmXml("a-b")
    osm.way("ab", maxheight=2)
    with pytest.raises(InputError, match="no road that a truck may use"):
        load(osm, "truck")


def random_grid(seed):
    rng, osm = random.Random(seed), OsmXml(GRID)
    limits = [{"maxheight": 3}, {"maxheight": 4.2}, {"maxweight": 12}, {"maxweight": 44}]
    for block in BLOCKS:
        osm.way(block, **rng.choice([*limits, {}, {}, {}]))
    for node in rng.sample("abcdefghijkl", 3):
        osm.tag(node, **rng.choice(limits))
    return osm


@pytest.mark.parametrize("seed", range(25))
def test_whoever_can_drive_a_two_way_road_can_come_back(tmp_path, seed):
    road_map = read_osm(random_grid(seed).write(tmp_path / "map.osm"), vehicles=["truck"])
    for size in (None, VAN, Size(3.5, 0, 0, 10), Size(2, 0, 0, 20), Size(4.5, 0, 0, 50)):
        graph = Imported(road_map, "truck", size).graph
        starts = graph.road_start_vertex[graph.road_start_vertex >= 0]
        assert np.isin(starts, graph.edge_tail).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_truck_is_the_part_of_any_size_that_it_fits(tmp_path, seed):
    road_map = read_osm(random_grid(seed).write(tmp_path / "map.osm"), vehicles=["truck"])
    own, masked = Imported(road_map, "truck"), Imported(road_map, "truck", TRUCK.size)
    for start in "afl":
        assert [own.trip(start, end) for end in "cdhij"] == [masked.trip(start, e) for e in "cdhij"]
    driving = own.driving
    usable = np.isfinite(driving.free_flow_s)
    assert (driving.free_flow_s[usable] == driving.any_size.free_flow_s[usable]).all()
    listed = {*driving.segment_condition[usable], *masked.graph.edge_condition}
    listed |= set() if driving.turns.condition is None else set(driving.turns.condition)
    assert all(TRUCK.size.fits(driving.conditions.conditions[n].limits) for n in listed)


def test_roads_for_trucks_alone_do_not_change_the_cars_times(tmp_path):
    osm = OsmXml("a-b-x\n\n  c")
    osm.way("abc")
    osm.way("bx", access="no", hgv="yes")
    path = osm.write(tmp_path / "map.osm")
    alone, shared = (Imported(read_osm(path, vehicles=v)) for v in (["car"], ["car", "truck"]))
    assert shared.time("a", "c") == pytest.approx(alone.time("a", "c"))


@pytest.mark.parametrize(
    ("vehicle", "measured", "driven"), [("car", 130, 130), ("truck", 130, 85), ("truck", 30, 30)]
)
def test_measured_speeds_never_exceed_the_trucks_top_speed(
    load, tmp_path, vehicle, measured, driven
):
    osm = OsmXml("a----b-c")
    osm.way("ab", highway="motorway")
    osm.way("bc", maxheight=2)
    imported, path = load(osm, vehicle), tmp_path / "speeds.csv"
    path.write_text(f"{ord('a')},{ord('b')}" + f",{measured}" * 24)
    driving = imported.driving.any_size or imported.driving
    builder = TrafficBuilder(driving)
    apply_speeds(path, TrafficLoader(imported.roads, driving, builder), silent)
    assert builder.finish()[0].segment_scale[0] == pytest.approx(3.6 * 500 / driven, rel=1e-4)
