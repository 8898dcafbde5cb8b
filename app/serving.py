"""Runs the application, in this process or in several that share one socket and one index."""

import errno
import logging
import multiprocessing
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import TYPE_CHECKING, Any

import uvicorn
from fastapi import FastAPI
from uvicorn import _subprocess
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess
from uvicorn.supervisors.multiprocess import Process

from app import garbage
from app.access import Access, is_loopback
from app.api.application import create_app
from app.logs import start_logging
from app.service import Service
from engine.errors import TiderouteError
from engine.progress import Progress, silent

if TYPE_CHECKING:
    from app.live import Live

logger = logging.getLogger(__name__)

CATCH_UP_PATIENCE_S = 5
SHUTDOWN_GRACE_S = 30
PROCESS_PATIENCE_S = 30
FORKS_SAFELY = sys.platform == "linux"


@dataclass(frozen=True)
class Settings:
    redis_url: str = field(repr=False)
    access: Access
    processes: int


def listen(host: str, port: int, *, loopback_only: bool = False) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(addresses, key=lambda found: found[0] != socket.AF_INET)
        if loopback_only and not is_loopback(str(address[0])):
            raise TiderouteError(
                f"On {host}, anyone who can reach this machine could close roads. Set "
                "TIDEROUTE_TOKEN to a secret that writes must carry, or add --read-only."
            )
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            advice = "it is in use. Stop the program that holds it, or choose another with --port"
        else:
            advice = f"{error}. Check --host and --port"
        raise TiderouteError(f"Cannot listen on port {port} of {host}: {advice}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(
    listener: socket.socket,
    prepare_index: Callable[[], Path],
    settings: Settings,
    *,
    progress: Progress,
    on_ready: Callable[[dict[str, Any]], None],
) -> None:
    """Serves until it is interrupted. Health checks are answered while the index is prepared."""
    service = Service()
    with serving_in_background(create_app(service, settings.access), listener) as stopped:
        index = prepare_index()
        if settings.processes == 1:
            live = _open_at_full_speed(service, index, settings.redis_url, progress)
            _wait_until_caught_up(live)
            with suppress(KeyboardInterrupt):
                on_ready(service.ready_router().info())
                # A signal that lands on another thread is noticed only when this one wakes.
                while not stopped.wait(0.5):
                    pass
                raise TiderouteError("The server stopped unexpectedly; the log above says why.")
            return
        info = _prepare_for_children(index, progress)
    reader, writer = multiprocessing.Pipe(duplex=False)
    child = partial(_app_of_child, index, settings, writer)
    config = _config(child, factory=True, workers=settings.processes)
    _Supervisor(config, listener, reader, partial(on_ready, info)).run()


@contextmanager
def serving_in_background(app: FastAPI, listener: socket.socket) -> Iterator[threading.Event]:
    """Leaves the main thread free to build, and to clean up after Ctrl-C. Yields "has stopped"."""
    server = uvicorn.Server(_config(app))
    stopped = threading.Event()

    def run() -> None:
        try:
            server.run([listener.dup()])
        finally:
            stopped.set()

    threading.Thread(target=run, name="http", daemon=True).start()
    try:
        while not server.started and not stopped.wait(0.005):
            pass
        yield stopped
    finally:
        server.should_exit = True
        stopped.wait()


def _config(app: Callable[..., Any], **settings: Any) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=SHUTDOWN_GRACE_S,
        timeout_worker_healthcheck=PROCESS_PATIENCE_S,
        **settings,
    )


def _open_at_full_speed(
    service: Service, index: Path, redis_url: str, progress: Progress
) -> "Live":
    from app.live import Live
    from engine.router import Router
    from engine.warmup import compile_kernels

    router = Router.open(index)
    service.live = Live(router, redis_url)
    compile_kernels(progress)
    garbage.settle()
    service.make_ready(router)
    return service.live


def _wait_until_caught_up(live: "Live") -> None:
    if not live.caught_up.wait(CATCH_UP_PATIENCE_S):
        logger.warning("Not ready until the stored incidents are applied. %s", live.obstacle())
        while not live.caught_up.wait(0.5):
            pass


def _prepare_for_children(index: Path, progress: Progress) -> dict[str, Any]:
    """Compiles once for all of them, and loads what forked ones would each have to load."""
    from app import live  # noqa: F401
    from engine.index.build import describe
    from engine.warmup import compile_kernels, is_compiled

    info = describe(index)
    if FORKS_SAFELY or not is_compiled():
        compile_kernels(progress)
    garbage.settle()
    return info


def _app_of_child(index: Path, settings: Settings, parent: Pipe) -> FastAPI:
    """A child accepts no connection before it is ready, so all processes agree on /readyz.

    If Redis or the worker is missing it starts all the same, so that it can say so.
    """
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    garbage.collect_rarely()
    start_logging()
    service = Service()
    try:
        live = _open_at_full_speed(service, index, settings.redis_url, silent)
    except (TiderouteError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(STARTUP_FAILURE)

    def report_ready() -> None:
        _wait_until_caught_up(live)
        with suppress(OSError):
            parent.send_bytes(b"%d" % os.getpid())

    threading.Thread(target=report_ready, daemon=True).start()
    live.caught_up.wait(CATCH_UP_PATIENCE_S)
    return create_app(service, settings.access)


def _stop_with_parent() -> None:
    """An orphan would keep the port from the next start."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


@contextmanager
def _forking() -> Iterator[None]:
    """A fork saves each child seconds of loading.

    Replacements are spawned afresh, because by then another thread may be starting a process.
    """
    usual = _subprocess.spawn
    if FORKS_SAFELY:
        os.register_at_fork(after_in_child=partial(signal.signal, signal.SIGTERM, signal.SIG_DFL))
        _subprocess.spawn = multiprocessing.get_context("fork")  # type: ignore[assignment]
    try:
        yield
    finally:
        _subprocess.spawn = usual


class _Supervisor(Multiprocess):
    """Replaces processes that die."""

    def __init__(
        self,
        config: uvicorn.Config,
        listener: socket.socket,
        reports: Pipe,
        on_ready: Callable[[], None],
    ) -> None:
        super().__init__(config, [listener])
        self._on_ready: Callable[[], None] | None = on_ready
        self._reports = reports
        self._caught_up: set[int] = set()

    def init_processes(self) -> None:
        # Children inherit this, and so print no traceback if Ctrl-C comes during their imports.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        with _forking():
            for _ in range(self.processes_num):
                self.processes.append(Process(self.config, self.sockets))
                self.processes[-1].start()
                self._close_children_ends()
        signal.signal(signal.SIGINT, handler)

    def _close_children_ends(self) -> None:
        """Or a health check would wait out its patience for a child that died meanwhile."""
        for process in self.processes:
            process.child_conn.close()

    def keep_subprocess_alive(self) -> None:
        self._close_children_ends()
        super().keep_subprocess_alive()
        while self._reports.poll():
            self._caught_up.add(int(self._reports.recv_bytes()))
        if self.should_exit.is_set() or not self._on_ready:
            return
        if all(each.pid in self._caught_up and each.is_ready() for each in self.processes):
            self._on_ready()
            self._on_ready = None

    def run(self) -> None:
        super().run()
        if any(process.exitcode == STARTUP_FAILURE for process in self.processes):
            raise TiderouteError("A server process could not start; the message above says why.")
