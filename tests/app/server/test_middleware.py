"""Request ids, log lines and metrics."""

import json
import logging
from contextlib import contextmanager

import pytest

from app.observability.logs import LogHandler, LogSettings
from app.runtime.service import Service
from engine import Router
from tests.app.fakes import FakeRouter
from tests.app.loopback import BODIES, serving
from tests.app.scraping import scrape

PRIVATE = ["8.61", "41.15", "8.67", "41.23", "15599", "12264", "127.0.0.1"]
PAIR = "-8.61,41.15;-8.67,41.23"
URLS = [
    f"/route/v1/driving/{PAIR}?steps=true",
    f"/table/v1/driving/{PAIR}",
    "/nearest/v1/driving/-8.61,41.15",
    f"/route/v1/driving/{PAIR};oops",
    f"/route/v2/{PAIR}",
    f"/unknown/{PAIR}",
    "/map/roads?zoom=15&x=15599&y=12264",
    "/map/road?zoom=15&lon=-8.61&lat=41.15",
]


@pytest.fixture
def logged(tmp_path):
    @contextmanager
    def logged(router, **settings):
        """Yields a client, and the lines of the log, which are there after the block."""
        service, lines, path = Service(), [], tmp_path / "log"
        service.make_ready(router)
        with path.open("wb") as file:
            log = LogHandler(LogSettings(**settings), file.fileno())
            logging.getLogger("app").addHandler(log)
            try:
                with serving(service) as client:
                    yield client, lines
            finally:
                logging.getLogger("app").removeHandler(log)
        lines += path.read_text().splitlines()

    return logged


def test_each_request_has_one_line_and_no_line_tells_where(logged, demo_index):
    with logged(Router.open(demo_index)) as (client, lines):
        answers = [client.post("/v1/route", json=BODIES["/v1/route"] | {"exact": True})]
        answers += [client.post("/v1/route", json={"locations": [[-8.61, 41.15], [8.67, 41.23]]})]
        answers += [client.get(url) for url in URLS]
        for probe in ("/healthz", "/readyz", "/metrics"):
            metrics = client.get(probe).text
    entries = [json.loads(line) for line in lines]
    assert [(entry["request_id"], entry["status"]) for entry in entries] == [
        (answer.headers["x-request-id"], answer.status_code) for answer in answers
    ]
    assert len({entry["request_id"] for entry in entries}) == len(answers)
    exact, refused, osrm, table = entries[:4]
    assert (exact["route"], exact["algorithm"]) == ("/v1/route", answers[0].json()["algorithm"])
    assert refused["code"] == "no_road_nearby" and table["algorithm"] == "overlay"
    assert (osrm["route"], osrm["algorithm"]) == ("/route/v1/{vehicle}/{coordinates}", "overlay")
    varying = ("time", "duration_ms", "pid", "request_id")
    text = str([value for entry in entries for name, value in entry.items() if name not in varying])
    text += str([line.rpartition(" ")[0] for line in metrics.splitlines()])
    assert not [secret for secret in PRIVATE if secret in text]


def test_a_full_log_has_the_url_and_the_body_as_one_line_of_text(logged):
    with logged(FakeRouter(), requests="full", format="text") as (client, lines):
        client.post("/v1/route", content=b'{"locations":\n[[-8.61, 41.15]]}\x1b[2J')
        client.get(f"/unknown/{PAIR}?a=b")
    first, second = lines
    assert "-8.61, 41.15" in first and "client=127.0.0.1" in first and first.isprintable()
    assert f"url='/unknown/{PAIR}?a=b'" in second and "status=404" in second


@pytest.mark.parametrize(("level", "statuses"), [("off", []), ("errors", [404])])
def test_fewer_requests_can_be_logged(logged, level, statuses):
    with logged(FakeRouter(), requests=level) as (client, lines):
        client.post("/v1/route", json=BODIES["/v1/route"])
        client.get("/nothing")
    assert [json.loads(line)["status"] for line in lines] == statuses


def test_a_bug_is_logged_under_its_request_without_the_numbers_in_its_message(logged):
    router = FakeRouter()
    router.error = ValueError(f"no road at {BODIES['/v1/route']['locations']} \ud800")
    with logged(router) as (client, lines):
        answer = client.post("/v1/route", json=BODIES["/v1/route"])
    failure, request = map(json.loads, lines)
    assert failure["request_id"] == request["request_id"] == answer.headers["x-request-id"]
    assert (failure["level"], request["status"]) == ("error", 500)
    assert "ValueError: no road at [[-#, #], [-#, #]]" in failure["traceback"]
    assert "fakes.py" in failure["traceback"]


@pytest.mark.parametrize(
    ("given", "is_kept"),
    [("f3a-7:b", True), ("a b", False), ('"x"', False), ("x" * 129, False), (b"\xe9", False)],
)
def test_a_callers_id_is_kept_if_it_is_plain(client, given, is_kept):
    answered = client.get("/nothing", headers={"X-Request-ID": given}).headers["x-request-id"]
    assert answered and (answered == given) == is_kept


def test_latency_is_counted_by_route_and_algorithm():
    service = Service()
    with serving(service) as client:
        assert scrape(client)("ready") == 0
        client.post("/v1/route", json=BODIES["/v1/route"])
        service.make_ready(FakeRouter())
        for _ in range(3):
            client.post("/v1/route", json=BODIES["/v1/route"])
        client.post(
            "/v1/matrix", json=BODIES["/v1/matrix"], headers={"Accept": "application/x-npy"}
        )
        for number in range(3):
            client.request(("PATCH", "LOCK", "COPY")[number], f"/{number}")
        total = scrape(client)
    route, count = {"route": "/v1/route", "method": "POST"}, "request_duration_seconds_count"
    assert [total("requests_total", status=code, **route) for code in ("200", "503")] == [3, 1]
    assert [total(count, algorithm=name, **route) for name in ("overlay", "none")] == [3, 1]
    assert total("request_duration_seconds_bucket", le="+Inf", **route) == 4
    assert total("request_duration_seconds_sum", **route) > 0
    assert total(count, route="/v1/matrix", algorithm="overlay") == 1
    assert total("requests_total", route="other", method="other", status="404") == 3
    assert (total("ready"), total("processes")) == (1, 1)
