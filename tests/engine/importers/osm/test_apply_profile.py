import pytest

from tests.osm_xml import OsmXml

BYPASS = """
a-b-c-d-e
  |   |
  |   |
  f---g
"""
DIRECT, AROUND = "abcde", "abfgde"
CROSS = """
  n
  |
w-x-e
  |
  s
"""


def bypass(**middle):
    osm = OsmXml(BYPASS)
    for nodes in ("ab", "de", "bfgd"):
        osm.way(nodes)
    osm.way("bcd", **middle)
    return osm


@pytest.mark.parametrize(
    ("tags", "path"),
    [
        ({"barrier": "toll_booth"}, DIRECT),
        ({"barrier": "lift_gate"}, DIRECT),
        ({"barrier": "cattle_grid"}, DIRECT),
        ({"barrier": "kerb"}, DIRECT),
        ({"barrier": "gate"}, DIRECT),
        ({"barrier": "bollard"}, AROUND),
        ({"barrier": "kerb", "kerb": "raised"}, AROUND),
        ({"barrier": "unheard_of"}, AROUND),
        ({"barrier": "gate", "locked": "yes"}, AROUND),
        ({"barrier": "gate", "access": "private"}, AROUND),
        ({"barrier": "lift_gate", "access": "yes", "motor_vehicle": "no"}, AROUND),
        ({"barrier": "bollard", "access": "no", "motorcar": "yes"}, DIRECT),
        ({"barrier": "bollard", "bicycle": "yes"}, AROUND),
    ],
)
def test_barriers_on_a_main_road(load, tags, path):
    osm = bypass(highway="primary")
    osm.tag("c", **tags)
    imported = load(osm)
    assert imported.path("a", "e") == path
    assert imported.path("e", "a") == path[::-1]


def test_an_untagged_gate_on_a_minor_road_is_no_shortcut(load):
    osm = bypass()
    osm.tag("c", barrier="gate")
    assert load(osm).path("a", "e") == AROUND


@pytest.mark.parametrize(("barrier", "path"), [("gate", "abc"), ("bollard", None)])
def test_a_private_gate_admits_trips_behind_it_and_a_bollard_does_not(load, barrier, path):
    osm = OsmXml("a-b-c")
    osm.way("abc")
    osm.tag("b", barrier=barrier, access="private" if barrier == "gate" else None)
    imported = load(osm)
    assert imported.path("a", "c") == path
    assert imported.path("c", "a") == (path and path[::-1])


@pytest.mark.parametrize("access", ["private", "destination", "customers"])
def test_restricted_roads_only_start_or_end_a_trip(load, access):
    osm = bypass(access=access)
    osm.node("h", osm.places["c"][0], 0.001)
    osm.way("ch", access=access)
    imported = load(osm)
    assert imported.path("a", "e") == AROUND
    assert imported.path("a", "h") == "abch"
    assert imported.path("h", "e") == "hcde"


def test_a_one_way_road_sends_the_return_trip_round_the_block(load):
    imported = load(bypass(oneway="-1"))
    assert imported.path("a", "e") == AROUND
    assert imported.path("e", "a") == DIRECT[::-1]


@pytest.mark.parametrize("duration", ["00:30", "30", "PT30M"])
def test_a_ferry_takes_its_duration_over_the_whole_way(load, duration):
    osm = OsmXml("a-b---c-----d\n\n      e")
    osm.way("abcd", highway=None, route="ferry", duration=duration)
    osm.way("ce")
    imported = load(osm)
    assert imported.time("a", "d") == imported.time("d", "a") == pytest.approx(1800)
    assert imported.time("a", "c") == pytest.approx(900, abs=0.1)


def test_a_clipped_ferry_takes_a_share_of_its_duration(load):
    osm = OsmXml("a-b")
    osm.way("abz", highway=None, route="ferry", duration="01:00")
    assert load(osm).time("a", "b") == pytest.approx(1800)


def test_turns_cost_by_angle_and_u_turns_are_for_dead_ends(load):
    osm = OsmXml(CROSS)
    osm.way("wxe")
    osm.way("nxs")
    turns = load(osm).turns()
    assert [turns["wxe"], turns["wxs"], turns["wxn"]] == pytest.approx([0, 5, 5])
    assert {turn for turn in turns if turn[0] == turn[2]} == {"xwx", "xex", "xnx", "xsx"}
    assert turns["xwx"] == 25


def test_a_bend_where_two_ways_join_is_no_turn(load):
    osm = OsmXml(CROSS)
    osm.way("wx")
    osm.way("xs")
    assert load(osm).turns() == {"wxs": 0, "sxw": 0, "xwx": 25, "xsx": 25}


def test_overlapping_ways_give_no_cheap_u_turn(load):
    osm = OsmXml("a-b-c")
    osm.way("abc")
    osm.way("ab")
    turns = load(osm).turns()
    assert "aba" not in turns
    assert turns["bab"] == 25


@pytest.mark.parametrize("obstacle", ["bollard", "gate", "private road", "one-way off the map"])
def test_a_car_turns_round_where_the_public_road_ends(load, obstacle):
    osm = OsmXml("a-b-c")
    osm.way("ab")
    osm.way(
        "bc",
        access="private" if obstacle == "private road" else None,
        oneway="yes" if obstacle == "one-way off the map" else None,
    )
    if obstacle in ("bollard", "gate"):
        osm.tag("b", barrier=obstacle)
    assert load(osm).turns()["aba"] == 25


@pytest.mark.parametrize(("facing", "delays"), [(None, [3, 3]), ("backward", [0, 3])])
def test_a_signal_delays_those_it_faces(load, facing, delays):
    osm = OsmXml("a-b-c")
    osm.way("abc")
    osm.tag("b", highway="traffic_signals", traffic_signals__direction=facing)
    turns = load(osm).turns()
    assert [turns["abc"], turns["cba"]] == delays


def test_time_is_length_over_speed(load):
    osm = OsmXml("a----b")
    osm.way("ab", maxspeed=40, maxspeed__backward=20)
    imported = load(osm)
    assert imported.time("a", "b") == pytest.approx(50, abs=0.01)  # 500 m at 36 km/h
    assert imported.time("b", "a") == pytest.approx(100, abs=0.01)


def test_a_road_cut_off_by_a_bollard_or_by_the_map_is_not_snappable(load):
    osm = OsmXml("a-b-c-d-e-f-g-h-i\n\nx-y")
    for nodes in ("ab", "bc", "cd", "de", "ef", "fg", "ghi", "xy"):
        osm.way(nodes)
    osm.tag("h", barrier="bollard")
    imported = load(osm)
    snappable = zip(imported.letters, imported.graph.road_snappable, strict=True)
    assert {letters for letters, snaps in snappable if not snaps} == {"hi", "ih", "xy", "yx"}
