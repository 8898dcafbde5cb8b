"""The commands as real processes, and kill -9."""

import os
import re
import signal
from contextlib import contextmanager

from tests.app.cli.processes import failure_of, running
from tests.app.live_service import ids, is_closed, live_service, ok, post, put, route, traffic
from tests.app.loopback import connect, problem_of
from tests.workers.rig import BLOCK, Store, closure, eventually

READY = r"Ready at (\S+)"
# A worker that dies between taking an entry from the stream and publishing it.
DIES_MID_UPDATE = """
import os, signal
from app import cli
from engine.live.patcher import Patcher

Patcher.update = lambda *arguments: os.kill(os.getpid(), signal.SIGKILL)
cli.main()
"""


@contextmanager
def serve(*arguments, **variables):
    with (
        running("serve", *arguments, "--port", 0, **variables) as server,
        connect(server.wait_for(READY)[1]) as client,
    ):
        yield server, client


def store_of(server):
    return Store(re.search(r"kept in Redis at (\S+)", server.log)[1])


def worker_pid(store):
    """A lease is named HOST:PID:RANDOM."""
    leases = [store.client.get(key) for key in store.client.keys("*:lease")]
    return next((int(lease.split(b":")[-2]) for lease in leases if lease), None)


def test_a_service_outlives_its_parts_and_its_incidents_outlive_the_service(demo_index, tmp_path):
    with serve(demo_index, "--state", tmp_path) as (server, client):
        store = store_of(server)
        post(client, [closure("a"), closure("lifted")])
        assert "cells touched" in server.wait_for("Published .*")[0]
        worker = worker_pid(store)
        assert os.getpgid(worker) == os.getpgid(store.pid()) == server.process.pid

        os.kill(worker, signal.SIGKILL)
        ok(client.delete("/v1/incidents/lifted"), 202)
        eventually(lambda: traffic(client)["incidents"] == 1)
        store.crash()
        version = put(client, f"{BLOCK[0]},{BLOCK[1]},5")["traffic_version"]
        assert "Another service" in failure_of("serve", "--port", 0, "--state", tmp_path)

        os.kill(worker_pid(store), signal.SIGSTOP)
        ok(client.post("/v1/incidents", json=closure("unapplied")), 202)
        server.kill_group()
        server.finish()
    assert "Standing by" not in server.log

    with serve(demo_index, "--state", tmp_path) as (server, client):
        assert is_closed(client) and route(client)["traffic_version"] > version
        assert ids(client) == ["a", "unapplied"] and traffic(client)["live_speeds"] == 1
        server.process.kill()
        assert server.finish() == -9
    assert "Traceback" not in server.log


def test_after_a_wait_every_process_sees_the_change(demo_index, store):
    store.client.config_set("requirepass", "hunter2")
    url = store.url.replace("://", "://:hunter2@")
    variables = {"TIDEROUTE_REDIS": url, "TIDEROUTE_TOKEN": "sesame"}
    with serve(demo_index, "--processes", 2, **variables) as (server, client):
        problem_of(client.post("/v1/incidents", json=closure("a")), 401, "unauthorized")
        client.headers.update({"Authorization": "Bearer sesame", "Connection": "close"})
        (servers,) = store.client.keys("*:servers")
        for _ in range(5):
            version = post(client, closure("a"))["traffic_version"]
            seen = [int(mark.split()[0]) for mark in store.client.hvals(servers)]
            assert len(seen) == 2 and min(seen) >= version
            assert all(is_closed(client) for _ in range(4))
            ok(client.delete("/v1/incidents/a?wait=true"))
            assert not any(is_closed(client) for _ in range(4))

        dead, _ = names = store.client.hkeys(servers)
        os.kill(int(dead.split(b":")[-2]), signal.SIGKILL)
        version = post(client, closure("a"))["traffic_version"]
        (new,) = eventually(lambda: set(store.client.hkeys(servers)) - set(names))
        eventually(lambda: int(store.client.hget(servers, new).split()[0]) >= version)
        server.press_ctrl_c()
        assert server.finish() == 0
    assert not re.search("hunter2|sesame|Traceback|again", server.log)
    assert not store.client.keys("*:lease")


def test_a_standby_takes_over_from_a_worker_killed_mid_update(demo_index, index, store):
    arguments = ("worker", demo_index, "--redis", store.url)
    with (
        live_service(index, store) as client,
        running(*arguments, program=("-c", DIES_MID_UPDATE)) as first,
    ):
        first.wait_for("holds the lease of")
        with running("worker", TIDEROUTE_INDEX=demo_index, TIDEROUTE_REDIS=store.url) as second:
            second.wait_for("Standing by")
            ok(client.post("/v1/incidents", json=closure("a")), 202)
            assert first.finish() == -9
            eventually(lambda: is_closed(client))
            second.process.terminate()
            assert second.finish() == 0
        assert not traffic(client)["worker"]["alive"]


def test_maps_in_the_default_state_folder_have_incidents_of_their_own(demo_index, tmp_path):
    (tmp_path / "other").symlink_to(demo_index)
    with (
        serve(demo_index, "--no-worker", XDG_STATE_HOME=tmp_path) as (_, first),
        serve(tmp_path / "other", "--no-worker", "--read-only", XDG_STATE_HOME=tmp_path) as both,
    ):
        ok(first.post("/v1/incidents", json=closure("a")), 202)
        assert (ids(first), ids(both[1])) == (["a"], [])
        problem_of(both[1].post("/v1/incidents", json=closure("a")), 403, "forbidden")
        assert not traffic(first)["worker"]["alive"]
