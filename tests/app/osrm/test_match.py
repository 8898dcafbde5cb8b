import pytest

from tests.app.osrm.asking import ask, metres, refusal, route
from tests.engine.queries.sketches import STREET, ring
from tests.osm_xml import OsmXml

ALONG = [(east_m, 3) for east_m in (500, 900, 1500, 2100, 2500)]
EVERYTHING = {"steps": "true", "annotations": "true", "geometries": "geojson", "overview": "full"}


def times(*seconds):
    return ";".join(str(1_799_740_800 + second) for second in seconds)


def indexes(answer):
    return [
        each and (each["matchings_index"], each["waypoint_index"]) for each in answer["tracepoints"]
    ]


def test_a_matching_has_a_leg_between_each_two_tracepoints(serve_sketch):
    client = serve_sketch(ring(name="Middle", access__conditional="no @ (00:00-23:00)"))
    points = metres(*ALONG[:2], (1200, 200), *ALONG[2:])
    answer = ask(client, "match", points, timestamps=times(0, 40, 70, 100, 160, 200), **EVERYTHING)
    assert indexes(answer) == [(0, 0), (0, 1), None, (0, 2), (0, 3), (0, 4)]
    middle = answer["tracepoints"][3]
    assert (middle["name"], middle["distance"], middle["hint"]) == ("Middle", 3, "")
    assert middle["alternatives_count"] == 0
    (matching,) = answer["matchings"]
    assert (matching["distance"], matching["duration"]) == (2000, 200)  # The closure holds nobody
    assert 0.5 < matching["confidence"] < 1 and len(matching["geometry"]["coordinates"]) == 4
    assert [leg["distance"] for leg in matching["legs"]] == [400, 600, 600, 400]
    annotation = matching["legs"][1]["annotation"]
    assert "".join(map(chr, annotation["nodes"])) == "abc"
    assert annotation["duration"] == pytest.approx([10, 50], abs=0.02)


def test_with_two_waypoints_the_leg_is_that_of_the_route(client):
    trip = "-8.6009,41.1967;-8.63,41.18"
    expected = route(client, trip, "driving@2027-01-12T08:00Z", **EVERYTHING)
    line = expected["geometry"]["coordinates"]
    points = ";".join(f"{lon},{lat}" for lon, lat in line)
    options = {
        "waypoints": f"0;{len(line) - 1}",
        "timestamps": times(*range(0, 20 * len(line), 20)),
    }
    answer = ask(client, "match", points, **options, **EVERYTHING)
    assert indexes(answer) == [(0, 0), *[(0, None)] * (len(line) - 2), (0, 1)]
    (leg,), (routed,) = answer["matchings"][0]["legs"], expected["legs"]
    assert leg.keys() == routed.keys() and leg["summary"] == routed["summary"]
    assert leg["duration"] == pytest.approx(routed["duration"], abs=0.2)
    assert leg["annotation"]["nodes"] == routed["annotation"]["nodes"]
    assert len(leg["steps"]) > 2
    for step, known in zip(leg["steps"][1:-1], routed["steps"][1:-1], strict=True):
        assert (step["maneuver"], step["intersections"]) == (
            known["maneuver"],
            known["intersections"],
        )


def test_a_u_turn_in_the_middle_of_a_road_is_a_step(serve_sketch):
    points = metres(*[(east_m, 0) for east_m in (1100, 1300, 1500, 1300, 1100)])
    answer = ask(serve_sketch(ring()), "match", points, waypoints="0;4", steps="true")
    steps = answer["matchings"][0]["legs"][0]["steps"]
    assert [step["distance"] for step in steps] == [400, 400, 0]
    assert steps[1]["maneuver"]["modifier"] == "uturn"


def test_a_standing_vehicle_has_legs_without_length(serve_sketch):
    points = metres((500, 0), (500, 0), (499, 1), (3000, 0), (3000, 0))
    (matching,) = ask(serve_sketch(ring()), "match", points, **EVERYTHING)["matchings"]
    assert [leg["distance"] for leg in matching["legs"]] == [0, 0, 2500, 0]
    assert all(leg["steps"][-1]["maneuver"]["type"] == "arrive" for leg in matching["legs"])


def test_alternatives_remain_while_the_direction_is_open(serve_sketch):
    answer = ask(serve_sketch(ring()), "match", metres(*[(500, 0)] * 3))
    assert [each["alternatives_count"] for each in answer["tracepoints"]] == [1, 1, 1]


def test_a_long_pause_splits_the_trace_unless_gaps_are_ignored(serve_sketch):
    client, points, paused = serve_sketch(ring()), metres(*ALONG), times(0, 40, 100, 4000, 4040)
    split = ask(client, "match", points, timestamps=paused, tidy="true")
    assert indexes(split) == [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1)]
    whole = ask(client, "match", points, timestamps=paused, gaps="ignore", skip_waypoints="true")
    assert len(whole["matchings"]) == 1 and "tracepoints" not in whole
    url = f"/match/v1/driving/{points}?timestamps={paused}&waypoints=0;4"
    assert refusal(client, url)[0] == "NoMatch"


def test_radiuses_and_bearings_reach_the_matcher(serve_sketch):
    client, far = serve_sketch(ring()), metres((500, 100), (900, 100))
    assert refusal(client, f"/match/v1/driving/{far}")[0] == "NoSegment"
    assert ask(client, "match", far, radiuses="40;40")["tracepoints"][0]["distance"] == 100
    for bearing in (90, 270):
        options = {"bearings": f"{bearing},20;{bearing},20", "annotations": "nodes"}
        (matching,) = ask(client, "match", metres((500, 0), (500, 0)), **options)["matchings"]
        assert matching["legs"][0]["annotation"]["nodes"] == [97, 98][:: 1 if bearing == 90 else -1]


@pytest.mark.parametrize(
    ("rest", "code", "word"),
    [
        (metres((0, 0)), "InvalidOptions", "two"),
        (";".join(["0,0"] * 10_001), "TooBig", "10,000"),
        (metres((100, 0), (100, 900)), "NoMatch", "No drive"),
        (metres((10, 0), (90, 900), (190, 0)) + "?waypoints=0;1;2", "NoMatch", "waypoints"),
        ("0,0;0,1?waypoints=1", "InvalidValue", "waypoints"),
        ("0,0;0,1?timestamps=5", "InvalidOptions", "timestamps"),
        ("0,0;0,1?timestamps=5;4", "InvalidValue", "fall"),
        ("0,0;0,1?timestamps=5;9999999999", "InvalidValue", "2200"),
        ("0,0;0,1?timestamps=5;x", "InvalidQuery", "whole number"),
        ("0,0;0,1?gaps=join", "InvalidQuery", "split or ignore"),
        ("0,0;0,1?exclude=toll", "InvalidOptions", "exclude"),
        ("0,0;0,1?approaches=curb;", "InvalidOptions", "approaches"),
        ("0,0;0,1?depart_at=2027-01-12", "InvalidQuery", "depart_at"),
    ],
    ids=lambda text: text[-20:],
)
def test_refusals(serve_sketch, rest, code, word):
    osm = OsmXml("a--b")
    osm.way("ab", **STREET)
    found, message = refusal(serve_sketch(osm), f"/match/v1/driving/{rest}")
    assert found == code and word in message
