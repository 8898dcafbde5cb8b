"""A service and its worker, while their index is replaced."""

import gc
import shutil
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from app.runtime import index_reload
from app.runtime.live_traffic import LiveTraffic
from app.runtime.service import Service
from engine.index.folder import read_folder, write_folder
from tests.app.live_service import ids, is_closed, ok, post, put, route, traffic
from tests.app.loopback import connect, serving
from tests.app.scraping import scrape
from tests.workers.rig import BLOCK, PATIENCE_S, closure, eventually, working
from workers.client import index_watch
from workers.client.index_watch import IndexWatch
from workers.embedded.server import server_program
from workers.store.connection import Connection
from workers.traffic import per_index


@pytest.fixture
def program():
    return server_program()


@pytest.fixture
def path(demo_index, tmp_path, monkeypatch):
    monkeypatch.setattr(index_watch, "POLL_EVERY_S", 0.02)
    monkeypatch.setattr(index_reload, "OVERLAP_S", 0.3)
    monkeypatch.setattr(per_index, "UNUSED_S", 0.1)
    gc.freeze()  # As a service does, which makes collections quick
    yield shutil.copytree(demo_index, tmp_path / "index")
    gc.unfreeze()


def rebuild(source, target, label, *, same_arrays=False):
    stored = read_folder(source)
    extra = {} if same_arrays else {"extra": np.frombuffer(label.encode(), np.uint8)}
    write_folder(target, stored.arrays | extra, stored.meta | {"label": label})


@contextmanager
def switching_service(path, store):
    service, watch = Service(), IndexWatch(path)
    service.live = LiveTraffic(watch.router, store.url)
    service.make_ready(watch.router)
    index_reload.IndexReloader(service, watch, store.url).start()
    with serving(service) as client:
        eventually(lambda: client.get("/readyz").status_code == 200)
        client.first_index = weakref.ref(watch.router.index)
        yield client


@contextmanager
def worker_pool_at(path, store):
    stop = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(
            per_index.WorkerPool(IndexWatch(path), Connection(store.url, PATIENCE_S)).run, stop
        )
        try:
            yield
        finally:
            stop.set()
    run.result()


def label(client):
    return ok(client.get("/v1/info"))["label"]


def test_no_request_fails_and_no_incident_lapses(path, store):
    done = threading.Event()

    def keep_routing(url):
        versions = []
        with connect(url) as reader:
            while not done.wait(0.01):
                answer = route(reader)
                assert BLOCK[1] not in answer["nodes"]
                versions.append(answer["traffic_version"])
        assert versions and versions == sorted(versions)

    def delay_s(client):
        return route(client, [{"node": 7620}, {"node": 7621}], depart_at=soon)["duration_s"]

    with ExitStack() as stack:
        stack.enter_context(worker_pool_at(path, store))
        clients = [stack.enter_context(switching_service(path, store)) for _ in range(2)]
        post(clients[0], closure("lasting"))
        put(clients[0], f"{BLOCK[0]},{BLOCK[1]},5")
        soon = route(clients[0])["arrive_at"]
        usual_s, threads = delay_s(clients[0]), stack.enter_context(ThreadPoolExecutor(2))
        stack.callback(done.set)
        readers = [threads.submit(keep_routing, client.base_url) for client in clients]
        rebuild(path, path, "second")
        for step in range(1, 10_000):
            has_switched = [label(client) for client in clients] == ["second"] * 2
            delay = {"id": "changing", "kind": "delay", "delay_s": 1 + step % 7}
            post(clients[step % 2], delay | {"nodes": [7620, 7621]})
            assert [round(delay_s(each) - usual_s) for each in clients] == [delay["delay_s"]] * 2
            if has_switched and len(store.client.keys("*:lease")) == 1:
                break
            done.wait(0.05)
        done.set()
        for reader in readers:
            reader.result()
        assert (
            ids(clients[1]) == ["lasting", "changing"] and traffic(clients[1])["live_speeds"] == 1
        )
        eventually(lambda: gc.collect() >= 0 and not any(each.first_index() for each in clients))


def test_the_old_index_serves_until_the_new_one_is_whole_and_has_a_worker(
    path, index, store, monkeypatch
):
    monkeypatch.setattr(index_reload, "TIMEOUT_S", 0.1)
    link, damaged = path.with_name("current"), path.with_name("damaged")
    link.symlink_to(path)

    def point_at(target):
        path.with_name("next").symlink_to(target)
        path.with_name("next").replace(link)

    def stays_old_and_live():
        eventually(lambda: scrape(client)("index_stale") == 1)
        post(client, closure("a"))
        assert is_closed(client) and label(client) == index.info["label"]
        ok(client.delete("/v1/incidents/a?wait=true"))

    rebuild(path, damaged, "damaged")
    next(damaged.glob("*/extra.npy")).write_bytes(b"")
    rebuild(path, second := path.with_name("second"), "second")
    with switching_service(link, store) as client:
        with working(index, store):
            point_at(damaged)
            stays_old_and_live()
            point_at(path)
            eventually(lambda: scrape(client)("index_stale") == 0)
            point_at(second)
            stays_old_and_live()
            post(client, closure("last"))
            with worker_pool_at(link, store):
                version = route(client)["traffic_version"]
                eventually(lambda: label(client) == "second")
                assert is_closed(client) and route(client)["traffic_version"] >= version
                total = scrape(client)
        assert (total("index_stale"), total("worker_up"), total("incidents")) == (0, 1, 1)
        assert total("patch_size_bytes") > 0 and total("worker_lag_seconds") == 0
        ok(client.post("/v1/incidents", json=closure("unapplied")), 202)
        eventually(lambda: scrape(client)("worker_lag_seconds") > 0)
        assert scrape(client)("pending_changes") == 1


def test_the_version_does_not_fall_though_the_old_worker_published_last(path, index, store):
    rebuild(path, second := path.with_name("second"), "second")
    with worker_pool_at(second, store), switching_service(second, store) as other:
        lower = post(other, closure("a"))["traffic_version"]
        with working(index, store), switching_service(path, store) as client:
            assert (version := route(client)["traffic_version"]) > lower
            rebuild(path, path, "second")
            eventually(lambda: label(client) == "second")
            assert route(client)["traffic_version"] >= version


def test_an_index_that_differs_only_in_its_description_is_taken_over_too(path, store):
    with worker_pool_at(path, store), switching_service(path, store) as client:
        rebuild(path, path, "renamed", same_arrays=True)
        eventually(lambda: label(client) == "renamed")
        post(client, closure("a"))
        assert is_closed(client)


def test_an_index_that_fails_to_open_in_any_way_is_logged_once(path, monkeypatch, caplog):
    monkeypatch.setattr(index_watch, "RETRY_S", 0)
    watch, stored = IndexWatch(path), read_folder(path)
    write_folder(path, dict(list(stored.arrays.items())[:3]), stored.meta)
    assert [watch.open_if_rebuilt() for _ in range(3)] == [None] * 3 and watch.problem
    assert caplog.text.count("stays in use") == 1
    write_folder(path, stored.arrays, stored.meta)
    assert watch.open_if_rebuilt() is None and watch.problem is None
