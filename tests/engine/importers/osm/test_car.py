import pytest

from engine.importers.osm.car import CAR
from engine.importers.osm.tag_parser import TagParser
from engine.importers.osm.tags import HIGHWAY_CLASSES
from engine.network.roads.roads import Access

PUBLIC, DESTINATION, PRIVATE = Access


def rule(tags):
    pairs = dict(pair.split("=") for pair in tags.split(", ") if pair)
    return TagParser(CAR).way_rule({"highway": "primary"} | pairs, set())


@pytest.mark.parametrize(
    ("tags", "access"),
    [
        ("", PUBLIC),
        ("access=no", None),
        ("access=no, vehicle=private", PRIVATE),
        ("vehicle=no, motor_vehicle=destination", DESTINATION),
        ("access=no, motor_vehicle=no, motorcar=yes", PUBLIC),
        ("access=yes, motorcar=no", None),
        ("access=no, motorcar=unknown", None),
        ("motor_vehicle=agricultural;forestry", None),
        ("motor_vehicle=agricultural; destination", DESTINATION),
        ("hgv=no, bicycle=no", PUBLIC),
        ("access:motor_vehicle=no", None),
        ("access:motor_vehicle=no, motor_vehicle=yes", PUBLIC),
        ("vehicle=customer", DESTINATION),
        ("access=emergency_access", None),
        ("vehicle:lanes=no|no", None),
        ("vehicle:lanes=no|", PUBLIC),
        ("access=private, vehicle:lanes=no|yes", PRIVATE),
        ("4wd_only=yes", DESTINATION),
        ("highway=track", DESTINATION),
        ("highway=track, motor_vehicle=yes", PUBLIC),
        ("highway=pedestrian, access=yes", None),
        ("highway=pedestrian, motor_vehicle=destination", DESTINATION),
        ("highway=service, service=emergency_access", None),
        ("highway=service, area=yes", None),
        ("smoothness=impassable", None),
        ("route=ferry", PUBLIC),
        ("route=ferry, foot=yes", None),
        ("route=ferry, foot=yes, motorcar=yes", PUBLIC),
    ],
)
def test_the_most_specific_access_tag_wins(tags, access):
    assert [travel and travel.access for travel in rule(tags)] == [access, access]


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("oneway=yes", True, False),
        ("oneway=-1", False, True),
        ("oneway=reversible", False, False),
        ("oneway=alternating", True, True),
        ("highway=motorway", True, False),
        ("highway=motorway, oneway=no", True, True),
        ("junction=roundabout", True, False),
        ("junction=circular, oneway=-1", False, True),
        ("oneway=yes, oneway:bicycle=no", True, False),
        ("oneway=yes, oneway:motor_vehicle=no", True, True),
        ("motor_vehicle:backward=no", True, False),
        ("access:lanes:backward=no", True, False),
        ("vehicle:forward=no, motorcar=yes", True, True),
    ],
)
def test_directions(tags, forward, backward):
    assert [travel is not None for travel in rule(tags)] == [forward, backward]


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ("", 70, 70),
        ("maxspeed=50", 45, 45),
        ("maxspeed=signals", 70, 70),
        ("maxspeed=50, maxspeed:backward=30", 45, 27),
        ("maxspeed:type=DE:urban", 45, 45),
        ("zone:traffic=DE:urban", 45, 45),
        ("surface=gravel; sand", 15, 15),
        ("maxspeed=30, source:maxspeed=DE:urban", 27, 27),
        ("highway=residential, maxspeed=100", 45, 45),
        ("maxspeed=90, surface=gravel", 35, 35),
        ("maxspeed=10, surface=gravel", 9, 9),
        ("surface=gravel, smoothness=very_bad", 20, 20),
        ("highway=track, tracktype=grade5", 10, 10),
    ],
)
def test_speeds(tags, forward, backward):
    assert [travel.speed_kmh for travel in rule(tags)] == pytest.approx([forward, backward])


@pytest.mark.parametrize("highway", HIGHWAY_CLASSES)
def test_every_highway_that_is_read_has_a_speed(highway):
    assert rule(f"highway={highway}, motorcar=yes").forward.speed_kmh > 0
