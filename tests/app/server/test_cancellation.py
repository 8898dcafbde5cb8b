"""Work for a client that has gone."""

import threading

import pytest

from app.runtime.service import Service
from engine import Router
from engine.core.base import threads
from engine.queries import legs, matching
from tests.app.fakes import PATIENCE_S, FakeRouter
from tests.app.loopback import BODIES, TRIP, serving
from tests.app.scraping import scrape
from tests.app.sockets import opened, request_bytes
from tests.workers.rig import eventually

POINTS = [[-8.61 - 0.0002 * step, 41.15 + 0.0002 * step] for step in range(200)]
WEEK = {"start": "2027-01-12T06:00", "end": "2027-01-19T06:00"}
IN_URL = ";".join(f"{lon:.5f},{lat:.5f}" for lon, lat in POINTS)


@pytest.mark.parametrize(
    ("module", "path", "body"),
    [
        (threads, "/v1/matrix", {"sources": POINTS}),
        (threads, "/v1/matrix", {"sources": POINTS * 6}),
        (threads, "/v1/matrix", {"sources": POINTS, "exact": True}),
        (threads, "/v1/matrix", {"sources": POINTS, "arrive_by": WEEK["end"]}),
        (threads, "/v1/matrix/profile", {"sources": POINTS[:20], **WEEK}),
        (threads, "/v1/matrix/profile", {"sources": POINTS[:20], "step_s": 3600, **WEEK}),
        (threads, f"/table/v1/driving/{IN_URL}", None),
        (threads, "/v1/eta", {"pairs": [TRIP] * 500}),
        (legs, "/v1/route", {"locations": POINTS}),
        (matching, "/v1/match", {"fixes": POINTS}),
        (matching, f"/match/v1/driving/{IN_URL}", None),
        (legs, "/v1/profile", {"locations": TRIP, **WEEK}),
    ],
    ids=lambda value: value[:18] if isinstance(value, str) else "",
)
def test_a_query_stops_at_its_next_block(demo_index, monkeypatch, module, path, body):
    reached, has_left, blocks = threading.Event(), threading.Event(), []
    check = module.stop_if_abandoned

    def begin_block():
        check()
        blocks.append(has_left.is_set())
        reached.set()
        assert has_left.wait(PATIENCE_S)

    monkeypatch.setattr(module, "stop_if_abandoned", begin_block)
    service = Service(threads=1)
    service.make_ready(Router.open(demo_index))
    pool = service.matrices if module is threads else service.long_queries
    with serving(service) as client:
        with opened(client, request_bytes(path, body)):
            assert reached.wait(PATIENCE_S)
        eventually(lambda: scrape(client)("requests_total", status="499"))
        has_left.set()
        # It has the one thread after the abandoned query, and is refused before any block.
        after = "/v1/matrix" if module is threads else "/v1/profile"
        assert client.post(after, json=BODIES[after] | {"vehicle": "none"}).status_code == 422
        assert blocks and not any(blocks) and pool.pending == 0
        assert client.post(after, json=BODIES[after]).status_code == 200
        if module is matching:
            assert client.post("/v1/match", json={"fixes": TRIP}).status_code == 200
        assert any(blocks)


def test_a_query_that_waits_gives_up_its_place_and_never_runs():
    service, router = Service(threads=1), FakeRouter()
    service.make_ready(router)
    slow = request_bytes("/v1/matrix", BODIES["/v1/matrix"] | {"vehicle": "slow"})
    with serving(service) as client, opened(client, slow):
        assert router.entered.acquire(timeout=PATIENCE_S)
        with opened(client, slow):
            eventually(lambda: scrape(client)("queue_requests", queue="matrix") == 2)
        eventually(lambda: service.matrices.pending == 1)
        router.release.set()
        assert client.post("/v1/matrix", json=BODIES["/v1/matrix"]).status_code == 200
    assert len(router.calls) == 2
