"""Keeps a server process on the latest published live traffic."""

import logging
import threading
import time
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import Any

from engine.errors import BadIndexError
from engine.live.state import decode_state
from engine.router import Router
from workers.store.connection import Connection
from workers.store.durability import warn_if_not_durable
from workers.store.formats import Position, StoreError
from workers.store.outages import OutageLog
from workers.store.published_state import (
    HEARTBEAT_S,
    PublishedStateStore,
    StoreView,
    Watermark,
    unique_name,
)

logger = logging.getLogger(__name__)

_RETRY_S = 0.2
_REREGISTER_S = 1.0  # How long the other processes get to list themselves in a restarted Redis


class Subscriber:
    """A thread that swaps each published state into a router.

    It reports to Redis which version its process serves, and reads the reports of the other server
    processes. That is how `wait=true` knows when a change is visible in all of them.
    """

    def __init__(self, router: Router, connection: Connection) -> None:
        self._router, self._connection = router, connection
        self.state_store = PublishedStateStore(connection, router.index.info["identity"])
        self.outages = OutageLog(logger, connection)
        self.caught_up = threading.Event()  # With all that was stored before the start
        self.view: StoreView | None = None
        self.patch_problem: str | None = None
        self._name, self._seen = unique_name(), Watermark()
        self._target: Position | None = None
        self._refused_version = 0
        self._reregistered_at = 0.0
        self._waiters: dict[Future[int], Position] = {}
        self._visible = Watermark()
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="subscriber", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        if self.view and not self.outages.error:
            with suppress(StoreError):
                self.state_store.leave(self._name)  # Its message also wakes the thread
                self._thread.join(HEARTBEAT_S)

    def when_visible(self, position: Position) -> Future[int]:
        """Returns a future of the version at which all server processes see the entry at
        `position`.

        Cancel it to stop waiting.
        """
        future: Future[int] = Future()
        with self._lock:
            self._waiters[future] = position
        self._release_waiters()
        return future

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                with closing(self.state_store.subscribe()) as subscription:
                    self._follow(subscription)
            except StoreError as error:
                self.outages.note(error)
            except Exception as error:  # Queries would go stale for good without this thread
                if repr(error) != repr(self.outages.error):
                    logger.exception("Following live traffic failed. Retrying.")
                self.outages.error = error
            self._release_waiters()
            self._stop.wait(_RETRY_S)

    def _follow(self, subscription: Any) -> None:
        while not self._stop.is_set():
            view = self.state_store.poll(self._name, self._seen)
            if self.view is None:
                warn_if_not_durable(self._connection)
            elif not view.knew_server:
                self._reregistered_at = time.monotonic() + _REREGISTER_S
            self.view = view
            self.outages.note_success()
            if not self._advance(view):
                self._update_visibility(view)
                self._wait_for_notice(subscription)
            else:
                self._check_caught_up(view)

    def _advance(self, view: StoreView) -> bool:
        """Takes over the published state if it is newer. Returns whether the watermark moved."""
        before = self._seen
        if self._is_newer(view.published, view):
            watermark, patch = view.published, None
            if watermark.version != before.version:
                watermark, patch = self.state_store.fetch()
            if self._is_newer(watermark, view) and self._swap(watermark, patch):
                self._seen = watermark
        elif view.is_empty and before.version == 0:
            self._seen = Watermark(0, view.head)
        return self._seen != before

    def _is_newer(self, watermark: Watermark, view: StoreView) -> bool:
        """Tells whether a published state should replace the one in use.

        A restarted Redis can bring back an old state, such as one from before an incident was
        lifted.
        """
        if watermark <= self._seen or watermark.version == self._refused_version != 0:
            return False
        is_outdated = view.is_empty and self._seen.version == 0 and watermark.position < view.head
        return not is_outdated and watermark.position >= min(self._seen.position, view.head)

    def _swap(self, watermark: Watermark, patch: bytes | None) -> bool:
        """Decodes a patch and hands it to the router. Returns False if the patch is unusable."""
        if watermark.version == self._seen.version:
            return True
        try:
            self._router.swap(decode_state(patch or b"", self._router.index))
        except BadIndexError as error:
            logger.error("%s", error)
            self.patch_problem, self._refused_version = str(error), watermark.version
            return False
        self.patch_problem = None
        return True

    def _check_caught_up(self, view: StoreView) -> None:
        # The head falls back only if Redis has lost its data.
        self._target = view.head if self._target is None else min(self._target, view.head)
        if self._seen.position >= self._target:
            self.caught_up.set()

    def _update_visibility(self, view: StoreView) -> None:
        """Finds the lowest watermark of all server processes, and wakes those who wait for it."""
        self._check_caught_up(view)
        if time.monotonic() >= self._reregistered_at:
            # A mark beyond the head is from before Redis lost data, and covers nothing.
            watermarks = [
                m if m.position <= view.head else Watermark() for m in (self._seen, *view.servers)
            ]
            self._visible = min(watermarks, key=lambda watermark: watermark[::-1])
        self._release_waiters()
        if self._visible.position.instant > view.now:  # After a flush, new ids would lie below it
            self._visible = Watermark()

    def _release_waiters(self) -> None:
        with self._lock:
            version, position = self._visible
            for future, wanted in list(self._waiters.items()):
                if wanted <= position or future.cancelled():
                    del self._waiters[future]
                    if future.set_running_or_notify_cancel():
                        future.set_result(version)

    def _wait_for_notice(self, subscription: Any) -> None:
        with self._connection.failures_explained():
            if subscription.get_message(timeout=HEARTBEAT_S):
                while subscription.get_message(timeout=0):
                    pass
