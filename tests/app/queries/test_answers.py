import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from app.queries import answers
from app.queries.answers import encode_profile, encode_route, matrix_chunks
from engine.queries.model.results import Waypoint
from engine.queries.model.waits import Wait
from tests.app.fakes import EIGHT, LISBON, MATRIX, PROFILE, ROUTE

PROVENANCE = {"algorithm": "overlay", "exact": False, "traffic_version": 0, "not_avoided": []}


def route_document(**changes):
    route = replace(ROUTE, **changes)
    return json.loads(encode_route(route, geometry=True, nodes=True, fractions=False))


def encode_matrix(matrix):
    return b"".join(matrix_chunks(matrix))


def test_route():
    totals = {
        "depart_at": "2027-01-12T08:00:00+00:00",
        "arrive_at": "2027-01-12T08:21:14+00:00",
        "duration_s": 1274.31,
        "wait_s": 60,
        "distance_m": 14210.5,
    }
    origin = {"lon": -8.61, "lat": 41.15, "snap_distance_m": 12.3, "name": "Rua <b>São</b>"}
    wait = {"lon": -8.62, "lat": 41.16, "start": "2027-01-12T08:01:40+00:00", "duration_s": 60}
    assert route_document() == {
        **totals,
        "geometry": {"type": "LineString", "coordinates": [[-8.61, 41.15], [-8.67, 41.23]]},
        "nodes": [5, 2**53 + 1],
        "legs": [totals],
        "waypoints": [
            origin | {"node": None},
            {"lon": -8.67, "lat": 41.23, "snap_distance_m": 0, "name": "", "node": 7},
        ],
        "waits": [wait | {"cause": "traffic", "name": None}],
        **PROVENANCE,
    }


def test_a_wait_names_its_rule():
    (wait,) = route_document(waits=[Wait(1.0, 2.0, EIGHT, 60.0, "ban", 'Night "A"')])["waits"]
    assert (wait["cause"], wait["name"]) == ("ban", 'Night "A"')


def test_a_route_without_coordinates():
    waypoints = [Waypoint(None, None, 0.0, "", 1)]
    document = route_document(geometry=None, distance_m=None, waypoints=waypoints)
    assert document["geometry"] is document["distance_m"] is document["waypoints"][0]["lon"] is None


@pytest.mark.parametrize(
    ("arrival", "shown"),
    [
        (datetime(2027, 3, 28, 0, 59, 59, 900_000), "2027-03-28T02:00:00+01:00"),
        (datetime(2027, 10, 31, 1, 59, 59, 900_000), "2027-10-31T01:00:00+00:00"),
        (datetime(2027, 10, 31, 1, 30, 0, 900_000, fold=1), "2027-10-31T01:30:01+00:00"),
    ],
)
def test_rounding_a_time_where_clocks_change(arrival, shown):
    assert route_document(arrive_at=arrival.replace(tzinfo=LISBON))["arrive_at"] == shown


def test_a_profile_keeps_its_jump_and_the_side_of_it_that_each_departure_is_on():
    document = json.loads(encode_profile(PROFILE, fractions=False))
    assert document["points"] == [[0, 700], [600.6, 600], [600.6, 900.123], [3600, 700]]
    assert document["best"] == {"depart_at": "2027-01-12T08:10:00+00:00", "duration_s": 600}
    assert document["worst"] == {"depart_at": "2027-01-12T08:10:01+00:00", "duration_s": 900.12}


def test_matrix():
    assert json.loads(encode_matrix(MATRIX)) == {
        "durations_s": [[0, 61.24], [None, None]],
        "distances_m": [[0, 800.3], [None, None]],
        "unmatched": [{"list": "sources", "index": 1, "reason": "no road within 1000 m"}],
        **PROVENANCE,
    }


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (7, 3), (9, 3), (5, 11)])
@pytest.mark.parametrize("order", "CF")
def test_a_matrix_in_blocks_equals_one_written_cell_by_cell(monkeypatch, shape, order):
    monkeypatch.setattr(answers, "CELLS_PER_BLOCK", 10)
    table = np.random.default_rng(0).uniform(-1000, 5000, shape).copy(order)
    table[table < 0] = np.nan
    document = json.loads(encode_matrix(replace(MATRIX, durations_s=table, distances_m=table)))
    for name, places in [("durations_s", 2), ("distances_m", 1)]:
        assert document[name] == [
            [None if np.isnan(cell) else round(cell, places) for cell in row]
            for row in table.tolist()
        ]
