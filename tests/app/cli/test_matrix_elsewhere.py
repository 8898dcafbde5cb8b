"""`tideroute matrix` and `match` with a real Redis and a real Dask cluster, both on loopback."""

import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from engine import Options, Router
from engine.errors import BadIndexError, TiderouteError
from engine.preprocessing.demo_town.log import write_demo_log
from tests.app.cli.matrices import MORNING, SEA, computed, points_file, scattered
from tests.app.cli.test_commands import output_of
from tests.workers.rig import BLOCK, Store, closure, eventually, working
from workers.cluster import blocks as matrix_blocks
from workers.cluster import dask_client as cluster_module
from workers.cluster.blocks import MatrixPlan, local_blocks
from workers.cluster.dask_client import BLOCKS_PER_WORKER, ClusterError, cluster_blocks
from workers.cluster.mappers import cluster_mapper
from workers.cluster.tasks import Job, JobInputs
from workers.embedded.server import embedded_server
from workers.store.formats import StoreError
from workers.store.published_state import PublishedStateStore


@contextmanager
def local_cluster(workers):
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # Dask's health routes would listen everywhere
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
    ) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def cluster(demo_index):
    with local_cluster(2) as cluster:
        yield cluster


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(matrix_blocks, "SEARCHES_PER_BLOCK", 2)


@pytest.fixture
def store(tmp_path):
    with embedded_server(tmp_path / "redis") as url:
        store = Store(url)
        with closing(store.connection):
            yield store


@pytest.fixture
def stops(tmp_path):
    return points_file(tmp_path / "stops.csv", [*scattered(10), SEA])


@pytest.fixture(scope="module")
def router(demo_index):
    return Router.open(demo_index)


@pytest.fixture
def job(demo_index, router):
    plan = MatrixPlan(scattered(40), scattered(5), datetime(2027, 1, 12, 8), False, Options())
    return Job(JobInputs.of(demo_index, router, None), plan)


def bits(blocks):
    return [
        (b.rows, b.matrix.durations_s.tobytes(), b.matrix.distances_m.tobytes()) for b in blocks
    ]


@pytest.mark.parametrize("flag", ["--depart-at", "--arrive-by"])
def test_a_cluster_gives_the_same_bits_and_report(demo_index, cluster, stops, flag):
    here, local = computed(demo_index, stops, flag, MORNING)
    there, remote = computed(
        demo_index, stops, flag, MORNING, "--cluster", cluster.scheduler_address
    )
    assert here.tobytes() == there.tobytes()
    assert local.output == remote.output and "Unmatched" in remote.stderr


def test_all_blocks_see_the_live_traffic_of_the_start(
    demo_index, router, cluster, store, tmp_path, monkeypatch
):
    nodes = tmp_path / "nodes.csv"
    nodes.write_text("node\n" + f"{BLOCK[1]}\n{BLOCK[2]}\n" * 4)
    live, remote = ["--redis", store.url], ["--cluster", cluster.scheduler_address]
    parts = MatrixPlan.parts

    def lifting_first(plan):
        store.add(closure("crash", start="2100-01-01T00:00"))
        eventually(lambda: state_store.poll().published.position == state_store.poll().head)
        return parts(plan)

    state_store = PublishedStateStore(store.connection, router.info()["identity"])
    with working(router.index, store):
        eventually(lambda: state_store.poll().has_worker)
        quiet, _ = computed(demo_index, nodes, *live)
        assert (quiet[0, ::2, 1::2] < 600).all()
        monkeypatch.setattr(MatrixPlan, "parts", lifting_first)
        for flags in (live, live + remote):
            store.add(closure("crash", both_directions=True))
            closed, result = computed(demo_index, nodes, *flags)
            assert (closed[0, ::2, 1::2] > 3000).all()
            assert "traffic_version: 0" not in result.stdout


def test_a_redis_that_no_service_of_this_index_uses_is_refused(demo_index, store, stops):
    for _ in ("empty", "with an incident"):
        with pytest.raises(StoreError, match="No worker is running for this index"):
            computed(demo_index, stops, "--redis", store.url)
        store.add(closure("crash"))


def test_few_blocks_are_in_flight(cluster, job, monkeypatch):
    submit, submitted = Client.submit, []
    monkeypatch.setattr(Client, "submit", lambda *a, **k: submitted.append(1) or submit(*a, **k))
    blocks = cluster_blocks(cluster.scheduler_address, job)
    ahead = [len(submitted) - 1 - done for done, _ in enumerate(blocks)]
    assert len(ahead) == 20 and max(ahead) == 2 * BLOCKS_PER_WORKER
    eventually(lambda: not cluster.scheduler.tasks)


@pytest.mark.parametrize(
    ("changes", "kind", "complaint"),
    [
        ({"fingerprint": "another"}, BadIndexError, "is the index .*, not another"),
        ({"index": Path("gone.index")}, BadIndexError, "worker cannot open the index"),
        ({"release": "0.0.0"}, TiderouteError, "Install the same release"),
    ],
)
def test_a_worker_checks_what_it_computes_on(cluster, job, changes, kind, complaint):
    job = replace(job, inputs=replace(job.inputs, **changes))
    with pytest.raises(kind, match=complaint):
        next(cluster_blocks(cluster.scheduler_address, job))


def test_a_cluster_matches_a_log_alike(demo_index, router, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("app.log_files.matches.FIXES_PER_TASK", 100)
    log, output = write_demo_log(router, tmp_path / "log.csv", 20), tmp_path / "out.geojson"
    here, there = (
        (output_of("match", demo_index, log, "-o", output, *flags), output.read_text())
        for flags in ([], ["--cluster", cluster.scheduler_address])
    )
    assert here == there and "matchings: 20" in here[0]


def test_a_cluster_learns_the_same_file(demo_index, router, cluster, tmp_path):
    log, output = write_demo_log(router, tmp_path / "log.csv", 20), tmp_path / "town.learned"
    here, there = (
        (output_of("learn", demo_index, log, "-o", output, *flags), output.read_bytes())
        for flags in ([], ["--cluster", cluster.scheduler_address])
    )
    assert here == there and "20 trips" in here[0]


def test_a_mapper_keeps_order_and_its_blocks_errors(demo_index, router, cluster):
    def work(router, block):
        return router.info()["identity"], block

    def failing():
        yield from range(9)
        raise OSError("the log's own")

    blocks = [(len, "like a task of Dask's"), *range(20)]
    with cluster_mapper(cluster.scheduler_address, demo_index, router) as mapper:
        assert list(mapper(work, blocks)) == [work(router, block) for block in blocks]
        with pytest.raises(OSError, match="the log's own"):
            list(mapper(work, failing()))
    with (
        cluster_mapper(cluster.scheduler_address, Path("gone.index"), router) as mapper,
        pytest.raises(BadIndexError, match="worker cannot open the index"),
    ):
        next(mapper(work, blocks))


def test_a_worker_killed_midway_changes_nothing(cluster, router, job):
    blocks = cluster_blocks(cluster.scheduler_address, job)
    first = [next(blocks) for _ in range(3)]

    def holder_of_a_block():
        held = [
            task.who_has for task in list(cluster.scheduler.tasks.values()) if task.dependencies
        ]
        return next((worker for workers in held for worker in workers or ()), None)

    address = eventually(holder_of_a_block).address
    (pid,) = (nanny.pid for nanny in cluster.workers.values() if nanny.worker_address == address)
    os.kill(pid, signal.SIGKILL)
    eventually(lambda: address not in cluster.scheduler.workers)
    assert bits([*first, *blocks]) == bits(local_blocks(router, job.plan))


def test_a_cluster_without_workers_is_given_up(job, monkeypatch):
    monkeypatch.setattr(cluster_module, "WITHOUT_WORKERS_S", 0)
    with local_cluster(0) as empty, pytest.raises(ClusterError, match="has had no worker"):
        next(cluster_blocks(empty.scheduler_address, job))


def test_a_scheduler_that_stops_is_one_message(job, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_TIMEOUT_S", 2)
    with local_cluster(0) as empty, ThreadPoolExecutor(1) as thread:
        run = thread.submit(list, cluster_blocks(empty.scheduler_address, job))
        eventually(lambda: len(empty.scheduler.tasks) > 1)
        empty.close()
        with pytest.raises(ClusterError, match="was lost"):
            run.result()


def test_a_scheduler_that_cannot_be_reached(demo_index, stops, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{deaf.getsockname()[1]}"
        for address in (f"tcp://{place}", f"http://{place}", "tcp://127.0.0.1:port"):
            with pytest.raises(ClusterError, match="No Dask scheduler can be reached"):
                computed(demo_index, stops, "--cluster", address)
    assert list(stops.parent.iterdir()) == [stops]


def test_without_dask_the_extra_is_named(demo_index, cluster, stops, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ClusterError, match=r"\[cluster\]"):
        computed(demo_index, stops, "--cluster", cluster.scheduler_address)
