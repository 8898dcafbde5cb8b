"""A real Redis, and workers on threads."""

import json
import os
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from redis import RedisError

from workers.embedded.server import embedded_server, server_program
from workers.store.connection import Connection
from workers.store.formats import STREAM, StoreError
from workers.traffic.worker import Worker

PATIENCE_S = 90  # Only a failing test waits this long
BLOCK = [1367, 7132, 7133, 1368]  # One block of the demo town, northwards
NOWHERE = [10**12, 10**12 + 1]


def eventually(condition):
    """The first true value. Redis may be away in the meantime."""
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(RedisError, StoreError):
            if value := condition():
                return value
        time.sleep(0.02)
    raise AssertionError(f"Not true within {PATIENCE_S} s: {condition}")


def closure(name, **fields):
    return {"id": name, "kind": "closure", "nodes": BLOCK, **fields}


def body(document):
    return json.dumps(document).encode()


class Store:
    def __init__(self, url):
        self.url = url
        self.connection = Connection(url, PATIENCE_S)
        self.client = self.connection.client

    def add(self, document, entry="*", **fields):
        """As another program would."""
        text = document if isinstance(document, bytes) else body(document)
        return self.client.xadd(STREAM, {"incident": text, **fields}, entry).decode()

    def pid(self):
        return eventually(lambda: self.client.info("server")["process_id"])

    def crash(self):
        """Returns once its supervisor has started it again."""
        old = self.pid()
        os.kill(old, signal.SIGKILL)
        eventually(lambda: self.pid() != old and self.client.ping())

    @contextmanager
    def frozen(self):
        pid = self.pid()
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(pid, signal.SIGCONT)


@pytest.fixture(scope="session", params=["embedded", "redis-server"])
def program(request):
    if request.param == "embedded":
        return server_program()
    if not (found := shutil.which("redis-server")):
        stop = pytest.fail if os.environ.get("REQUIRE_REDIS_SERVER") else pytest.skip
        stop("redis-server is not on the PATH")
    return Path(found)


@pytest.fixture
def store(program, tmp_path):
    with embedded_server(tmp_path / "redis", program) as url:
        store = Store(url)
        yield store
        store.connection.close()


@contextmanager
def working(index, store):
    """Yields the future of the worker's run, and raises what ended it."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(Worker(index, Connection(store.url, PATIENCE_S)).run, stop)
        try:
            yield run
        finally:
            stop.set()
            unblock(store)
    run.result()


def unblock(store):
    with suppress(RedisError):
        for client in store.client.client_list():
            if client["cmd"] == "xread":
                store.client.client_unblock(client["id"])
