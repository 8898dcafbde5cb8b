"""Sketched junctions, and what a driver is told at them."""

import pytest

from tests.engine.queries.maps import at
from tests.engine.queries.sketches import places, router_on
from tests.osm_xml import OsmXml

MOTORWAY = {"highway": "motorway", "oneway": "yes"}
RAMP = {"highway": "motorway_link", "oneway": "yes"}


@pytest.fixture
def driver(tmp_path):
    def on(osm):
        router = router_on(tmp_path, osm)
        return lambda ends: (
            router.route(places(ends), depart_at=at("08:00"), steps=True).legs[0].steps
        )

    return on


def instructions_of(steps):
    """Between departure and arrival."""
    assert (steps[0].type, steps[-1].type) == ("depart", "arrive")
    return [step.instruction for step in steps[1:-1]]


def test_a_road_that_merely_continues_has_no_step(driver):
    osm = OsmXml("""
  x   y
a-b-c-d-e
  z     |
        f-g
        w
""")
    osm.way("abc", name="High Street", highway="secondary")
    osm.way("cd", name="High Street", highway="secondary", bridge="yes")
    osm.way("defg", name="High Street", highway="secondary", ref="B 7")
    for side in ("xbz", "yd"):
        osm.way(side, name="Side Street")
    osm.way("fw", highway="service")
    steps = driver(osm)("ag")
    assert [step.instruction for step in steps] == [
        "Head east on High Street",
        "Arrive on High Street (B 7)",
    ]
    assert (steps[0].bearing_after, steps[0].distance_m) == (90, pytest.approx(1200, abs=1))


def test_turns_are_named_by_their_angle(driver):
    osm = OsmXml("""
p   n
        q
a---x---e

    s
""")
    osm.way("ax", name="West")
    for end, name in zip("pnqes", ["P", "N", "Q", "E", "S"], strict=True):
        osm.way("x" + end, name=name)
    steps = driver(osm)
    assert instructions_of(steps("ap")) == ["Turn sharp left onto P"]
    assert instructions_of(steps("an")) == ["Turn left onto N"]
    assert instructions_of(steps("as")) == ["Turn right onto S"]
    assert instructions_of(steps("aq")) == ["Keep left at the fork onto Q"]
    assert instructions_of(steps("ae")) == ["Keep right at the fork onto E"]
    assert instructions_of(steps("ns")) == ["Continue onto S"]
    turn = steps("as")[1]
    assert (turn.type, turn.modifier, turn.bearing_before, turn.bearing_after) == (
        ("turn", "right", 90, 180)
    )
    assert (turn.lon, turn.lat) == pytest.approx(osm.places["x"], abs=1e-7)


def test_a_road_that_ends_and_one_that_turns_off(driver):
    osm = OsmXml("""
a-b-c-d
  |   |
  e   f
""")
    osm.way("abc", name="Top")
    osm.way("be", name="Stem")
    osm.way("cdf", name="Bend")
    steps = driver(osm)
    assert instructions_of(steps("ea")) == ["At the end of the road, turn left onto Top"]
    assert instructions_of(steps("ae")) == ["Turn right onto Stem"]
    assert instructions_of(steps("af")) == ["Continue onto Bend"]


def test_a_turn_to_stay_on_a_road_is_told_where_another_goes_straight_on(driver):
    osm = OsmXml("a-b-c\n  |\n  d")
    osm.way("abd", name="Crooked")
    osm.way("bc", name="Straight")
    assert instructions_of(driver(osm)("ad")) == ["Turn right to stay on Crooked"]


def test_a_name_that_pauses_is_not_told_again(driver):
    osm = OsmXml("a-b-c-d")
    for nodes, name in (("ab", "Long"), ("bc", None), ("cd", "Long")):
        osm.way(nodes, name=name)
    assert instructions_of(driver(osm)("ad")) == []


def test_ramps_merges_and_signs(driver):
    osm = OsmXml("""
a-------b-----c-----d-------e---------f
     h                  i             g
  j--k------------------l--m
""")
    osm.way("abc", ref="A 1", name="Coast Motorway", **MOTORWAY)
    osm.way("cde", ref="A 1;E 80", name="Long Viaduct", **MOTORWAY)
    osm.way("ef", ref="A 2", **MOTORWAY)
    osm.way("eg", ref="A 3", destination="Faro", **MOTORWAY)
    osm.way("jklm", name="Low Road", highway="primary")
    osm.way("kh", **RAMP)
    osm.way("hb", destination="Porto; Braga", destination__ref="A 1", **RAMP)
    osm.way("dil", destination="Maia", **RAMP)
    osm.tag("d", highway="motorway_junction", ref="7b")
    steps = driver(osm)
    assert instructions_of(steps("jg")) == [
        "Take the ramp on the left toward A 1: Porto, Braga",
        "Merge left onto Coast Motorway (A 1)",
        "Keep right at the fork onto A 3",
    ]
    assert steps("jg")[3].toward == "Faro"
    assert instructions_of(steps("am")) == [
        "Take exit 7b on the right toward Maia",
        "At the end of the road, turn left onto Low Road",
    ]
    assert (steps("am")[1].type, steps("am")[1].exit_ref) == ("off_ramp", "7b")


@pytest.mark.parametrize(
    ("tags", "eastward", "westward"),
    [
        ({"destination": "X"}, "X", ""),
        ({"destination:forward": "X", "destination:backward": "Y"}, "X", "Y"),
        ({"destination:ref:backward": "N 1", "destination": "X"}, "X", "N 1"),
    ],
)
def test_a_sign_holds_for_its_direction(driver, tags, eastward, westward):
    osm = OsmXml("a-b")
    osm.way("ab", highway="primary_link", **tags)
    steps = driver(osm)
    assert (steps("ab")[0].toward, steps("ba")[0].toward) == (eastward, westward)


def test_a_roundabout_counts_only_the_exits_that_can_be_taken(driver):
    osm = OsmXml(
        """
    n
    |
y   d
w-a   c-e
    b
    |
    s
""",
        step_m=20,
    )
    osm.way("abcda", junction="roundabout", name="Circus")
    osm.way("wa", name="West")
    osm.way("sb", name="South", oneway="yes")
    osm.way("ce", name="East")
    osm.way("dn", name="North")
    osm.way("ay", highway="service")
    steps = driver(osm)
    assert instructions_of(steps("wn")) == [
        "At the roundabout, take the 2nd exit onto North",
        "Leave the roundabout onto North",
    ]
    entries = [steps(ends)[1] for ends in ("se", "sn", "sw")]
    assert [(step.exit, step.modifier) for step in entries] == [
        (1, "right"),
        (2, "straight"),
        (3, "left"),
    ]
    assert instructions_of(steps("wd")) == ["Enter the roundabout"]
    assert instructions_of(steps("bn")) == ["Leave the roundabout onto North"]


def test_a_ferry_is_boarded_and_left(driver):
    osm = OsmXml("a-b-----c-d")
    osm.way("ab", name="Quay")
    osm.way("bc", highway=None, route="ferry", motorcar="yes", duration="00:20", name="Sound")
    osm.way("cd", name="Quay")
    steps = driver(osm)("ad")
    assert instructions_of(steps) == ["Take the ferry Sound", "Leave the ferry onto Quay"]
    assert [step.mode for step in steps] == ["driving", "ferry", "driving", "driving"]
    assert steps[1].duration_s == pytest.approx(1200, abs=1)


def test_two_turns_across_a_median_are_one_u_turn(driver):
    osm = OsmXml("         n\n\nd--------c--------f\na--------b--------e", step_m=15)
    for carriageway in ("abe", "fcd"):
        osm.way(carriageway, name="Avenue", highway="primary", oneway="yes")
    osm.way("bcn", name="Cross")
    steps = driver(osm)
    assert instructions_of(steps("ad")) == ["Make a U-turn to stay on Avenue"]
    assert instructions_of(steps("an")) == ["Turn left onto Cross"]


def test_a_slip_lane_is_one_turn(driver):
    osm = OsmXml(
        """
a-----b-----x-----c
          l

            d
            |
            e
""",
        step_m=10,
    )
    osm.way("abxc", name="Main", highway="primary")
    osm.way("xde", name="Cross", highway="primary")
    osm.way("bld", highway="primary_link", oneway="yes", maxspeed=70)
    steps = driver(osm)("ae")
    assert instructions_of(steps) == ["Turn right onto Cross"]
    assert (steps[1].lon, steps[1].lat) == pytest.approx(osm.places["b"], abs=1e-7)
