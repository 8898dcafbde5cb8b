"""Turns the stream of changes into published states of live traffic for one index."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from engine.index.model import Index
from engine.live.patcher import Patcher
from engine.live.state import QUIET, encode_state
from workers.store.connection import Connection
from workers.store.formats import NewerFormatError, StoreError
from workers.store.incident_stream import IncidentStream
from workers.store.outages import OutageLog
from workers.store.published_state import HEARTBEAT_S, PublishedStateStore, StoreView, Watermark
from workers.traffic.current_set import CurrentSet

logger = logging.getLogger(__name__)

_RETRY_S = 0.2


class Worker:
    """Patches the index and publishes the result while it holds the lease, and else stands by."""

    def __init__(self, index: Index, connection: Connection) -> None:
        self._index, self._stream = index, IncidentStream(connection)
        self._state_store = PublishedStateStore(connection, index.info["identity"])
        self._current_set, self._patcher = CurrentSet(index, self._stream), Patcher(index)
        self._state, self._due_at = QUIET, math.inf
        self._report: dict[str, Any] = {}
        self._outages = OutageLog(logger, connection)
        self._term: str | None = None
        self._is_standing_by = False

    def run(self, stop: threading.Event) -> None:
        """Works until `stop` is set.

        It waits while Redis is down, and raises an error only if Redis holds data of a newer
        format.
        """
        with self._heartbeat():
            while not stop.is_set():
                try:
                    is_leading = self._hold_lease()
                    if is_leading:
                        self._round()
                    self._outages.note_success()
                except NewerFormatError:
                    raise
                except StoreError as error:
                    self._outages.note(error)
                    is_leading = False
                if not is_leading:
                    stop.wait(_RETRY_S)

    def _hold_lease(self) -> bool:
        """Renews or takes the lease, and returns whether this worker has it."""
        if self._term and self._state_store.renew_lease(self._term):
            return True
        if self._term:
            logger.warning("The worker has lost its lease.")
        self._term = self._state_store.take_lease()
        if self._term:
            logger.info("The worker holds the lease of index %s.", self._index.info["identity"])
        elif not self._is_standing_by:
            logger.info("Another worker holds the lease. Standing by.")
        self._is_standing_by = self._term is None
        return self._term is not None

    def _round(self) -> None:
        """Applies what waits, publishes a new state if one is needed, and waits for more."""
        view = self._state_store.poll()
        self._current_set.catch_up(
            time.time(), has_other_indexes=lambda: self._state_store.poll().has_other_indexes
        )
        is_new = self._needs_update(view)
        if is_new:
            self._update(view)
        watermark = Watermark(self._state.version, self._current_set.position)
        if watermark != view.published and not self._publish(watermark, view):
            return
        if is_new:
            logger.info("Published %s", _summary(watermark.version, self._report))
        due_in_s = min(self._due_at, self._current_set.next_end()) - time.time()
        if due_in_s > 0:
            self._stream.wait_for_entries(min(due_in_s, HEARTBEAT_S))

    def _needs_update(self, view: StoreView) -> bool:
        version = self._state.version
        is_outranked = any(
            watermark.version > version for watermark in (view.published, *view.servers)
        )
        resumes = version == 0 and view.highest_version > 0
        is_due = time.time() >= self._due_at or self._patcher.has_news
        return self._current_set.has_changed or is_due or is_outranked or resumes

    def _update(self, view: StoreView) -> None:
        began, now = time.perf_counter(), time.time()
        # The clock keeps versions rising where Redis and every process have forgotten the last.
        known = [self._state.version, view.highest_version, view.published.version]
        version = max(round(view.now * 1000), 1 + max(known + [s.version for s in view.servers]))
        self._state, report = self._patcher.update(self._current_set.rules(now), now, version)
        self._current_set.has_changed, self._due_at = False, report.due_at
        self._report = {
            "counts": self._current_set.counts(),
            "update": {
                "cells": report.cells,
                "shortcuts": report.shortcuts,
                "duration_s": round(time.perf_counter() - began, 4),
                "complete": report.due_at > now,
            },
        }

    def _publish(self, watermark: Watermark, view: StoreView) -> bool:
        patch = None
        if watermark.version != view.published.version:
            patch = encode_state(self._state, self._index)
            self._report.setdefault("update", {})["size_bytes"] = len(patch)
        return self._state_store.publish(self._term or "", watermark, self._report, patch)

    @contextmanager
    def _heartbeat(self) -> Iterator[None]:
        """Keeps the lease through a long update, and hands it back at the end."""
        finished = threading.Event()

        def beat() -> None:
            while not finished.wait(HEARTBEAT_S):
                if term := self._term:
                    with suppress(StoreError):
                        self._state_store.renew_lease(term)

        threading.Thread(target=beat, name="heartbeat", daemon=True).start()
        try:
            yield
        finally:
            finished.set()
            if self._term:
                with suppress(StoreError):
                    self._state_store.release_lease(self._term)


def _summary(version: int, report: dict[str, Any]) -> str:
    counts, update = report["counts"], report["update"]
    return (
        f"version {version}: incidents {counts['incidents']:,}, "
        f"live speeds {counts['live_speeds']:,}, cells touched {update['cells']:,} "
        f"in {update['duration_s'] * 1000:,.0f} ms, patch {update['size_bytes']:,} bytes"
    )
