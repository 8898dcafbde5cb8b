import asyncio
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager

import pytest

from app.queries import limits
from app.runtime import pools
from app.runtime.service import Service
from engine.core.base.threads import on_all_cores
from tests.app.fakes import PATIENCE_S, ROUTE, FakeRouter
from tests.app.loopback import BODIES, TRIP, problem_of, serving

SLOW = {"vehicle": "slow"}


@contextmanager
def one_thread_each():
    service, router = Service(threads=1), FakeRouter()
    service.make_ready(router)
    with serving(service) as client, ThreadPoolExecutor(4) as callers:
        try:
            yield client, router, callers
        finally:
            router.release.set()


@pytest.mark.parametrize(
    ("path", "extra"),
    [
        ("/v1/matrix", {}),
        ("/v1/matrix/profile", {}),
        ("/v1/profile", {}),
        ("/v1/route", {"height_m": 4}),
        ("/v1/route", {"weight_t": 7.5}),
        ("/v1/route", {"exact": True}),
        ("/v1/route", {"algorithm": "dijkstra"}),
        ("/v1/route", {"locations": TRIP * 10}),
    ],
)
def test_a_long_query_holds_up_neither_health_checks_nor_short_routes(path, extra):
    with one_thread_each() as (client, router, callers):
        blocked = callers.submit(client.post, path, json=BODIES[path] | extra | SLOW)
        assert router.entered.acquire(timeout=PATIENCE_S)
        assert client.get("/healthz").status_code == 200
        assert client.get("/readyz").status_code == 200
        assert client.post("/v1/route", json=BODIES["/v1/route"]).status_code == 200
        assert not blocked.done()
        router.release.set()
        assert blocked.result().status_code == 200


def test_a_full_queue_sheds_load_and_recovers(monkeypatch):
    monkeypatch.setattr(limits, "MATRICES_PENDING", 2)
    body = BODIES["/v1/matrix"] | SLOW
    with one_thread_each() as (client, router, callers):
        calls = as_completed(callers.submit(client.post, "/v1/matrix", json=body) for _ in range(3))
        refused = next(calls).result()
        problem_of(refused, 503, "overloaded")
        assert int(refused.headers["retry-after"]) > 0
        assert client.post("/v1/route", json=BODIES["/v1/route"]).status_code == 200
        router.release.set()
        assert [call.result().status_code for call in calls] == [200, 200]
        assert client.post("/v1/matrix", json=body).status_code == 200


@pytest.mark.parametrize("extra", [{}, {"exact": True}, {"height_m": 4}])
def test_no_route_waits_for_matrices(monkeypatch, extra):
    monkeypatch.setattr(limits, "MATRICES_PENDING", 1)
    with one_thread_each() as (client, router, callers):
        callers.submit(client.post, "/v1/matrix", json=BODIES["/v1/matrix"] | SLOW)
        assert router.entered.acquire(timeout=PATIENCE_S)
        problem_of(client.post("/v1/matrix", json=BODIES["/v1/matrix"]), 503, "overloaded")
        assert client.post("/v1/route", json=BODIES["/v1/route"] | extra).status_code == 200
        router.release.set()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux gives threads priorities")
def test_the_kernels_of_a_matrix_give_way_to_routes():
    """Which the test can see only if it does not have the lowest priority itself."""

    def niceness_of(pool):
        return pool.run(lambda: max(on_all_cores(os.nice, [0, 0])))

    service, own = Service(), os.nice(0)
    assert asyncio.run(niceness_of(service.matrices)) == min(own + 10, 19)
    assert asyncio.run(niceness_of(service.short_queries)) == os.nice(0) == own
    service.close()


@pytest.mark.parametrize("path", ["/v1/route", "/v1/profile", "/v1/matrix"])
def test_a_request_that_has_waited_too_long_is_shed_but_one_that_runs_is_not(monkeypatch, path):
    monkeypatch.setattr(limits, "QUEUE_WAIT_S", 0.05)
    with one_thread_each() as (client, router, callers):
        running = callers.submit(client.post, path, json=BODIES[path] | SLOW)
        assert router.entered.acquire(timeout=PATIENCE_S)
        shed = client.post(path, json=BODIES[path])
        assert (
            "waited" in problem_of(shed, 503, "overloaded").detail and shed.headers["retry-after"]
        )
        router.release.set()
        assert running.result().status_code == 200
        assert client.post(path, json=BODIES[path]).status_code == 200 and len(router.calls) == 2


@pytest.mark.parametrize("error", [StopIteration(), SystemExit()])
def test_no_error_costs_a_thread_or_an_answer(error):
    with one_thread_each() as (client, router, _):
        router.error = error
        problem_of(client.post("/v1/route", json=BODIES["/v1/route"]), 500, "internal_error")
        router.error = None
        assert client.post("/v1/route", json=BODIES["/v1/route"]).status_code == 200


def test_a_lone_route_stays_on_the_event_loop_only_while_routes_are_quick(monkeypatch):
    monkeypatch.setattr(pools, "QUICK_RUNS_NEEDED", 2)
    monkeypatch.setattr(pools, "QUICK_S", PATIENCE_S)
    with one_thread_each() as (client, router, callers):
        router.route = lambda *_, **__: names.append(threading.current_thread().name) or ROUTE
        names = []

        def thread_of_route():
            assert client.post("/v1/route", json=BODIES["/v1/route"]).status_code == 200
            return names[-1]

        assert [thread_of_route() for _ in range(3)] == ["short", "short", "http"]
        monkeypatch.setattr(pools, "QUICK_S", 0)
        assert [thread_of_route() for _ in range(2)] == ["http", "short"]
        monkeypatch.setattr(pools, "QUICK_S", PATIENCE_S)
        assert [thread_of_route() for _ in range(3)] == ["short", "short", "http"]
        callers.submit(client.post, "/v1/matrix", json=BODIES["/v1/matrix"] | SLOW)
        assert router.entered.acquire(timeout=PATIENCE_S)
        assert thread_of_route() == "short"
        router.release.set()


def test_bulk_estimates_queue_with_the_matrices(monkeypatch):
    monkeypatch.setattr(limits, "MATRICES_PENDING", 0)
    with one_thread_each() as (client, _, _):
        problem_of(client.post("/v1/eta", json={"pairs": [TRIP] * 1_000}), 503, "overloaded")
