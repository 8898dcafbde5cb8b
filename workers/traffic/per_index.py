"""Runs a worker for the index at a path, and for each replaced index that is still served."""

import gc
import logging
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from engine.index.model import Index
from workers.client import index_watch
from workers.client.index_watch import IndexWatch
from workers.store.connection import Connection
from workers.store.formats import StoreError
from workers.store.published_state import LEASE_S, PublishedStateStore, process_name
from workers.traffic.worker import Worker

logger = logging.getLogger(__name__)

UNUSED_S = LEASE_S  # Enough for server processes to list themselves in a restarted Redis
_STOP_TIMEOUT_S = 1.0


class _WorkerThread:
    """One index's worker, on a thread of its own."""

    def __init__(
        self, index: Index, connection: Connection, errors: SimpleQueue[Exception]
    ) -> None:
        self.identity: str = index.info["identity"]
        self._state_store, self._stop = (
            PublishedStateStore(connection, self.identity),
            threading.Event(),
        )
        self._used_at = time.monotonic()
        worker = Worker(index, connection)

        def work() -> None:
            try:
                worker.run(self._stop)
            except Exception as error:  # noqa: BLE001 (it ends the process)
                errors.put(error)

        self._thread = threading.Thread(target=work, name="worker", daemon=True)
        self._thread.start()

    def note_use(self) -> None:
        self._used_at = time.monotonic()

    def is_unused(self) -> bool:
        """Tells whether no server has followed this index for `UNUSED_S`."""
        try:
            if self._state_store.poll().servers:
                self.note_use()
        except StoreError:
            self.note_use()
        return time.monotonic() - self._used_at > UNUSED_S

    def stop(self) -> None:
        """Stops the worker, without waiting for a long update.

        Its lease is released, so Redis refuses the update's result.
        """
        self._stop.set()
        self._thread.join(_STOP_TIMEOUT_S)
        if self._thread.is_alive():
            with suppress(StoreError):
                self._state_store.release_lease(process_name())


class WorkerPool:
    """Starts a worker for each new index, and stops it once no server uses that index."""

    def __init__(self, watch: IndexWatch, connection: Connection) -> None:
        self._watch, self._connection = watch, connection
        self._errors: SimpleQueue[Exception] = SimpleQueue()
        self._workers: list[_WorkerThread] = []  # The newest last

    def run(self, stop: threading.Event) -> None:
        """Runs until `stop` is set. An error that ends any worker is raised here."""
        try:
            self._start_worker(self._watch.router.index)
            while not stop.is_set():
                with suppress(Empty):
                    raise self._errors.get(timeout=index_watch.POLL_EVERY_S)
                if self._watch.open_if_rebuilt():
                    self._workers[-1].note_use()
                    self._start_worker(self._watch.router.index)
                self._stop_unused()
        finally:
            for worker in self._workers:
                worker.stop()

    def _start_worker(self, index: Index) -> None:
        for duplicate in [
            each for each in self._workers if each.identity == index.info["identity"]
        ]:
            duplicate.stop()
            self._workers.remove(duplicate)
        self._workers.append(_WorkerThread(index, self._connection, self._errors))

    def _stop_unused(self) -> None:
        if unused := next((each for each in self._workers[:-1] if each.is_unused()), None):
            unused.stop()
            self._workers.remove(unused)
            logger.info("No server uses index %s any more. Its worker ends.", unused.identity)
            del unused
            gc.collect()  # The old index's files take room for as long as they are mapped
