"""One Redis, two services and two workers, as processes of their own on loopback."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import httpx
from redis import RedisError

from engine.index.folder import read_manifest
from loadtests.service import own_environment
from workers.embedded import die_with_parent
from workers.embedded.server import server_program
from workers.store.connection import Connection
from workers.store.formats import StoreError
from workers.store.published_state import PublishedStateStore

TIMEOUT_S = 120.0


class StuckError(Exception):
    """The deployment did not recover."""


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + TIMEOUT_S
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, RedisError, StoreError):
            if condition():
                return
        time.sleep(0.05)
    raise StuckError(f"Waited {TIMEOUT_S:g} s in vain until {what}.")


class ManagedProcess:
    """A process that can be killed and started again. It dies with the thread that starts it."""

    def __init__(self, name: str, command: list[str], folder: Path, **variables: str) -> None:
        self.name, self.url = name, ""
        self.log = folder / f"{name.replace(' ', '-')}.log"
        self._command = [
            sys.executable,
            "-I",
            "-S",
            die_with_parent.__file__,
            str(os.getpid()),
            *command,
        ]
        self._environment = own_environment() | variables
        self._process: subprocess.Popen[bytes] | None = None
        self.lives = self._log_start = 0
        self.is_healthy = False  # Has recovered from what was last done to it
        self._healthy_since = 0.0

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def check_alive(self) -> None:
        if self._process and (status := self._process.poll()) is not None:
            last_line = self.log_of_this_life().strip().rpartition("\n")[2]
            raise StuckError(f"{self.name} ended by itself, with status {status}: {last_line}")

    def start(self) -> None:
        self.lives += 1
        with self.log.open("ab") as log:
            self._log_start = log.tell()
            self._process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def log_of_this_life(self) -> str:
        return self.log.read_bytes()[self._log_start :].decode(errors="replace")

    def kill(self) -> None:
        process, self._process, self.is_healthy = self._process, None, False
        if process:
            with process:
                process.kill()

    @contextmanager
    def frozen(self) -> Iterator[None]:
        assert self._process
        self.is_healthy = False
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def note_recovery(self) -> None:
        if not self.is_healthy:
            self._healthy_since, self.is_healthy = time.monotonic(), True

    def was_disturbed_since(self, instant: float) -> bool:
        return not self.is_healthy or self._healthy_since > instant


class Deployment:
    """Starts the five processes, and tells when they have recovered from a fault."""

    def __init__(self, index: Path, folder: Path, stack: ExitStack) -> None:
        port, password = stack.enter_context(_reserved_port()), secrets.token_hex(16)
        self.redis = _redis(folder, port, password)
        self.redis.url = f"redis://:{password}@127.0.0.1:{port}"

        def tideroute(name: str, *arguments: str) -> ManagedProcess:
            command = [sys.executable, "-m", "app", *arguments, "--", str(index)]
            return ManagedProcess(name, command, folder, TIDEROUTE_REDIS=self.redis.url)

        self.workers = [tideroute(f"worker {number}", "worker") for number in (1, 2)]
        self.services = []
        for number in (1, 2):
            port = stack.enter_context(_reserved_port())
            options = [f"--port={port}", f"--state={folder / 'state'}", "--no-worker"]
            self.services.append(tideroute(f"service {number}", "serve", *options))
            self.services[-1].url = f"http://127.0.0.1:{port}"
        self.parts = [self.redis, *self.workers, *self.services]
        self._identity = read_manifest(index).identity
        connection = stack.enter_context(closing(Connection(self.redis.url, TIMEOUT_S)))
        self.store, self._state_store = (
            connection.client,
            PublishedStateStore(connection, self._identity),
        )
        self._http = stack.enter_context(httpx.Client(timeout=TIMEOUT_S, trust_env=False))
        for part in self.parts:
            stack.callback(part.kill)

    def start(self) -> None:
        for part in self.parts:
            part.start()
        self.wait_for_recovery()

    def leader(self) -> ManagedProcess | None:
        """Returns the worker that holds the lease, which is named HOST:PID:TERM."""
        leases = map(self.store.get, self.store.keys(f"tideroute:*:{self._identity}:lease"))
        pids = [int(lease.split(b":")[-2]) for lease in leases if lease]
        return next((worker for worker in self.workers if worker.pid in pids), None)

    def settled_version(self) -> int | None:
        """Returns the published version if it covers every change, and else None."""
        view = self._state_store.poll()
        return view.published.version if view.published.position >= view.head else None

    def wait_for_recovery(self) -> None:
        """Waits until every running process works again, and a worker holds the lease."""
        for part in self.parts:
            if part.pid and not part.is_healthy:
                wait_until(partial(self._works, part), f"{part.name} works")
        wait_until(self.leader, "a worker leads")
        for part in self.parts:
            if part.pid:
                part.note_recovery()

    def _works(self, part: ManagedProcess) -> bool:
        part.check_alive()
        if part is self.redis:
            running = [service for service in self.services if service.is_healthy]
            return self.store.ping() and all(map(self._sees_store, running))
        if part in self.services:
            return self._http.get(f"{part.url}/readyz").status_code == 200
        return "holds the lease" in part.log_of_this_life()  # This worker, or another

    def _sees_store(self, service: ManagedProcess) -> bool:
        return bool(self._http.get(f"{service.url}/v1/traffic").json()["store"] == "available")


def _redis(folder: Path, port: int, password: str) -> ManagedProcess:
    """Prepares a Redis with the settings that docs/live.md asks for."""
    settings = folder / "redis.conf"
    settings.write_text(
        f'bind 127.0.0.1\nport {port}\nrequirepass {password}\ndir "{folder}"\n'
        'appendonly yes\nappendfsync always\nmaxmemory-policy noeviction\nsave ""\n'
    )
    program = shutil.which("redis-server") or str(server_program())
    return ManagedProcess("Redis", [program, str(settings)], folder, LC_ALL="C")


@contextmanager
def _reserved_port() -> Iterator[int]:
    """Binds a port without listening, so that nobody else gets it while its process is down."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
