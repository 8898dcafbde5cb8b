import http.client

import pytest

from app.queries import limits
from engine.errors import NoRoadNearbyError, NoRouteError, QueryError
from tests.app.fakes import PATIENCE_S
from tests.app.loopback import BODIES, TRIP, problem_of

pytestmark = pytest.mark.usefixtures("router")


@pytest.mark.parametrize("path", BODIES)
@pytest.mark.parametrize(
    ("kind", "status", "code"),
    [
        (QueryError, 422, "invalid_request"),
        (NoRoadNearbyError, 422, "no_road_nearby"),
        (NoRouteError, 404, "no_route"),
    ],
)
def test_engine_errors_keep_their_culprit(client, router, path, kind, status, code):
    router.error = kind("Move it.", field="locations", index=0)
    problem = problem_of(client.post(path, json=BODIES[path]), status, code)
    assert (problem.detail, problem.field, problem.index) == ("Move it.", "locations", 0)


def test_a_bug_is_a_problem_that_gives_nothing_away(client, router):
    router.error = RuntimeError("secret")
    response = client.post("/v1/route", json={"locations": TRIP})
    assert "secret" not in problem_of(response, 500, "internal_error").detail
    assert client.get("/healthz").status_code == 200


@pytest.mark.parametrize("path", ["/v1/nothing", "/v1/route/", "/redoc"])
def test_unknown_path(client, path):
    assert "/docs" in problem_of(client.post(path), 404, "not_found").detail


@pytest.mark.parametrize(
    ("method", "path", "allowed"), [("GET", "/v1/route", "POST"), ("POST", "/healthz", "GET")]
)
def test_wrong_method(client, method, path, allowed):
    response = client.request(method, path)
    assert allowed in problem_of(response, 405, "method_not_allowed").detail
    assert allowed in response.headers["allow"]


@pytest.mark.parametrize("body", [b"", b'{"locations": [', b"\xff\xfe", b"[]", b"[" * 100_000])
def test_malformed_body(client, body):
    response = client.post("/v1/route", content=body)
    assert "JSON" in problem_of(response, 422, "invalid_request").detail


def test_an_invalid_request_never_reaches_the_engine(client, router):
    response = client.post("/v1/route", json={"locations": [TRIP[0], [0, 91]]})
    problem = problem_of(response, 422, "invalid_request")
    assert (problem.field, problem.index, router.calls) == ("locations", 1, [])


def test_a_body_announced_as_too_large_is_refused_before_it_is_sent(client):
    connection = http.client.HTTPConnection("127.0.0.1", client.base_url.port, timeout=PATIENCE_S)
    connection.request("POST", "/v1/matrix", headers={"Content-Length": limits.BODY_BYTES + 1})
    assert connection.getresponse().status == 413
    connection.close()


def test_a_chunked_body_is_limited_too(client):
    fitting = b'{"sources": [[0, 0]]}'.ljust(limits.BODY_BYTES)
    assert client.post("/v1/matrix", content=iter([fitting])).status_code == 200
    problem_of(client.post("/v1/matrix", content=iter([fitting, b" "])), 413, "too_large")
