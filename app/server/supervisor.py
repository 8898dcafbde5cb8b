"""Runs several server processes that share one socket."""

import multiprocessing
import signal
import socket
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection as Pipe

import uvicorn
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess
from uvicorn.supervisors.multiprocess import Process

from engine.errors import TiderouteError

FORKS_SAFELY = sys.platform == "linux"


class _ForkedProcess(Process):
    """A server process that is forked, where Uvicorn would spawn it.

    A fork shares the kernels that the parent has loaded, which saves each child seconds.
    """

    def __init__(self, config: uvicorn.Config, sockets: list[socket.socket]) -> None:
        super().__init__(config, sockets)
        forked = multiprocessing.get_context("fork").Process(target=self._serve, args=[sockets])
        self.process = forked  # type: ignore[assignment]

    def start(self) -> None:
        # The child inherits the parent's handler, which would swallow an early SIGTERM.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        try:
            super().start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _serve(self, sockets: list[socket.socket]) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
        self.target(sockets)


class Supervisor(Multiprocess):
    """Starts the server processes, and replaces those that die.

    Each child sends its id through `reports` once it sees all stored incidents. `on_ready` is
    called when all have, and `on_death` with the id of each child that has ended.
    """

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
        """Starts the first processes, by a fork where that is safe.

        Replacements are spawned afresh, because by then another thread may be starting a process.
        """
        # Children inherit this, and so print no traceback if Ctrl-C comes during their imports.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        kind = _ForkedProcess if FORKS_SAFELY else Process
        for _ in range(self.processes_num):
            self.processes.append(kind(self.config, self.sockets))
            self.processes[-1].start()
            self._close_children_ends()
        signal.signal(signal.SIGINT, handler)
        self._known = {process.pid for process in self.processes if process.pid}

    def _close_children_ends(self) -> None:
        """Closes this process's copies of the children's pipes.

        Otherwise a health check of a child that has died would wait for its whole timeout.
        """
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
        """Stops the children, and closes the socket so that new clients are refused and do not
        wait.
        """
        super().terminate_all()
        for listener in self.sockets:
            listener.close()

    def run(self) -> None:
        super().run()
        if any(process.exitcode == STARTUP_FAILURE for process in self.processes):
            raise TiderouteError("A server process could not start; the message above says why.")
