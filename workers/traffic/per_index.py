"""The workers of one process: one for the index at a path, and one for each that it replaced."""

import gc
import logging
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from engine.index.model import Index
from workers.store import index_watch
from workers.store.connection import Connection
from workers.store.formats import StoreError
from workers.store.index_watch import IndexWatch
from workers.store.published_state import LEASE_S, Board, process_name
from workers.traffic.worker import Worker

logger = logging.getLogger(__name__)

UNUSED_S = LEASE_S  # Enough for server processes to list themselves in a restarted Redis
_STOP_PATIENCE_S = 1.0


class _Shift:
    """A worker on a thread."""

    def __init__(self, index: Index, connection: Connection, ends: SimpleQueue[Exception]) -> None:
        self.identity: str = index.info["identity"]
        self._board, self._stop = Board(connection, self.identity), threading.Event()
        self._used_at = time.monotonic()
        worker = Worker(index, connection)

        def work() -> None:
            try:
                worker.run(self._stop)
            except Exception as error:  # noqa: BLE001 (it ends the process)
                ends.put(error)

        self._thread = threading.Thread(target=work, name="worker", daemon=True)
        self._thread.start()

    def note_use(self) -> None:
        self._used_at = time.monotonic()

    def is_unused(self) -> bool:
        try:
            if self._board.look().servers:
                self.note_use()
        except StoreError:
            self.note_use()
        return time.monotonic() - self._used_at > UNUSED_S

    def stop(self) -> None:
        """Does not wait out a long update: without the lease, its result is refused."""
        self._stop.set()
        self._thread.join(_STOP_PATIENCE_S)
        if self._thread.is_alive():
            with suppress(StoreError):
                self._board.release_lease(process_name())


class Crew:
    def __init__(self, watch: IndexWatch, connection: Connection) -> None:
        self._watch, self._connection = watch, connection
        self._ends: SimpleQueue[Exception] = SimpleQueue()
        self._shifts: list[_Shift] = []  # The newest last

    def run(self, stop: threading.Event) -> None:
        """Raises what ends any of the workers."""
        try:
            self._take_on(self._watch.router.index)
            while not stop.is_set():
                with suppress(Empty):
                    raise self._ends.get(timeout=index_watch.LOOK_EVERY_S)
                if self._watch.open_if_rebuilt():
                    self._shifts[-1].note_use()
                    self._take_on(self._watch.router.index)
                self._dismiss_unused()
        finally:
            for shift in self._shifts:
                shift.stop()

    def _take_on(self, index: Index) -> None:
        for twin in [each for each in self._shifts if each.identity == index.info["identity"]]:
            twin.stop()
            self._shifts.remove(twin)
        self._shifts.append(_Shift(index, self._connection, self._ends))

    def _dismiss_unused(self) -> None:
        if unused := next((each for each in self._shifts[:-1] if each.is_unused()), None):
            unused.stop()
            self._shifts.remove(unused)
            logger.info("No server uses index %s any more. Its worker ends.", unused.identity)
            del unused
            gc.collect()  # The old index's files take room for as long as they are mapped
