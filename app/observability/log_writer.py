"""Writes lines on a thread of its own, so that a log which nobody reads holds nothing up."""

import os
import select
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

MOST_WAITING_BYTES = 8 * 2**20
_BATCH_S = 0.2
_FLUSH_PATIENCE_S = 2.0


class LogWriter:
    """`loss_line` words the number of lines that were dropped while the reader was behind."""

    def __init__(self, descriptor: int, loss_line: Callable[[int], bytes]) -> None:
        self._descriptor, self._loss_line = descriptor, loss_line
        self._lines: deque[bytes] = deque()
        self._waiting_bytes = self._dropped = 0
        self._lock, self._wake = threading.Lock(), threading.Event()
        threading.Thread(target=self._run, name="log", daemon=True).start()

    def write(self, line: bytes, *, at_once: bool = False) -> None:
        with self._lock:
            if self._waiting_bytes > MOST_WAITING_BYTES:
                self._dropped += 1
                return
            self._waiting_bytes += len(line)
            self._lines.append(line)
        if at_once:
            self._wake.set()

    def flush(self) -> bool:
        """False if the reader is too far behind."""
        deadline = time.monotonic() + _FLUSH_PATIENCE_S
        while self._waiting_bytes and time.monotonic() < deadline:
            self._wake.set()
            time.sleep(0.002)
        return not self._waiting_bytes

    def _run(self) -> None:
        while True:
            self._wake.wait(_BATCH_S)
            self._wake.clear()
            while self._lines:
                batch = self._next_batch()
                with suppress(OSError):  # A full disk or a closed pipe costs only the log
                    self._write_whole(batch)
                with self._lock:
                    if self._dropped and not self._lines:
                        self._lines.append(self._loss_line(self._dropped))
                        self._waiting_bytes, self._dropped = len(batch) + len(self._lines[0]), 0
                    self._waiting_bytes -= len(batch)

    def _next_batch(self) -> bytes:
        """Whole lines, few enough that a pipe does not mix them with another process's."""
        batch = self._lines.popleft()
        while self._lines and len(batch) + len(self._lines[0]) <= select.PIPE_BUF:
            batch += self._lines.popleft()
        return batch

    def _write_whole(self, data: bytes) -> None:
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                time.sleep(0.01)
