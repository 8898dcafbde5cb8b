"""The service on the real engine and the demo town."""

import json
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from shapely.geometry import Point, shape

from app.cli import tideroute
from app.queries.isochrones import IsochroneAnswer
from app.queries.matching import MatchAnswer
from app.queries.schemas import (
    Info,
    MatrixAnswer,
    ProfileAnswer,
    ProfileMatrixAnswer,
    RouteAnswer,
    SlicesAnswer,
)
from app.runtime.service import Service
from engine import Router
from engine.core.clock.instants import FIRST_YEAR, LAST_YEAR
from tests.app.loopback import BODIES, TRIP, problem_of, serving

SCHEMAS = {
    "/v1/route": RouteAnswer,
    "/v1/profile": ProfileAnswer,
    "/v1/matrix": MatrixAnswer,
    "/v1/matrix/profile": ProfileMatrixAnswer,
    "/v1/isochrone": IsochroneAnswer,
    "/v1/match": MatchAnswer,
}
SEA = [-9.5, 41.15]


@pytest.fixture(scope="module")
def client(demo_index):
    service = Service()
    service.make_ready(Router.open(demo_index))
    with serving(service) as client:
        yield client


def answer(client, path, body):
    response = client.post(path, json=body)
    assert response.status_code == 200, response.text
    schema = SlicesAnswer if "step_s" in body else SCHEMAS[path]
    schema.model_validate_json(response.content, strict=True, extra="forbid")
    return response.json()


def route(client, **fields):
    return answer(client, "/v1/route", {"locations": TRIP, **fields})


@pytest.mark.parametrize("path", SCHEMAS)
def test_the_openapi_examples_work(client, path):
    operation = client.get("/openapi.json").json()["paths"][path]["post"]
    examples = operation["requestBody"]["content"]["application/json"]["examples"]
    assert examples
    for example in examples.values():
        found = answer(client, path, example["value"])
        assert all(found["fixes"]) if path == "/v1/match" else found["traffic_version"] == 0


def test_the_examples_in_the_docs_work(client):
    page = (Path(__file__).parents[2] / "docs/api.md").read_text()
    queries = page.partition("## Live traffic")[0]
    examples = re.findall(r"curl \S+:8000(\S+) -d '(.*?)'", queries, re.DOTALL)
    assert {path for path, _ in examples} == SCHEMAS.keys()
    for path, body in examples:
        answer(client, path, json.loads(body))


def test_info_is_as_documented_and_as_the_command_prints_it(client, demo_index):
    response = client.get("/v1/info")
    west, south, east, north = Info.model_validate_json(response.content, extra="forbid").bounds
    assert all(west < lon < east and south < lat < north for lon, lat in TRIP)
    printed = CliRunner().invoke(tideroute, ["info", str(demo_index)]).stdout
    assert json.loads(printed) == response.json()


def test_the_route_command_prints_the_same_json(client, demo_index):
    trip = ["--from", "-8.61,41.15", "--to", "-8.67,41.23", "--depart-at", "2027-01-12T08:00"]
    printed = CliRunner().invoke(tideroute, ["route", str(demo_index), *trip]).stdout
    assert printed == client.post("/v1/route", json=BODIES["/v1/route"]).text + "\n"


@pytest.mark.parametrize("rush_hour", ["08:00", "17:30"])
def test_the_best_route_changes_in_weekday_rush_hours(client, rush_hour):
    night, rush, sunday = (
        route(client, depart_at=time, nodes=True, exact=True)
        for time in ("2027-01-12T03:00", f"2027-01-12T{rush_hour}", f"2027-01-10T{rush_hour}")
    )
    assert rush["duration_s"] > 1.2 * night["duration_s"]
    assert len(set(rush["nodes"]) & set(night["nodes"])) < 0.7 * len(rush["nodes"])
    assert sunday["nodes"] == night["nodes"]


def test_the_three_queries_agree(client):
    duration = route(client, depart_at="2027-01-12T08:00", exact=True)["duration_s"]
    matrix = answer(client, "/v1/matrix", BODIES["/v1/matrix"])
    times, durations = np.transpose(answer(client, "/v1/profile", BODIES["/v1/profile"])["points"])
    assert (times[0], times[-1]) == (0, 4 * 3600)
    assert matrix["durations_s"][0] == [0, pytest.approx(duration, rel=0.02)]
    assert np.interp(2 * 3600, times, durations) == pytest.approx(duration, rel=0.02)


def test_a_profile_matrix_agrees_with_matrices(client):
    path = "/v1/matrix/profile"
    body = BODIES[path] | {"targets": [TRIP[1], SEA]}
    functions, slices = answer(client, path, body), answer(client, path, body | {"step_s": 3600})
    assert slices["departures"] == [f"2027-01-12T{hour:02}:00:00+00:00" for hour in range(6, 11)]
    for step, departure in enumerate(slices["departures"]):
        matrix = {"sources": TRIP, "targets": body["targets"], "depart_at": departure}
        exact = answer(client, "/v1/matrix", matrix | {"exact": True})
        duration = pytest.approx(exact["durations_s"][0][0], rel=0.02)
        assert slices["durations_s"][step] == [[duration, None], [0, None]]
        assert np.interp(3600 * step, *np.transpose(functions["profiles"][0][0])) == duration
    assert [row[1] for row in functions["profiles"]] == [None, None]
    assert functions["unmatched"] == slices["unmatched"] == exact["unmatched"] != []


@pytest.mark.parametrize("fields", [{}, {"arrive_by": "2027-07-13T09:00"}])
def test_the_departure_shown_gives_the_same_trip_again(client, fields):
    first = route(client, exact=True, **fields)
    assert datetime.fromisoformat(first["depart_at"]).microsecond == 0
    assert route(client, exact=True, depart_at=first["depart_at"]) == first


@pytest.mark.parametrize(
    "time", [f"{FIRST_YEAR}-01-01T00:00+23:59", f"{LAST_YEAR}-12-31T23:59:59-23:59"]
)
def test_the_earliest_and_the_latest_time_are_answered(client, time):
    assert route(client, depart_at=time)["duration_s"] > 0
    assert route(client, arrive_by=time)["duration_s"] > 0


@pytest.mark.parametrize("time", ["0001-01-01T00:00+14:00", "9999-12-31T23:59-14:00"])
def test_a_date_that_would_overflow_is_refused(client, time):
    for path, body, field in [
        ("/v1/route", {"locations": TRIP, "depart_at": time}, "depart_at"),
        ("/v1/route", {"locations": TRIP, "arrive_by": time}, "arrive_by"),
        ("/v1/profile", {"locations": TRIP, "start": time, "end": time[:16]}, "start"),
        ("/v1/matrix", {"sources": TRIP, "depart_at": [time, time]}, "depart_at"),
        ("/v1/matrix", {"sources": TRIP, "arrive_by": time}, "arrive_by"),
    ]:
        assert problem_of(client.post(path, json=body), 422, "invalid_request").field == field


def test_a_point_in_the_sea(client):
    response = client.post("/v1/route", json={"locations": [TRIP[0], SEA]})
    problem = problem_of(response, 422, "no_road_nearby")
    assert (problem.field, problem.index) == ("locations", 1)
    matrix = answer(client, "/v1/matrix", {"sources": TRIP[:1], "targets": [SEA, TRIP[0]]})
    assert matrix["durations_s"] == [[None, 0]]
    assert [(entry["list"], entry["index"]) for entry in matrix["unmatched"]] == [("targets", 0)]


def test_any_radius_is_answered(client):
    far = {"lon": SEA[0], "lat": SEA[1], "radius_m": 1e300}
    assert route(client, locations=[far, TRIP[0]])["waypoints"][0]["snap_distance_m"] > 50_000


@pytest.mark.parametrize(
    ("path", "changes"),
    [
        ("/v1/route", {"vehicle": "bicycle"}),
        ("/v1/route", {"arrive_by": "2027-01-12T09:00"}),
        ("/v1/route", {"locations": [{"node": -(2**63)}, {"node": 2**63 - 1}]}),
        ("/v1/route", {"exact": True, "algorithm": "overlay"}),
        ("/v1/profile", {"end": "2027-01-12T05:00"}),
        ("/v1/matrix", {"depart_at": []}),
        ("/v1/matrix/profile", {"end": "2027-01-12T05:00"}),
        ("/v1/matrix/profile", {"end": "2027-01-12T05:00", "step_s": 60}),
        ("/v1/matrix", {"sources": [{"node": 1, "stop_s": 5}]}),
    ],
)
def test_what_the_engine_refuses_names_a_field(client, path, changes):
    body = BODIES[path] | changes
    assert problem_of(client.post(path, json=body), 422, "invalid_request").field in body


@pytest.mark.parametrize("field", ["depart_at", "arrive_by"])
def test_an_isochrone_passes_a_routes_other_end_at_its_duration(client, field):
    time = {field: "2027-01-12T08:00"}
    trip, (centre, other) = route(client, **time), (0, 1) if field == "depart_at" else (1, 0)
    minutes = [trip["duration_s"] / 60 + 0.5, trip["duration_s"] / 60 - 0.5]
    found = answer(client, "/v1/isochrone", {"location": TRIP[centre], "minutes": minutes} | time)
    assert (found[field], found["exact"]) == ("2027-01-12T08:00:00+00:00", True)
    assert found["waypoint"] == trip["waypoints"][centre]
    assert [each["properties"]["minutes"] for each in found["features"]] == minutes
    end = Point(trip["waypoints"][other]["lon"], trip["waypoints"][other]["lat"])
    assert [shape(each["geometry"]).covers(end) for each in found["features"]] == [True, False]


@pytest.mark.parametrize(
    ("changes", "status", "code"),
    [
        ({"minutes": []}, 422, "invalid_request"),
        ({"minutes": 5}, 422, "invalid_request"),
        ({"minutes": [5, -1]}, 422, "invalid_request"),
        ({"minutes": [1441]}, 422, "invalid_request"),
        ({"minutes": [5] * 11}, 413, "too_large"),
        ({"location": SEA}, 422, "no_road_nearby"),
        ({"location": [200, 0]}, 422, "invalid_request"),
        ({"vehicle": "bicycle"}, 422, "invalid_request"),
        ({"arrive_by": "0001-01-01T00:00+14:00"}, 422, "invalid_request"),
    ],
)
def test_a_mistake_in_an_isochrone_is_named(client, changes, status, code):
    response = client.post("/v1/isochrone", json={"location": TRIP[0], "minutes": [5]} | changes)
    assert {problem_of(response, status, code).field} == changes.keys()
