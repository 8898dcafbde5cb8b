import pytest

from engine.importers.osm.tags import parse_duration_s, parse_speed_kmh, road_flags
from engine.network.roads.roads import RoadFlag
from engine.network.roads.tolls import TOLL_DIFFERS_FOR_TRUCKS


@pytest.mark.parametrize(
    ("value", "kmh"),
    [
        ("50", 50),
        ("7,5", 7.5),
        ("60 km/h", 60),
        ("30 mph", 48.28),
        ("30mph", 48.28),
        ("10 knots", 18.52),
        ("50; 30", 30),
        ("100|80", 80),
        ("walk", 7),
        ("none", 150),
        ("PT:urban", 50),
        ("RU:urban", 60),
        ("DE:rural", 100),
        ("DE:zone30", 30),
        ("DE:zone:20", 20),
        ("GB:zone20", 32.19),
        ("UK:nsl_single", 96.56),
    ],
)
def test_speed_limits(value, kmh):
    assert parse_speed_kmh(value) == pytest.approx(kmh, abs=0.01)


@pytest.mark.parametrize("value", ["", "0", "-5", "signals", "nan", "inf", "5 tons", "XX:odd", ":"])
def test_values_that_are_no_limit(value):
    assert parse_speed_kmh(value) is None


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        ("20", 1200),
        ("7.5", 450),
        ("0:20", 1200),
        ("01:05:30", 3930),
        ("120:00", 432000),
        ("PT71M", 4260),
        ("PT2H25M6S", 8706),
        ("P1DT2H", 93600),
        ("PT022506", 8706),
        ("45 min", 2700),
        ("1h 30min", 5400),
        ("2 hours", 7200),
        *((value, None) for value in ("", "00:00", "P", "P3M", "soon", "-5", "9" * 400)),
    ],
)
def test_durations(value, seconds):
    assert parse_duration_s(value) == seconds


@pytest.mark.parametrize(
    ("tags", "flags"),
    [
        ({"tunnel": "no", "bridge": "no", "toll": "no", "surface": "asphalt"}, 0),
        ({"highway": "trunk_link", "toll": "yes"}, RoadFlag.LINK | RoadFlag.TOLL),
        ({"toll": "yes", "toll:motorcar": "no"}, TOLL_DIFFERS_FOR_TRUCKS),
        ({"junction": "roundabout", "bridge": "viaduct"}, RoadFlag.ROUNDABOUT | RoadFlag.BRIDGE),
        ({"tunnel": "yes", "surface": "gravel"}, RoadFlag.TUNNEL | RoadFlag.UNPAVED),
        ({"tunnel": "building_passage"}, 0),
        ({"toll:motor_vehicle": "yes"}, RoadFlag.TOLL),
        ({"toll": "snowmobile"}, 0),
        ({"surface": "compacted;gravel"}, RoadFlag.UNPAVED),
        ({"highway": "track"}, RoadFlag.UNPAVED),
        ({"highway": "track", "tracktype": "grade1"}, 0),
    ],
)
def test_flags(tags, flags):
    assert road_flags(tags) == flags
