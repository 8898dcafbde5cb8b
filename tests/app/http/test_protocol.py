import gzip
import json
import socket

import pytest

from app.http.protocol import HEADER_BYTES
from app.queries import limits
from app.runtime.service import Service
from engine import Router
from tests.app.fakes import FakeRouter
from tests.app.loopback import BODIES, problem_of, serving
from tests.app.sockets import opened, request_bytes, rest_of
from tests.workers.rig import eventually

ROUTE = request_bytes("/v1/route", BODIES["/v1/route"])
CHUNKED = b"POST /v1/route HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"


@pytest.fixture(scope="module")
def service():
    service = Service()
    service.make_ready(FakeRouter())
    return service


@pytest.fixture(scope="module")
def client(service):
    with serving(service) as client:
        yield client


@pytest.mark.parametrize(
    "start", [b"GET /", b"GET / HTTP/1.1\r\nCookie: ", b"GET / HTTP/1.1\r\n" + b"a: b\r\n" * 9_999]
)
def test_an_endless_head_is_refused(client, start):
    connection = opened(client, start + b"a" * (limits.URL_BYTES + HEADER_BYTES))
    connection.shutdown(socket.SHUT_WR)
    head, _, body = rest_of(connection).partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 413 ") and json.loads(body)["code"] == "too_large"


def test_a_url_may_be_as_long_as_the_limit(client):
    for extra, status in ((0, b"404"), (1, b"413")):
        with opened(client, request_bytes("/" * (limits.URL_BYTES + extra))) as connection:
            assert connection.recv(100).split()[1] == status


def test_endless_trailers_end_the_connection(client):
    with pytest.raises(ConnectionError), opened(client, CHUNKED + b"0\r\na: ") as connection:  # noqa: PT012
        for _ in range(1_000):
            connection.sendall(b"a" * 2**20)


def test_a_table_can_have_a_url_beyond_64_kib(demo_index):
    service = Service()
    service.make_ready(Router.open(demo_index))
    points = ";".join(["-8.6100000000000000,41.1500000000000000"] * 1_999 + ["-8.67%2C41.23"])
    request = request_bytes(f"/table/v1/driving/{points}?sources=0&skip_waypoints=true")
    with serving(service) as client:
        answer = rest_of(opened(client, request.replace(b"HTTP/1.1", b"HTTP/1.0")))
    (row,) = json.loads(answer.partition(b"\r\n\r\n")[2])["durations"]
    assert len(request) > 2**16 and row[:-1] == [0] * 1_999 and row[-1] > 0


@pytest.mark.parametrize("sent", [b"", ROUTE[:20], ROUTE[:-5], ROUTE + ROUTE[:20]])
def test_a_client_that_stalls_is_disconnected(client, monkeypatch, sent):
    monkeypatch.setattr(limits, "STALLED_CLIENT_S", 0.05)
    assert rest_of(opened(client, sent)).count(b"HTTP/1.1") <= sent.count(ROUTE)


def test_a_client_that_waits_for_its_answer_has_not_stalled(monkeypatch):
    monkeypatch.setattr(limits, "STALLED_CLIENT_S", 0.2)
    service, router = Service(), FakeRouter()
    service.make_ready(router)
    slow = request_bytes("/v1/route", BODIES["/v1/route"] | {"vehicle": "slow"})
    with serving(service) as client, opened(client, slow) as waiting:
        for _ in range(3):  # Each lasts one check
            rest_of(opened(client))
        router.release.set()
        assert waiting.recv(100).startswith(b"HTTP/1.1 200")


def test_large_bodies_share_a_budget_that_small_ones_are_outside(client, service, monkeypatch):
    monkeypatch.setattr(limits, "BODY_BYTES_PENDING", 150_000)
    large = json.dumps(BODIES["/v1/route"]).encode().ljust(100_000)
    with opened(client, b"POST /v1/route HTTP/1.1\r\nContent-Length: 200000\r\n\r\n" + large):
        eventually(lambda: service.held_bytes == len(large))
        for body in (large, gzip.compress(large)):
            refused = client.post("/v1/route", content=body)
            assert problem_of(refused, 503, "overloaded") and refused.headers["retry-after"]
        assert client.post("/v1/route", content=large[:1_000]).status_code == 200
    eventually(lambda: service.held_bytes == 0)
    assert client.post("/v1/route", content=large.ljust(300_000)).status_code == 200
