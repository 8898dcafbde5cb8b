"""Server processes that share one socket."""

import multiprocessing
import os
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection as Pipe

import uvicorn
from uvicorn import _subprocess
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess
from uvicorn.supervisors.multiprocess import Process

from engine.errors import TiderouteError

FORKS_SAFELY = sys.platform == "linux"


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


class Supervisor(Multiprocess):
    """Replaces processes that die."""

    def __init__(
        self,
        config: uvicorn.Config,
        listener: socket.socket,
        reports: Pipe,
        on_ready: Callable[[], None],
        on_death: Callable[[int], None],
    ) -> None:
        super().__init__(config, [listener])
        self._on_ready: Callable[[], None] | None = on_ready
        self._reports, self._on_death = reports, on_death
        self._caught_up: set[int] = set()
        self._known: set[int] = set()

    def init_processes(self) -> None:
        # Children inherit this, and so print no traceback if Ctrl-C comes during their imports.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        with _forking():
            for _ in range(self.processes_num):
                self.processes.append(Process(self.config, self.sockets))
                self.processes[-1].start()
                self._close_children_ends()
        signal.signal(signal.SIGINT, handler)
        self._known = {process.pid for process in self.processes if process.pid}

    def _close_children_ends(self) -> None:
        """Or a health check would wait out its patience for a child that died meanwhile."""
        for process in self.processes:
            process.child_conn.close()

    def keep_subprocess_alive(self) -> None:
        self._close_children_ends()
        super().keep_subprocess_alive()
        pids = {process.pid for process in self.processes if process.pid}
        for pid in self._known - pids:
            self._on_death(pid)
        self._known = pids
        while self._reports.poll():
            self._caught_up.add(int(self._reports.recv_bytes()))
        if self.should_exit.is_set() or not self._on_ready:
            return
        if all(each.pid in self._caught_up and each.is_ready() for each in self.processes):
            self._on_ready()
            self._on_ready = None

    def terminate_all(self) -> None:
        """With this copy of the socket open, new clients would wait instead of being refused."""
        super().terminate_all()
        for listener in self.sockets:
            listener.close()

    def run(self) -> None:
        super().run()
        if any(process.exitcode == STARTUP_FAILURE for process in self.processes):
            raise TiderouteError("A server process could not start; the message above says why.")
