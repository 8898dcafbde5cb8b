import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.queries import limits
from app.runtime.service import Service
from app.server.application import create_app
from app.server.serving import listen, serving_in_background, url_of
from tests.app.cli.processes import running
from tests.app.fakes import PATIENCE_S, FakeRouter
from tests.app.loopback import BODIES, connect, problem_of
from tests.app.scraping import scrape
from tests.app.sockets import opened, request_bytes, rest_of
from tests.workers.rig import closure, eventually

SLOW = BODIES["/v1/route"] | {"vehicle": "slow"}


def is_refused(client):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", client.base_url.port)) != 0


@pytest.mark.parametrize("is_in_time", [True, False])
def test_a_running_query_is_answered_or_told_to_retry(monkeypatch, is_in_time):
    monkeypatch.setattr(limits, "SHUTDOWN_S", PATIENCE_S if is_in_time else 0.05)
    service, router = Service(), FakeRouter()
    service.make_ready(router)
    with (
        listen("127.0.0.1", 0) as listener,
        connect(url_of(listener)) as client,
        ThreadPoolExecutor(1) as caller,
        serving_in_background(create_app(service), listener) as background,
    ):
        background.take_over(listener, 0)
        answer = caller.submit(client.post, "/v1/route", json=SLOW)
        assert router.entered.acquire(timeout=PATIENCE_S)
        background.server.should_exit = True
        eventually(lambda: is_refused(client))
        if is_in_time:
            router.release.set()
            assert answer.result().status_code == 200
        else:
            assert problem_of(answer.result(), 503, "unavailable")
    router.release.set()


def test_processes_count_together_and_drain_together(demo_index, tmp_path):
    arguments = demo_index, "--port", 0, "--processes", 2, "--drain", 2, "--state", tmp_path
    (temporary := tmp_path / "temporary").mkdir()
    with (
        running("serve", *arguments, TMPDIR=temporary) as server,
        connect(server.wait_for(r"Ready at (\S+)")[1]) as client,
    ):
        client.headers["Connection"] = "close"
        pids = [int(path.stem.split("_")[-1]) for path in temporary.glob("*/gauge_*")]
        for stopped in pids:  # So that each of them answers some
            os.kill(stopped, signal.SIGSTOP)
            for _ in range(3):
                assert client.post("/v1/route", json=BODIES["/v1/route"]).status_code == 200
            client.get("/healthz")
            os.kill(stopped, signal.SIGCONT)
        total = scrape(client)
        assert total("request_duration_seconds_count", algorithm="overlay") == 6
        assert (total("processes"), total("ready"), total("store_up")) == (2, 1, 1)
        assert total("queue_capacity", queue="matrix") == 2 * limits.MATRICES_PENDING

        write = request_bytes("/v1/incidents?wait=true", closure("a"))
        unfinished = opened(client, write[:-1])
        server.process.terminate()
        eventually(lambda: client.get("/readyz").status_code == 503)
        assert client.post("/v1/route", json=BODIES["/v1/route"]).status_code == 200
        eventually(lambda: is_refused(client))
        unfinished.sendall(write[-1:])
        assert rest_of(unfinished).startswith(b"HTTP/1.1 200")
        assert server.finish() == 0
    assert server.log.count('"route":"/v1/route"') == 7 and '"/v1/incidents"' in server.log
    assert server.log.endswith("Stopped.\n") and not list(temporary.iterdir())
