import pytest

from engine.errors import QueryError
from engine.live.incidents.matching import IncidentMatcher
from engine.live.incidents.model import Incident
from tests.engine.live.incidents.maps import NOW, instant, line, matched, read, shape

STRETCH = line((0, 0), (400, 0))


def event(geometry=STRETCH, feature_id="w1", **changes):
    properties = {
        "core_details": {"event_type": "work-zone", "description": "Paving"},
        "start_date": "2027-01-12T06:00:00Z",
        "end_date": "2027-01-12T09:00:00Z",
        "vehicle_impact": "all-lanes-closed",
    }
    feature = {"id": feature_id, "properties": properties | changes, "geometry": geometry}
    (entry,) = read({"type": "FeatureCollection", "features": [feature]})
    return entry


def test_a_closure():
    found = event(reduced_speed_limit_kph=40)
    assert (found.id, found.kind, found.description) == ("w1", "closure", "Paving")
    assert (found.start, found.end, found.both_directions) == (NOW - 3600, NOW + 7200, False)


def test_speed_limits_of_both_versions():
    assert event(vehicle_impact="flagging", reduced_speed_limit_kph=40.5).speed_kmh == 40.5
    old = event(
        feature_id=None,
        core_details=None,
        road_event_id="v3",
        vehicle_impact="some-lanes-closed",
        reduced_speed_limit=25,
    )
    assert (old.id, old.speed_kmh) == ("v3", 40.234)


@pytest.mark.parametrize("end", [None, "9999-12-31T23:59:59Z"])
def test_an_open_end_lies_an_hour_ahead(end):
    assert event(end_date=end).end == NOW + 3600


def test_a_time_without_an_offset_is_utc():
    assert event(end_date="2027-01-12T09:00:00").end == NOW + 7200


def test_a_multipoint_is_the_ends_of_a_stretch(block):
    geometry = event(shape("MultiPoint", (0, 0), (800, 0))).geometry
    assert matched(block, geometry=geometry.as_json()) == "ab bc cd"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"vehicle_impact": "some-lanes-closed"}, "no effect on travel time"),
        ({"vehicle_impact": "unknown", "reduced_speed_limit_kph": 0}, "no effect"),
        ({"vehicle_impact": "unknown", "reduced_speed_limit_kph": "slow"}, "must be a number"),
        ({"core_details": {"event_type": "detour"}}, "detour"),
        ({"event_status": "cancelled"}, "cancelled"),
        ({"end_date": "2027-01-12T06:30:00Z"}, "already ended"),
        ({"start_date": "soon"}, "start_date must be"),
        ({"geometry": None}, "no coordinates"),
        ({"feature_id": None}, "no id"),
    ],
)
def test_rejections(changes, words):
    assert words in event(**changes).reason


def test_other_geojson_is_not_taken_for_closures():
    features = [{"id": "a", "properties": {}, "geometry": STRETCH}, None]
    entries = read({"type": "FeatureCollection", "features": features})
    assert ["not a WZDx road event" in entry.reason for entry in entries] == [True, True]


def test_the_examples_of_the_specification(shared, town):
    speeds = {}
    for path in sorted(shared.glob("incidents/wzdx-scenario*")):
        entries = read(path.read_bytes(), instant("2010-01-01T03:00"))
        speeds[path.name[13]] = [getattr(entry, "speed_kmh", None) for entry in entries]
        for entry in entries:
            if isinstance(entry, Incident):
                with pytest.raises(QueryError, match="off the map"):
                    IncidentMatcher(town).match(entry)
            else:
                assert "no effect on travel time" in entry.reason and entry.id
    assert speeds == {
        "1": [88.514, None, 88.514, 88.514, 88.514],
        "4": [88.5, None, None, None],
        "5": [55, None, None, None],
        "6": [88.5],
    }
