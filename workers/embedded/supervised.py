"""A child process that is started again when it dies, and never outlives this process."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

logger = logging.getLogger(__name__)

_LAUNCHER = Path(__file__).with_name("die_with_parent.py")
_FIRST_PAUSE_S = 0.2
_LONGEST_PAUSE_S = 10.0
_STEADY_S = 10.0  # A process that has lived this long did not fail to start
_STOP_TIMEOUT_S = 5.0


class SupervisedProcess:
    """Keeps a command running, with growing pauses if it keeps failing at its start.

    `after_death` is called with the id of each process that died. `options` go to `Popen`.
    """

    def __init__(
        self,
        title: str,
        command: Sequence[str],
        after_death: Callable[[int], None] = lambda pid: None,
        **options: Any,
    ) -> None:
        self._title, self._after_death, self._options = title, after_death, options
        self._command = [sys.executable, "-I", "-S", str(_LAUNCHER), str(os.getpid()), *command]
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._has_begun = threading.Event()
        self.has_died = threading.Event()
        # Linux ties a child to the thread that started it, so one thread starts them all.
        self._thread = threading.Thread(target=self._keep_running, name="supervisor", daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._has_begun.wait()

    def stop(self) -> None:
        with self._lock:
            self._stopping.set()
        if self._process:
            self._process.terminate()
            self._thread.join(_STOP_TIMEOUT_S)
            self._process.kill()
            self._thread.join(_STOP_TIMEOUT_S)

    def _keep_running(self) -> None:
        # Children inherit this. Ctrl-C reaches the whole group, and they must outlast the requests.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        pause_s, quick_deaths = _FIRST_PAUSE_S, 0
        while True:
            began = time.monotonic()
            outcome = self._run_once()
            self.has_died.set()
            quick_deaths = quick_deaths + 1 if time.monotonic() - began < _STEADY_S else 0
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S) if quick_deaths > 3 else _FIRST_PAUSE_S
            if self._stopping.wait(pause_s):
                return
            logger.warning("%s %s. Starting it again.", self._title, outcome)

    def _run_once(self) -> str:
        """Runs the command to its end, and returns words for the log on how it ended."""
        with self._lock:
            if self._stopping.is_set():
                return "was stopped"
            try:
                process = subprocess.Popen(self._command, stdin=subprocess.PIPE, **self._options)
            except OSError as error:
                return f"could not be started: {error}"
            finally:
                self._has_begun.set()
            self._process = process
        with process:
            status = process.wait()
        if not self._stopping.is_set():
            self._after_death(process.pid)
        return f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
