import gzip
import re
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

import pytest

from app.api.traffic_docs import Incidents, Lifted, Posted, SpeedsReplaced, Traffic
from app.queries import limits
from tests.app.live_service import (
    ON_THE_BLOCK,
    TRIP,
    ids,
    is_closed,
    live_service,
    ok,
    post,
    put,
    route,
    traffic,
)
from tests.app.loopback import problem_of
from tests.workers.rig import BLOCK, NOWHERE, closure, eventually, working

MIDDLE = f"{BLOCK[1]},{BLOCK[2]}"


@pytest.fixture
def client(live_client):
    return live_client


def later(**offset):
    return (datetime.now(UTC) + timedelta(**offset)).replace(microsecond=0).isoformat()


def documented(model, response, status=200):
    model.model_validate_json(response.content, strict=True, extra="forbid")
    return ok(response, status)


def test_the_openapi_examples_work_and_answers_are_as_described(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert documented(Traffic, client.get("/v1/traffic"))["traffic_version"] == 0
    content = paths["/v1/incidents"]["post"]["requestBody"]["content"]["application/json"]
    for example in content["examples"].values():
        answer = documented(Posted, client.post("/v1/incidents?wait=true", json=example["value"]))
        assert answer["accepted"] and not answer["rejected"]
    content = paths["/v1/live-speeds"]["put"]["requestBody"]["content"]["text/csv"]
    csv = content["examples"]["a_jam"]["value"]
    answer = documented(SpeedsReplaced, client.put("/v1/live-speeds?wait=true", content=csv))
    assert (answer["matched"], answer["unmatched"]) == (2, 0)

    status = documented(Traffic, client.get("/v1/traffic"))
    assert status["traffic_version"] >= answer["traffic_version"] > 0
    assert (status["incidents"], status["live_speeds"], status["pending"]) == (4, 2, 0)
    assert status["worker"]["alive"] and status["worker"]["lag_s"] == 0
    assert len(documented(Incidents, client.get("/v1/incidents"))["incidents"]) == 4
    documented(Lifted, client.delete("/v1/incidents/crash"), 202)


def test_the_examples_in_the_docs_work(client):
    page = (Path(__file__).parents[3] / "docs/api.md").read_text()
    blocks = re.findall(r"```sh\n(.*?)```", page.partition("## Live traffic")[2], re.DOTALL)
    assert len(blocks) >= 3
    for block in blocks:
        script = block.replace("http://127.0.0.1:8000", str(client.base_url))
        script = script.replace("curl ", "curl --fail --silent --noproxy '*' ")
        subprocess.run(["sh", "-ec", script], check=True, capture_output=True)
    assert traffic(client)["live_speeds"] and not ids(client)


def test_lifting_restores_the_earlier_answers_exactly(client):
    start, end = later(minutes=5), later(minutes=20)

    def answers():
        requests = {
            "route": {"locations": TRIP, "depart_at": start},
            "profile": {"locations": TRIP, "start": start, "end": end},
            "matrix": {"sources": TRIP, "depart_at": start},
        }
        found = [ok(client.post(f"/v1/{path}", json=body)) for path, body in requests.items()]
        return [answer.pop("traffic_version") for answer in found], found

    versions, before = answers()
    assert versions == [0, 0, 0]
    version = post(client, closure("a1/north b?#%é"))["traffic_version"]
    versions, during = answers()
    assert min(versions) >= version and all(a != b for a, b in zip(before, during, strict=True))
    assert BLOCK[1] in route(client, live=False)["nodes"]
    path = "/v1/incidents/" + quote("a1/north b?#%é")
    assert ok(client.delete(path + "?wait=true"))["traffic_version"] > version
    assert answers()[1] == before
    problem_of(client.delete(path), 404, "not_found")


def test_this_minutes_jam_does_not_slow_tomorrows_trip(client):
    times = [later(minutes=5), later(days=1), later(days=7, minutes=5)]
    before = [route(client, ON_THE_BLOCK, depart_at=at)["duration_s"] for at in times]
    post(client, {"kind": "speed", "speed_kmh": 2, "nodes": BLOCK})
    put(client, f"{MIDDLE},1")
    after = [route(client, ON_THE_BLOCK, depart_at=at)["duration_s"] for at in times]
    assert after[0] > before[0] and after[1:] == before[1:]


def test_a_closure_at_the_origin_or_the_destination_means_waiting(client):
    start, end = later(minutes=1), later(minutes=30)
    open_part = [TRIP[0], {"node": BLOCK[0]}]
    before = route(client, open_part, depart_at=start)["duration_s"]
    post(client, closure("a", end=end, both_directions=True))
    for trip in ([ON_THE_BLOCK[0], TRIP[1]], [TRIP[0], ON_THE_BLOCK[1]]):
        answer = route(client, trip, depart_at=start)
        assert datetime.fromisoformat(answer["arrive_at"]) > datetime.fromisoformat(end)
        assert answer["wait_s"] > 1500 and answer["waits"][0]["cause"] == "incident"
    assert route(client, open_part, depart_at=start)["duration_s"] == before


def test_good_rows_apply_bad_ones_are_reported_and_an_empty_file_clears(client):
    rows = [
        "from_node,to_node,speed_kmh",
        f"{MIDDLE},12.5",
        f"{BLOCK[0]},{BLOCK[3]},10",
        f"{NOWHERE[0]},{NOWHERE[1]},10",
        "what,is,this",
        f"{MIDDLE},0,ignored",
    ]
    answer = put(client, gzip.compress("\n".join(rows).encode(), mtime=0))
    assert (answer["matched"], answer["unmatched"]) == (2, 3)
    assert sorted(reason["lines"] for reason in answer["reasons"].values()) == [[3], [4], [5]]
    assert is_closed(client)
    assert put(client, b"")["matched"] == 0
    assert not is_closed(client)


def test_a_list_is_taken_in_part_and_an_id_is_replaced(client):
    answer = post(client, [closure("far", nodes=NOWHERE), closure("a"), {"kind": "flood"}])
    assert [(each["index"], each["id"]) for each in answer["accepted"]] == [(1, "a")]
    assert answer["accepted"][0]["matched"]["segments"] == 3
    assert [each["index"] for each in answer["rejected"]] == [0, 2]
    assert is_closed(client)
    post(client, closure("a", start=later(days=1)))
    assert ids(client) == ["a"] and not is_closed(client)


def test_bad_requests_are_explained_and_store_nothing(index, store, monkeypatch):
    monkeypatch.setattr("engine.core.base.limits.TRAFFIC_BODY_BYTES", 1000)
    with live_service(index, store) as client:
        for method, path, content, field in [
            ("POST", "incidents", "{", None),
            ("POST", "incidents", "[]", None),
            ("POST", "incidents", '{"kind": "closure", "node": [1, 2]}', "node"),
            ("POST", "incidents?wait=soon", "{}", "wait"),
            ("POST", "incidents?wait=1&wait=0", "{}", "wait"),
            ("POST", "incidents?ttl_s=5", "{}", "ttl_s"),
            ("GET", "incidents?id=a", "", "id"),
            *(("PUT", f"live-speeds?ttl_s={s}", "", "ttl_s") for s in ("0", "nan", "1e99", "x")),
        ]:
            response = client.request(method, f"/v1/{path}", content=content)
            assert problem_of(response, 422, "invalid_request").field == field
        response = client.post("/v1/incidents", json=[closure("a", nodes=NOWHERE), {}])
        assert len(problem_of(response, 422, "invalid_request").rejected) == 2
        problem_of(client.put("/v1/live-speeds", files={"f": b"1,2,3"}), 422, "invalid_request")
        problem_of(client.put("/v1/live-speeds", content="0" * 1001), 413, "too_large")
        problem_of(client.delete("/v1/incidents/"), 404, "not_found")
        assert client.put("/v1/incidents").headers["allow"] == "GET, POST"
    assert not store.client.exists("tideroute:incidents")


def test_without_a_worker_writes_are_stored_and_nothing_claims_more(index, store, monkeypatch):
    monkeypatch.setattr(limits, "VISIBLE_WITHIN_S", 0.1)
    with live_service(index, store) as client:
        ok(client.post("/v1/incidents", json=[closure("a"), closure("b")]), 202)
        answer = documented(Lifted, client.delete("/v1/incidents/b?wait=true"), 202)
        assert "traffic_version" not in answer and "No worker" in answer["detail"]
        assert ids(client) == ["a"] and not is_closed(client)
        status = traffic(client)
        assert status["pending"] == 3 and "No worker" in status["problem"]
        assert status["worker"]["lag_s"] > 0 and not status["worker"]["alive"]

    with live_service(index, store, ready=False) as client:
        eventually(lambda: "No worker" in client.get("/readyz").text)
        problem_of(client.get("/readyz"), 503, "unavailable")
        problem_of(client.post("/v1/route", json={"locations": TRIP}), 503, "unavailable")
        assert ids(client) == ["a"]
        with working(index, store):
            eventually(lambda: client.get("/readyz").status_code == 200)
            assert is_closed(client)


def test_only_so_many_incidents_are_stored(client, monkeypatch):
    monkeypatch.setattr("engine.core.base.limits.STORED_INCIDENTS", 2)
    post(client, closure("a"))
    problem_of(client.post("/v1/incidents", json=[closure("b"), closure("c")]), 413, "too_large")
    post(client, [closure("a"), closure("b")])
    post(client, closure("b"))
    assert ids(client) == ["a", "b"]


def test_only_so_many_changes_wait_for_a_worker(index, store, monkeypatch):
    monkeypatch.setattr("engine.core.base.limits.STORED_INCIDENTS", 2)
    with live_service(index, store) as client:
        for _ in range(2):
            ok(client.post("/v1/incidents", json=closure("a")), 202)
        problem_of(client.post("/v1/incidents", json=closure("a")), 503, "unavailable")
