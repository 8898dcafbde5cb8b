import http.client
import io
import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from datetime import datetime

import numpy as np
import pytest

from app.queries import limits
from app.queries.reply import JSON, NPY
from app.queries.schemas import ProfileMatrixAnswer, SlicesAnswer
from engine.errors import QueryError
from engine.queries.model.requests import Location, Options
from engine.queries.model.results import Provenance, Unmatched
from tests.app.fakes import MATRIX, PATIENCE_S, SLICES
from tests.app.loopback import BODIES, TRIP, problem_of
from tests.workers.rig import eventually

pytestmark = pytest.mark.usefixtures("router")
PAIRS, PROFILES = "/v1/matrix", "/v1/matrix/profile"
STEPPED = BODIES[PROFILES] | {"step_s": 1800}
LARGE = {"sources": TRIP * 750}
REST = {
    "unmatched": [{"list": "sources", "index": 1, "reason": "no road within 1000 m"}],
    **asdict(MATRIX.provenance) | {"not_avoided": []},
}


def array_and_unmatched(response):
    assert response.headers["content-type"] == NPY
    body = io.BytesIO(response.content)
    array, tail = np.load(body), body.read()
    assert bool(tail) != ("tideroute-unmatched" in response.headers)
    return array, json.loads(tail or response.headers["tideroute-unmatched"])


@pytest.fixture
def large(router):
    durations, distances = np.random.default_rng(0).uniform(-100, 5000, (2, 1500, 1500))
    durations[durations < 0] = np.nan
    router.next_matrix = replace(MATRIX, durations_s=durations, distances_m=distances)
    return router.next_matrix


def unread_answer(client, accept=NPY):
    connection = http.client.HTTPConnection("127.0.0.1", client.base_url.port, timeout=PATIENCE_S)
    connection.request("POST", PAIRS, json.dumps(LARGE), {"Accept": accept})
    return connection


def test_every_profile_matrix_field_reaches_the_engine(client, router):
    client.post(PROFILES, json=BODIES[PROFILES] | {"live": False})
    client.post(PROFILES, json=STEPPED | {"targets": TRIP[1:]})
    places = [Location(*place) for place in TRIP]
    window = {"start": datetime(2027, 1, 12, 6), "end": datetime(2027, 1, 12, 10)}
    assert router.calls == [
        ((places, None), window | {"options": Options(live=False)}),
        ((places, places[1:]), window | {"step_s": 1800, "options": Options()}),
    ]


def test_functions(client):
    response = client.post(PROFILES, json=BODIES[PROFILES])
    ProfileMatrixAnswer.model_validate_json(response.content, strict=True, extra="forbid")
    points = [[0, 700], [600.6, 600], [600.6, 900.123], [3600, 700]]
    assert response.json() == {
        "start": "2027-01-12T08:00:00+00:00",
        "end": "2027-01-12T09:00:00+00:00",
        "profiles": [[[[0, 0], [3600, 0]], points], [None, None]],
        **REST,
    }


def test_slices(client):
    response = client.post(PROFILES, json=STEPPED)
    SlicesAnswer.model_validate_json(response.content, strict=True, extra="forbid")
    assert response.json() == {
        "departures": [f"2027-01-12T{time}:00+00:00" for time in ("08:00", "08:30", "09:00")],
        "durations_s": [[[0, cell], [None, None]] for cell in (61.24, 122.48, 183.72)],
        **REST,
    }


@pytest.mark.parametrize(
    ("path", "body", "expected"),
    [
        (PAIRS, BODIES[PAIRS], [MATRIX.durations_s, MATRIX.distances_m]),
        (PROFILES, STEPPED, SLICES.durations_s),
    ],
)
def test_an_array_is_what_numpy_would_save(client, path, body, expected):
    response, saved = client.post(path, json=body, headers={"Accept": NPY}), io.BytesIO()
    np.save(saved, expected)
    assert response.content == saved.getvalue()
    assert array_and_unmatched(response)[1] == REST["unmatched"]
    assert response.headers["vary"] == client.post(path, json=body).headers["vary"] == "Accept"


@pytest.mark.parametrize("count", [0, 1, 5000])
def test_an_array_loses_neither_provenance_nor_unmatched(client, router, count):
    unmatched = [Unmatched("targets", at, 'São\r\nSet-Cookie: "a"\x7f') for at in range(count)]
    provenance = Provenance("dijkstra", True, 7)
    router.next_matrix = replace(MATRIX, unmatched=unmatched, provenance=provenance)
    response = client.post(PAIRS, json=BODIES[PAIRS], headers={"Accept": NPY})
    assert array_and_unmatched(response)[1] == [asdict(point) for point in unmatched]
    names = ("algorithm", "exact", "traffic-version")
    assert [response.headers[f"tideroute-{name}"] for name in names] == ["dijkstra", "true", "7"]
    assert sum(len(name + value) for name, value in response.headers.raw) < 4000


def test_functions_are_never_an_array(client, router):
    response = client.post(PROFILES, json=BODIES[PROFILES], headers={"Accept": NPY})
    assert (problem_of(response, 422, "invalid_request").field, router.calls) == ("step_s", [])
    response = client.post(PROFILES, json=BODIES[PROFILES], headers={"Accept": f"{NPY}, */*;q=0.1"})
    assert "profiles" in response.json()


@pytest.mark.parametrize("path", ["/v1/route", "/v1/profile"])
def test_other_queries_answer_json_whatever_is_accepted(client, path):
    response = client.post(path, json=BODIES[path], headers={"Accept": NPY})
    assert (response.status_code, response.headers["content-type"]) == (200, JSON)


@pytest.mark.parametrize("accept", [JSON, NPY])
def test_a_streamed_answer_equals_a_whole_one(client, large, accept):
    whole, streamed = (
        client.post(PAIRS, json=body, headers={"Accept": accept}) for body in (BODIES[PAIRS], LARGE)
    )
    assert streamed.content == whole.content
    assert (streamed.headers["content-type"], streamed.headers["vary"]) == (accept, "Accept")
    if accept == NPY:
        expected = [large.durations_s, large.distances_m]
        np.testing.assert_array_equal(array_and_unmatched(streamed)[0], expected)


@pytest.mark.parametrize("accept", [JSON, NPY])
def test_a_large_answer_is_never_in_memory_whole(client, large, accept):
    tracemalloc.start()
    try:
        connection, size = unread_answer(client, accept), 0
        response = connection.getresponse()
        while piece := response.read(2**16):
            size += len(piece)
        connection.close()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert size > 30e6 and peak < size / 3


def test_a_large_request_that_fails_is_a_problem_and_frees_its_turn(client, router, service):
    router.error = QueryError("No such vehicle.", field="vehicle")
    for _ in range(limits.LARGE_ANSWERS_AT_ONCE + 1):
        assert problem_of(client.post(PAIRS, json=LARGE), 422, "invalid_request").field == "vehicle"
    assert service.matrices.pending == 0


def test_unread_answers_hold_up_only_large_ones(client, router, service, large):
    readers = [unread_answer(client) for _ in range(limits.LARGE_ANSWERS_AT_ONCE)]
    responses = [reader.getresponse() for reader in readers]
    with ThreadPoolExecutor(1) as caller:
        waiting = caller.submit(client.post, PAIRS, json=LARGE, headers={"Accept": NPY})
        eventually(lambda: service.matrices.pending == len(readers) + 1)
        assert client.post(PROFILES, json=STEPPED).status_code == 200
        assert len(router.calls) == len(readers) + 1
        for opened in (*responses, *readers):
            opened.close()
        assert waiting.result().status_code == 200
    eventually(lambda: service.matrices.pending == 0)


def test_a_reader_that_stalls_is_cut_off(client, service, large, monkeypatch):
    monkeypatch.setattr(limits, "STALLED_CLIENT_S", 0.05)
    connection = unread_answer(client, JSON)
    response = connection.getresponse()
    eventually(lambda: service.matrices.pending == 0)
    with pytest.raises(http.client.IncompleteRead):
        response.read()
    connection.close()
