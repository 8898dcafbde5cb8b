"""Keeps one server process on the published state, and knows what all such processes see."""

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
from workers.store.durability import warn_if_forgetful
from workers.store.formats import Position, StoreError
from workers.store.outages import Outages
from workers.store.published_state import BEAT_S, Board, Mark, View, unique_name

logger = logging.getLogger(__name__)

_RETRY_S = 0.2
_REGROUP_S = 1.0  # How long the other processes get to list themselves in a restarted Redis


class Follower:
    def __init__(self, router: Router, connection: Connection) -> None:
        self._router, self._connection = router, connection
        self.board = Board(connection, router.index.info["identity"])
        self.outages = Outages(logger, connection)
        self.caught_up = threading.Event()  # With all that was stored before the start
        self.view: View | None = None
        self.patch_problem: str | None = None
        self._name, self._seen = unique_name(), Mark()
        self._target: Position | None = None
        self._refused_version = 0
        self._regrouped_at = 0.0
        self._waiters: dict[Future[int], Position] = {}
        self._visible = Mark()
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="follower", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        if self.view and not self.outages.error:
            with suppress(StoreError):
                self.board.leave(self._name)  # Its message also wakes the thread
                self._thread.join(BEAT_S)

    def when_visible(self, position: Position) -> Future[int]:
        """The version with which every live server process sees this entry. Cancel to give up."""
        future: Future[int] = Future()
        with self._lock:
            self._waiters[future] = position
        self._release_waiters()
        return future

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                with closing(self.board.subscribe()) as subscription:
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
            view = self.board.look(self._name, self._seen)
            if self.view is None:
                warn_if_forgetful(self._connection)
            elif not view.knew_server:
                self._regrouped_at = time.monotonic() + _REGROUP_S
            self.view = view
            self.outages.note_success()
            if not self._advance(view):
                self._take_stock(view)
                self._wait_for_news(subscription)
            else:
                self._check_caught_up(view)

    def _advance(self, view: View) -> bool:
        """Whether this process now sees more than it told the others."""
        before = self._seen
        if self._is_news(view.published, view):
            mark, patch = view.published, None
            if mark.version != before.version:
                mark, patch = self.board.fetch()
            if self._is_news(mark, view) and self._swap(mark, patch):
                self._seen = mark
        elif view.is_empty and before.version == 0:
            self._seen = Mark(0, view.head)
        return self._seen != before

    def _is_news(self, mark: Mark, view: View) -> bool:
        """A state from before a restart of Redis, or from before a lift, must not come back."""
        if mark <= self._seen or mark.version == self._refused_version != 0:
            return False
        is_outdated = view.is_empty and self._seen.version == 0 and mark.position < view.head
        return not is_outdated and mark.position >= min(self._seen.position, view.head)

    def _swap(self, mark: Mark, patch: bytes | None) -> bool:
        if mark.version == self._seen.version:
            return True
        try:
            self._router.swap(decode_state(patch or b"", self._router.index))
        except BadIndexError as error:
            logger.error("%s", error)
            self.patch_problem, self._refused_version = str(error), mark.version
            return False
        self.patch_problem = None
        return True

    def _check_caught_up(self, view: View) -> None:
        # The head falls back only if Redis has lost its data.
        self._target = view.head if self._target is None else min(self._target, view.head)
        if self._seen.position >= self._target:
            self.caught_up.set()

    def _take_stock(self, view: View) -> None:
        self._check_caught_up(view)
        if time.monotonic() >= self._regrouped_at:
            # A mark beyond the head is from before Redis lost data, and covers nothing.
            marks = [m if m.position <= view.head else Mark() for m in (self._seen, *view.servers)]
            self._visible = min(marks, key=lambda mark: mark[::-1])
        self._release_waiters()
        if self._visible.position.instant > view.now:  # After a flush, new ids would lie below it
            self._visible = Mark()

    def _release_waiters(self) -> None:
        with self._lock:
            version, position = self._visible
            for future, wanted in list(self._waiters.items()):
                if wanted <= position or future.cancelled():
                    del self._waiters[future]
                    if future.set_running_or_notify_cancel():
                        future.set_result(version)

    def _wait_for_news(self, subscription: Any) -> None:
        with self._connection.failures_explained():
            if subscription.get_message(timeout=BEAT_S):
                while subscription.get_message(timeout=0):
                    pass
