"""Talks to a real server on loopback."""

from contextlib import contextmanager

import httpx

from app.queries.schemas import Problem
from app.server.application import create_app
from app.server.serving import listen, serving_in_background, url_of
from tests.app.fakes import PATIENCE_S

TRIP = [[-8.61, 41.15], [-8.67, 41.23]]
BODIES = {
    "/v1/route": {"locations": TRIP, "depart_at": "2027-01-12T08:00"},
    "/v1/profile": {"locations": TRIP, "start": "2027-01-12T06:00", "end": "2027-01-12T10:00"},
    "/v1/matrix": {"sources": TRIP, "depart_at": "2027-01-12T08:00"},
    "/v1/matrix/profile": {"sources": TRIP, "start": "2027-01-12T06:00", "end": "2027-01-12T10:00"},
}


def connect(url):
    return httpx.Client(base_url=url, timeout=PATIENCE_S, trust_env=False, verify=False)


@contextmanager
def serving(service, access=None):
    with (
        listen("127.0.0.1", 0) as listener,
        serving_in_background(create_app(service, access), listener),
        connect(url_of(listener)) as client,
    ):
        yield client


def problem_of(response, status, code):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = Problem.model_validate_json(response.content, strict=True, extra="forbid")
    assert (problem.status, problem.code) == (status, code)
    return problem
