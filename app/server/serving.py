"""Runs the application, in this process or in several that share one socket and one index."""

import errno
import logging
import multiprocessing
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection as Pipe
from pathlib import Path
from typing import TYPE_CHECKING, Any

import uvicorn
from starlette.types import ASGIApp
from uvicorn.config import STARTUP_FAILURE

from app.http.protocol import HttpConnection
from app.observability.logs import LogSettings, say, start_logging
from app.queries import limits
from app.runtime.auth import Access, is_loopback
from app.runtime.metrics import forget_process
from app.runtime.service import Service
from app.server import memory
from app.server.application import create_app
from app.server.index_guard import guard_open_indexes
from app.server.supervisor import FORKS_SAFELY, Supervisor
from engine.core.base.progress import Progress, silent
from engine.errors import TiderouteError

if TYPE_CHECKING:
    from app.runtime.live_traffic import LiveTraffic

logger = logging.getLogger(__name__)

CATCH_UP_TIMEOUT_S = 5
PROCESS_TIMEOUT_S = 30
GIL_SWITCH_INTERVAL_S = (
    0.0005  # A route needs the interpreter several times, and by default waits 5 ms each
)


@dataclass(frozen=True)
class Settings:
    """The options of `tideroute serve` that every server process needs."""

    redis_url: str = field(repr=False)
    access: Access
    processes: int
    log: LogSettings = field(default_factory=LogSettings)
    drain_s: int = 0


def listen(host: str, port: int, *, loopback_only: bool = False) -> socket.socket:
    """Opens the listening socket, or raises an error that says which option to change."""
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
    on_ready: Callable[[Path, dict[str, Any]], None],
) -> None:
    """Serves until it is interrupted. Health checks are answered while the index is prepared.

    `on_ready` is called with the index's path and description once every process answers queries.
    """
    service = Service()
    with serving_in_background(create_app(service, settings.access), listener) as background:
        index = prepare_index()
        if settings.processes == 1:
            live = _open_at_full_speed(service, index, settings.redis_url, progress)
            _wait_until_caught_up(live)
            background.take_over(listener, settings.drain_s)
            with suppress(KeyboardInterrupt):
                on_ready(index, service.ready_router().info())
                # A signal that lands on another thread is noticed only when this one wakes.
                while not background.stopped.wait(0.5):
                    pass
                raise TiderouteError("The server stopped unexpectedly; the log above says why.")
            return
        info = _prepare_for_children(index, progress)
    reader, writer = multiprocessing.Pipe(duplex=False)
    with tempfile.TemporaryDirectory(prefix="tideroute-metrics-") as folder:
        child = partial(_app_of_child, index, settings, writer, Path(folder))
        config = _config(child, factory=True, workers=settings.processes)
        config.timeout_lame_duck = settings.drain_s
        on_death = partial(forget_process, folder=Path(folder))
        Supervisor(config, listener, reader, partial(on_ready, index, info), on_death).run()


@dataclass(frozen=True)
class Background:
    """A server that runs on a thread."""

    server: uvicorn.Server
    stopped: threading.Event

    def take_over(self, listener: socket.socket, drain_s: int) -> None:
        """Makes this server the socket's only owner, so that its stop refuses new clients."""
        listener.close()
        self.server.config.timeout_lame_duck = drain_s


@contextmanager
def serving_in_background(app: ASGIApp, listener: socket.socket) -> Iterator[Background]:
    """Serves on a thread, which leaves the main thread free to build and to handle Ctrl-C."""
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
        yield Background(server, stopped)
    finally:
        server.should_exit = True
        stopped.wait()


def _config(app: Callable[..., Any], **settings: Any) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http=HttpConnection,
        log_config=None,
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=limits.SHUTDOWN_S,
        timeout_worker_healthcheck=PROCESS_TIMEOUT_S,
        **settings,
    )


def _open_at_full_speed(
    service: Service, index: Path, redis_url: str, progress: Progress
) -> "LiveTraffic":
    """Loads the kernels, opens the index, and starts following live traffic and rebuilds."""
    from app.runtime.index_reload import IndexReloader
    from app.runtime.live_traffic import LiveTraffic
    from engine.index.folder import read_manifest
    from engine.warmup import compile_stage
    from workers.client.index_watch import IndexWatch

    read_manifest(index)  # Fails before the wait for the kernels
    compile_stage("query", progress)
    memory.freeze_existing_objects()  # Before opening the index, which a reload must free
    sys.setswitchinterval(GIL_SWITCH_INTERVAL_S)
    watch = IndexWatch(index)
    service.live = LiveTraffic(watch.router, redis_url)
    service.make_ready(watch.router)
    IndexReloader(service, watch, redis_url).start()
    return service.live


def _wait_until_caught_up(live: "LiveTraffic") -> None:
    if not live.caught_up.wait(CATCH_UP_TIMEOUT_S):
        logger.warning("Not ready until the stored incidents are applied. %s", live.why_behind())
        while not live.caught_up.wait(0.5):
            pass


def _prepare_for_children(index: Path, progress: Progress) -> dict[str, Any]:
    """Compiles and loads once what each child would need, and returns the index's description."""
    from app.runtime import index_reload  # noqa: F401
    from engine.index.folder import describe
    from engine.warmup import compile_stage, is_compiled

    info = describe(index)
    if FORKS_SAFELY or not is_compiled():
        compile_stage("query", progress)
    memory.freeze_existing_objects()
    return info


def _app_of_child(index: Path, settings: Settings, parent: Pipe, metrics: Path) -> ASGIApp:
    """Makes the application of one child process, once its index is open.

    A child accepts no connection before that, so all processes agree on /readyz. If Redis or the
    worker is missing it starts all the same, so that it can say so.
    """
    threading.Thread(target=_stop_with_parent, args=[metrics], daemon=True).start()
    guard_open_indexes()
    memory.collect_rarely()
    start_logging(settings.log)
    service = Service()
    try:
        live = _open_at_full_speed(service, index, settings.redis_url, silent)
    except (TiderouteError, OSError) as error:
        say(f"Error: {error}")
        sys.exit(STARTUP_FAILURE)

    def report_ready() -> None:
        _wait_until_caught_up(live)
        with suppress(OSError):
            parent.send_bytes(b"%d" % os.getpid())

    threading.Thread(target=report_ready, daemon=True).start()
    live.caught_up.wait(CATCH_UP_TIMEOUT_S)
    return create_app(service, settings.access, metrics)


def _stop_with_parent(metrics: Path) -> None:
    """Stops this child when its parent ends. An orphan would keep the port from the next start."""
    if parent := multiprocessing.parent_process():
        parent.join()
        shutil.rmtree(metrics, ignore_errors=True)
        os.kill(os.getpid(), signal.SIGTERM)
