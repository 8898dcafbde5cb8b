import gc
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from engine.live.state import LiveState
from tests.app.live_service import ON_THE_BLOCK, ids, is_closed, ok, post, route, traffic
from tests.app.loopback import connect, problem_of
from tests.workers.rig import BLOCK, closure, eventually

FAR_APART = [BLOCK[1:3], [7620, 7621]]


@pytest.fixture
def client(live_client):
    return live_client


def delays(seconds):
    return [
        {"id": str(nodes), "kind": "delay", "delay_s": seconds, "nodes": nodes}
        for nodes in FAR_APART
    ]


def test_queries_under_load_see_one_version_and_name_it(client):
    """Each version delays two roads by its own amount, which gives the version away."""
    ends = [[{"node": nodes[end]} for nodes in FAR_APART] for end in (0, 1)]
    departure = (datetime.now(UTC) + timedelta(minutes=10)).isoformat()
    matrix = {"sources": ends[0], "targets": ends[1], "depart_at": departure}
    done, seen = threading.Event(), []

    def look(reader):
        table = ok(reader.post("/v1/matrix", json=matrix))
        trip = route(reader, ON_THE_BLOCK, depart_at=departure)
        return [
            (table["traffic_version"], 0, table["durations_s"][0][0]),
            (table["traffic_version"], 1, table["durations_s"][1][1]),
            (trip["traffic_version"], 0, trip["duration_s"]),
        ]

    def keep_looking():
        with connect(client.base_url) as reader:
            while not done.is_set():
                seen.extend(look(reader))

    typical = [seconds for _, _, seconds in look(client)]
    delay_of = {0: 0}
    with ThreadPoolExecutor(3) as pool:
        readers = [pool.submit(keep_looking) for _ in range(3)]
        try:
            for seconds in range(1, 21):
                version = post(client, delays(seconds))["traffic_version"]
                delay_of[version] = seconds
                eventually(lambda: seen and seen[-1][0] >= version)  # noqa: B023
        finally:
            done.set()
        for reader in readers:
            reader.result()
    assert delay_of.keys() - {0} <= {version for version, _, _ in seen}
    for version, road, seconds in seen:
        posted = max(known for known in delay_of if known <= version)
        assert round(seconds - typical[road]) == delay_of[posted]


def test_swaps_leave_nothing_behind(client, store):
    def churn(names):
        for name in names:
            post(client, closure(f"incident {name}"))
            ok(client.delete(f"/v1/incidents/incident {name}?wait=true"))
        gc.collect()
        states = sum(type(each) is LiveState for each in gc.get_objects())
        return tracemalloc.get_traced_memory()[0], states

    churn(range(2))
    tracemalloc.start()
    try:
        before, after = churn(range(2, 5)), churn(range(5, 25))
    finally:
        tracemalloc.stop()
    assert after[0] - before[0] < 300_000 and after[1] <= before[1]
    assert not store.client.xlen("tideroute:incidents") + store.client.hlen("tideroute:current")


def test_queries_go_on_while_redis_hangs(client, store):
    version = post(client, closure("a"))["traffic_version"]
    with store.frozen():
        status = traffic(client)
        assert status["store"] == "unavailable" and "does not answer" in status["problem"]
        response = client.delete("/v1/incidents/b")
        problem_of(response, 503, "unavailable")
        assert int(response.headers["retry-after"]) > 0
        assert is_closed(client) and route(client)["traffic_version"] >= version
        assert client.get("/readyz").status_code == 200
    eventually(lambda: traffic(client)["store"] == "available")
    ok(client.delete("/v1/incidents/a?wait=true"))
    assert not is_closed(client)


def test_a_crash_of_redis_loses_no_acknowledged_incident(client, store):
    acknowledged, done = [], threading.Event()

    def keep_posting():
        for number in range(10_000):
            response = client.post("/v1/incidents", json=closure(str(number)))
            if response.status_code == 202:
                acknowledged.append(str(number))
            else:
                problem_of(response, 503, "unavailable")
            if done.wait(0.005):
                return

    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(keep_posting)
        try:
            eventually(lambda: len(acknowledged) > 20)
            store.crash()
            count = len(acknowledged)
            eventually(lambda: len(acknowledged) > count + 5)
        finally:
            done.set()
        writer.result()
    post(client, closure("last"))
    assert set(acknowledged) < set(ids(client))
    assert traffic(client)["incidents"] == len(ids(client))
