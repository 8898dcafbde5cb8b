"""Each check of the soak passes on a sound service, and fails when the service goes wrong."""

from contextlib import closing
from random import Random

import httpx
import pytest

from engine import Router
from loadtests.service import draw_places
from loadtests.soak import deployment, memory
from loadtests.soak.client import RefusedError, ServiceClient
from loadtests.soak.deployment import ManagedProcess, StuckError
from loadtests.soak.findings import Findings
from loadtests.soak.queries import QuerySender
from loadtests.soak.traffic_writer import TrafficWriter, draw_segments
from tests.app.live_service import live_service, traffic
from tests.workers.rig import Store, working
from workers.embedded.server import embedded_server


@pytest.fixture(scope="module")
def client(town, tmp_path_factory):
    index = Router.open(town).index
    with (
        embedded_server(tmp_path_factory.mktemp("redis")) as url,
        working(index, Store(url)),
        live_service(index, Store(url)) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def places(client):
    return draw_places(client, 12)


@pytest.fixture
def findings():
    return Findings()


@pytest.fixture
def parts(tmp_path):
    service, redis = ManagedProcess("service", [], tmp_path), ManagedProcess("Redis", [], tmp_path)
    service.url = "http://127.0.0.1"
    service.note_recovery()
    redis.note_recovery()
    return service, redis


@pytest.fixture
def caller(client, parts, findings):
    """Its `spoil` gets each answer's JSON, but for Dijkstra's."""

    def relay(request):
        path = request.url.raw_path.decode()
        response = client.request(request.method, path, content=request.content)
        answer = response.json()
        if b"dijkstra" not in request.content and b'"live":false' not in request.content:
            caller.spoil(answer)
        return httpx.Response(response.status_code, json=answer)

    caller = ServiceClient(*parts, findings, httpx.MockTransport(relay))
    caller.spoil = lambda answer: None
    with closing(caller.http):
        yield caller


def scaled(answer, factor):
    for route in answer.get("routes", ()):
        route["duration"] *= factor
    for point in answer.get("points", ()):
        point[1] *= factor
    for row in answer.get("durations_s", ()):
        row[:] = [factor * cell for cell in row]
    if "duration_s" in answer:
        answer["duration_s"] *= factor


def moved(answer):
    answer["features"][0]["geometry"]["coordinates"] = [[[[0, 0], [0, 1], [1, 0], [0, 0]]]]


@pytest.mark.parametrize(
    ("kind", "spoil"),
    [
        ("route", lambda answer: scaled(answer, 1.03)),
        ("route", lambda answer: scaled(answer, 0.99)),
        ("OSRM route", lambda answer: scaled(answer, 1.03)),
        ("arrive-by", lambda answer: scaled(answer, 1.05)),
        ("arrive-by", lambda answer: answer.update(depart_at="2020-01-01T00:00:00+00:00")),
        ("profile", lambda answer: scaled(answer, 1.03)),
        ("profile", lambda answer: scaled(answer, 0.97)),
        ("matrix", lambda answer: scaled(answer, 1.03)),
        ("matrix", lambda answer: answer.update(durations_s=[[None] * 10] * 10)),
        ("isochrone", moved),
    ],
)
def test_a_wrong_answer_is_found(caller, places, findings, kind, spoil):
    def ask():
        sender = QuerySender(caller, places, Random(1), findings)
        for _ in range(2):
            sender.ask(kind, is_checked=True)

    ask()
    assert not findings.failures and findings.counts[f"compared with Dijkstra: {kind}"] == 2
    caller.spoil = spoil
    ask()
    assert findings.failures.keys() == {"wrong answer"}


@pytest.fixture
def writer(caller, places, findings, client):
    segments = draw_segments(caller, places, Random(1), 16)
    writer = TrafficWriter([caller], segments, Random(1), findings)
    writer.post("kept", wait=True)
    writer.post("lifted", wait=True)
    writer.lift("lifted", wait=True)
    writer.put_speeds(wait=True)
    writer.check = lambda: writer.audit(lambda: traffic(client)["traffic_version"])
    writer.check()
    assert not findings.failures
    yield writer
    client.put("/v1/live-speeds", content=b"")
    for name in ("kept", "lifted"):
        client.delete(f"/v1/incidents/{name}?wait=true")


def test_a_lost_incident_is_found(writer, client, findings):
    client.delete("/v1/incidents/kept?wait=true")
    writer.check()
    writer.lift("kept", wait=False)
    in_listing, on_trip, on_lifting = findings.failures["lost change"]
    assert "lists None" in in_listing and "is not in force" in on_trip and "lifted" in on_lifting


def test_a_lost_lift_and_lost_speeds_are_found(writer, client, findings):
    incident = writer.incidents["kept"]
    writer.lift("kept", wait=True)
    client.post("/v1/incidents", json=incident)
    client.put("/v1/live-speeds?wait=true", content=b"")
    writer.check()
    in_listing, on_trip, of_speeds = findings.failures["lost change"]
    assert "in place of None" in in_listing and "is still in force" in on_trip
    assert "a live speed is not in force" in of_speeds


def test_a_service_that_stays_behind_is_found(writer, client, monkeypatch):
    monkeypatch.setattr(deployment, "TIMEOUT_S", 0.1)
    with pytest.raises(StuckError, match="last version"):
        writer.audit(lambda: traffic(client)["traffic_version"] + 1)


def refusal(code, headers=(("Retry-After", "2"),)):
    return httpx.Response(503, json={"code": code}, headers=headers)


@pytest.mark.parametrize(
    ("path", "response", "disturbed", "failure"),
    [
        ("/v1/route", httpx.Response(500, text="Oops"), "service", "bad status"),
        ("/v1/route", httpx.Response(200, text="{"), None, "bad status"),
        ("/v1/route", refusal("unavailable", headers=()), "service", "bad status"),
        ("/v1/route", refusal("unavailable"), "service", None),
        ("/v1/route", refusal("overloaded"), None, None),
        ("/v1/route", refusal("unavailable"), "Redis", "refused without a cause"),
        ("/v1/incidents", refusal("unavailable"), "Redis", None),
        ("/v1/incidents", refusal("unavailable"), None, "refused without a cause"),
        ("/v1/incidents", None, "Redis", "refused without a cause"),
        ("/v1/incidents", None, "service", None),
    ],
)
def test_only_a_fault_excuses_a_refusal(parts, findings, path, response, disturbed, failure):
    def answer(request):
        if response is None:
            raise httpx.ReadError("Connection reset")
        return response

    for part in parts:
        part.is_healthy = part.name != disturbed
    with pytest.raises(RefusedError):
        ServiceClient(*parts, findings, httpx.MockTransport(answer)).ask("any", path)
    assert list(findings.failures) == ([failure] if failure else [])


def test_a_version_that_falls_is_found(parts, findings):
    answers = (httpx.Response(200, json={"traffic_version": version}) for version in (5, 5, 4))
    caller = ServiceClient(*parts, findings, httpx.MockTransport(lambda request: next(answers)))
    for _ in range(3):
        caller.ask("any", "/v1/traffic")
    assert findings.failures == {"version fell": ["On service, from 5 to 4."]}


@pytest.mark.parametrize(
    ("mb_at", "failures"),
    [
        (lambda share: 200 * min(1, 4 * share) + 99 * (share == 0.9), []),  # Warm-up and a spike
        (lambda share: 200 + 30 * share, ["memory grew"]),
    ],
)
def test_a_leak_is_found(findings, mb_at, failures):
    memory.check_flat("service", [(at / 100, mb_at(at / 100)) for at in range(101)], findings)
    assert list(findings.failures) == failures


def test_a_check_that_never_ran_has_not_passed(findings):
    findings.count("audits")
    findings.require("audits", "comparisons")
    memory.check_flat("service", [], findings)
    assert len(findings.failures["too short"]) == 2
