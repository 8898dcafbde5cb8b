"""Runs the application, in this process or in several that share one socket and one index."""

import errno
import gc
import multiprocessing
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import uvicorn
from fastapi import FastAPI
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from app.api.application import create_app
from app.service import Service
from engine.errors import TiderouteError
from engine.progress import Progress, silent

if TYPE_CHECKING:
    from engine.router import Router

SHUTDOWN_GRACE_S = 30
PROCESS_PATIENCE_S = 30


def listen(host: str, port: int) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(addresses, key=lambda found: found[0] != socket.AF_INET)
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
    *,
    processes: int,
    progress: Progress,
    on_ready: Callable[["Router"], None],
) -> None:
    """Serves until it is interrupted. Health checks are answered while the index is prepared."""
    service = Service()
    with serving_in_background(create_app(service), listener) as stopped:
        index = prepare_index()
        router = _open_at_full_speed(index, progress)
        if processes == 1:
            service.make_ready(router)
            with suppress(KeyboardInterrupt):
                on_ready(router)
                # A signal that lands on another thread is noticed only when this one wakes.
                while not stopped.wait(0.5):
                    pass
                raise TiderouteError("The server stopped unexpectedly; the log above says why.")
            return
    config = _config(partial(_app_of_child, index), factory=True, workers=processes)
    _Supervisor(config, listener, partial(on_ready, router)).run()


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


def _open_at_full_speed(index: Path, progress: Progress) -> "Router":
    from engine.router import Router
    from engine.warmup import compile_kernels

    router = Router.open(index)
    compile_kernels(progress)
    # Numba leaves many objects behind, and each full collection would pause queries to visit them.
    gc.freeze()
    return router


def _app_of_child(index: Path) -> FastAPI:
    """A child accepts no connection before it is ready, so all processes agree on /readyz."""
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    service = Service()
    try:
        service.make_ready(_open_at_full_speed(index, silent))
    except (TiderouteError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(STARTUP_FAILURE)
    return create_app(service)


def _stop_with_parent() -> None:
    """An orphan would keep the port from the next start."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


class _Supervisor(Multiprocess):
    """Replaces processes that die."""

    def __init__(
        self, config: uvicorn.Config, listener: socket.socket, on_ready: Callable[[], None]
    ) -> None:
        super().__init__(config, [listener])
        self._on_ready: Callable[[], None] | None = on_ready

    def init_processes(self) -> None:
        # Children inherit this, and so print no traceback if Ctrl-C comes during their imports.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        super().init_processes()
        signal.signal(signal.SIGINT, handler)

    def keep_subprocess_alive(self) -> None:
        super().keep_subprocess_alive()
        if self.should_exit.is_set() or not self._on_ready:
            return
        if all(process.is_ready() for process in self.processes):
            self._on_ready()
            self._on_ready = None

    def run(self) -> None:
        super().run()
        if any(process.exitcode == STARTUP_FAILURE for process in self.processes):
            raise TiderouteError("A server process could not start; the message above says why.")
