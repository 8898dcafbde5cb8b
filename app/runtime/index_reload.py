"""Moves a server process to a rebuilt index, between two requests and with all live traffic."""

import gc
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from app.queries import limits
from app.runtime.live_traffic import LiveTraffic
from app.runtime.service import Service
from engine.router import Router
from workers.client import index_watch
from workers.client.index_watch import IndexWatch
from workers.store.formats import StoreError
from workers.store.published_state import Watermark, unique_name

logger = logging.getLogger(__name__)

TIMEOUT_S = 10.0  # For other server processes, which may be on a host that is rebuilt later
OVERLAP_S = 5.0
_POLL_S = 0.02
_NEW_VERSION_WAIT_S = 1.0


class _CancelledError(Exception):
    """The service is stopping, or the index was replaced once more."""


class IndexReloader:
    """A thread that opens a rebuilt index, and switches to it once its live traffic has caught up.
    docs/deployment.md lists the steps.
    """

    def __init__(self, service: Service, watch: IndexWatch, redis_url: str) -> None:
        self._service, self._watch, self._redis_url = service, watch, redis_url
        self._served = watch.router

    def start(self) -> None:
        threading.Thread(target=self._run, name="index-reloader", daemon=True).start()

    def _run(self) -> None:
        service, watch = self._service, self._watch
        while not service.closed.wait(index_watch.POLL_EVERY_S):
            try:
                watch.open_if_rebuilt()
                service.index_problem = watch.problem
                if watch.router is not self._served and not watch.problem:
                    self._switch(watch.router)
                    gc.collect()  # An index's files take room for as long as they are mapped
            except Exception:  # No later index would be served without this thread
                logger.exception("Switching to the rebuilt index failed. Retrying.")
                service.closed.wait(index_watch.RETRY_S)

    def _switch(self, router: Router) -> None:
        service, identity = self._service, router.index.info["identity"]
        old, new = service.live_traffic(), LiveTraffic(router, self._redis_url)
        service.other_live = new
        try:
            logger.info("Index %s is open, and is catching up with live traffic.", identity)
            self._wait_until_caught_up(old, new)
            service.switch(router, new)
            self._served = router
            logger.info("Now serving index %s.", identity)
            service.closed.wait(OVERLAP_S)  # Until the other processes have switched too
        except _CancelledError:
            pass
        finally:
            spare, service.other_live = service.other_live, None
            deadline = time.monotonic() + limits.VISIBLE_WITHIN_S
            while spare.waiting and time.monotonic() < deadline:
                time.sleep(_POLL_S)
            spare.close()

    def _wait_until_caught_up(self, old: LiveTraffic, new: LiveTraffic) -> None:
        """Waits until a switch to `new` would lose no change and lower no traffic version."""

        def has_live_traffic() -> bool:
            return new.caught_up.is_set() and (new.has_worker or not old.has_worker)

        def is_open_everywhere() -> bool:
            return new.server_count >= old.server_count

        self._require(has_live_traffic, new)
        self._wait_for(is_open_everywhere, TIMEOUT_S)
        if not old.caught_up.is_set():
            return
        # From here on, `wait=true` waits for both indexes in every process.
        stored = old.published.position
        self._require(lambda: new.sees(stored), new)
        if not new.has_worker:
            return
        # Under a steady stream of changes the new index is up to date only now and then.
        self._wait_for(lambda: self._has_caught_up(old, new), TIMEOUT_S)

    def _has_caught_up(self, old: LiveTraffic, new: LiveTraffic) -> bool:
        """Tells whether `new` has a version as high as `old`, and covers the same changes."""
        version = old.router.traffic_version
        if new.router.traffic_version >= version:
            return new.sees(old.published.position)
        # No client may see the version fall. Reporting the old one makes the worker exceed it.
        name = unique_name()
        with suppress(StoreError):
            new.state_store.poll(name, Watermark(version, new.published.position))
            try:
                self._wait_for(lambda: new.router.traffic_version >= version, _NEW_VERSION_WAIT_S)
            finally:
                new.state_store.leave(name)
        return False

    def _require(self, condition: Callable[[], bool], new: LiveTraffic) -> None:
        """Waits for a condition without a time limit, and logs why it takes long."""
        while not self._wait_for(condition, TIMEOUT_S):
            problem = f"The rebuilt index is not served yet. {new.why_behind()}"
            if problem != self._service.index_problem:
                logger.warning("%s", problem)
            self._service.index_problem = problem

    def _wait_for(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            if self._service.closed.wait(_POLL_S) or self._watch.has_changed():
                raise _CancelledError
            if time.monotonic() > deadline:
                return False
        return True
