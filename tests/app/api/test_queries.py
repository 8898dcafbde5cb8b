from datetime import UTC, datetime

import orjson
import pytest

from app.queries.schemas import MatrixAnswer, ProfileAnswer, RouteAnswer
from engine.queries.model.requests import Location, Options
from tests.app.loopback import BODIES, TRIP, problem_of

pytestmark = pytest.mark.usefixtures("router")
LOCATIONS = [Location(-8.61, 41.15), Location(-8.67, 41.23)]


def test_every_route_field_reaches_the_engine(client, router):
    point = {"lon": 1, "lat": 2.5, "bearing": 90, "radius_m": 50, "stop_s": 30}
    body = {
        "locations": [[-8, 41], point, {"node": 2**53 + 1}],
        "arrive_by": "2027-01-12T08:00Z",
        "vehicle": "truck",
        "live": False,
        "exact": True,
        "algorithm": "dijkstra",
        "steps": True,
    }
    assert client.post("/v1/route", json=body).status_code == 200
    locations = [Location(-8, 41), Location(1, 2.5, None, 90, 50, 30), Location(node=2**53 + 1)]
    keywords = {
        "depart_at": None,
        "arrive_by": datetime(2027, 1, 12, 8, tzinfo=UTC),
        "options": Options(vehicle="truck", live=False, exact=True),
        "algorithm": "dijkstra",
        "steps": True,
    }
    assert router.calls == [((locations,), keywords)]


def test_every_profile_field_reaches_the_engine(client, router):
    client.post("/v1/profile", json=BODIES["/v1/profile"] | {"live": False})
    window = (datetime(2027, 1, 12, 6), datetime(2027, 1, 12, 10))
    assert router.calls == [((LOCATIONS, *window), {"options": Options(live=False)})]


def test_every_matrix_field_reaches_the_engine(client, router):
    body = {"sources": TRIP, "targets": TRIP[:1], "depart_at": ["2027-01-12T08:00", "2027-01-13"]}
    client.post("/v1/matrix", json=body)
    client.post("/v1/matrix", json={"sources": TRIP, "arrive_by": "2027-01-13", "exact": True})
    times = [datetime(2027, 1, 12, 8), datetime(2027, 1, 13)]
    assert router.calls == [
        ((LOCATIONS, LOCATIONS[:1]), {"depart_at": times, "arrive_by": None, "options": Options()}),
        (
            (LOCATIONS, None),
            {"depart_at": None, "arrive_by": times[1], "options": Options(exact=True)},
        ),
    ]


@pytest.mark.parametrize("path", BODIES)
def test_sizes_reach_the_engine(client, router, path):
    sizes = {"height_m": 4, "width_m": 2.5, "length_m": 12, "weight_t": 40}
    assert client.post(path, json=BODIES[path] | sizes).status_code == 200
    assert router.calls[0][1]["options"] == Options(**sizes)


def test_geometry_and_nodes_are_switched_by_the_request(client):
    usual = client.post("/v1/route", json={"locations": TRIP}).json()
    other = client.post("/v1/route", json={"locations": TRIP, "geometry": False, "nodes": True})
    assert usual.keys() - other.json().keys() == {"geometry"}
    assert other.json().keys() - usual.keys() == {"nodes"}


@pytest.mark.parametrize(
    ("departure", "arrival"),
    [("08:00", "08:21:14+00:00"), ("08:00:00.5", "08:21:14.311100+00:00")],
)
def test_times_have_fractions_only_if_the_request_had(client, departure, arrival):
    body = {"locations": TRIP, "depart_at": f"2027-01-12T{departure}"}
    assert client.post("/v1/route", json=body).json()["arrive_at"] == f"2027-01-12T{arrival}"


@pytest.mark.parametrize(
    ("path", "schema"),
    [("/v1/route", RouteAnswer), ("/v1/profile", ProfileAnswer), ("/v1/matrix", MatrixAnswer)],
)
def test_answers_are_as_documented(client, path, schema):
    response = client.post(path, json=BODIES[path])
    assert response.headers["content-type"] == "application/json"
    assert schema.model_validate_json(response.content, strict=True, extra="forbid").algorithm


@pytest.mark.parametrize("content_type", [None, "application/x-www-form-urlencoded", "text/plain"])
def test_the_content_type_does_not_matter(client, content_type):
    headers = {"content-type": content_type} if content_type else {}
    response = client.post("/v1/route", content=orjson.dumps({"locations": TRIP}), headers=headers)
    assert response.status_code == 200


def test_a_large_body_in_pieces_is_read_whole(client, router):
    body = orjson.dumps({"sources": TRIP * 2000})
    assert client.post("/v1/matrix", content=iter([body[:999], body[999:]])).status_code == 200
    assert router.calls[0][0] == (LOCATIONS * 2000, None)


def test_parameters_in_the_url_are_not_ignored(client):
    response = client.post("/v1/route?depart_at=2027-01-12T08:00", json={"locations": TRIP})
    assert "body" in problem_of(response, 422, "invalid_request").detail
