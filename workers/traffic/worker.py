"""The worker: from the log to published states, for as long as it holds its index's lease."""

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
from workers.store.incident_stream import Log
from workers.store.outages import Outages
from workers.store.published_state import BEAT_S, Board, Mark, View
from workers.traffic.current_set import Ledger

logger = logging.getLogger(__name__)

_RETRY_S = 0.2


class Worker:
    def __init__(self, index: Index, connection: Connection) -> None:
        self._index, self._log = index, Log(connection)
        self._board = Board(connection, index.info["identity"])
        self._ledger, self._patcher = Ledger(index, self._log), Patcher(index)
        self._state, self._due_at = QUIET, math.inf
        self._report: dict[str, Any] = {}
        self._outages = Outages(logger, connection)
        self._term: str | None = None
        self._is_standing_by = False

    def run(self, stop: threading.Event) -> None:
        """Outlasts Redis being down. Ends with an error only if the store is of a newer format."""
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
        if self._term and self._board.renew_lease(self._term):
            return True
        if self._term:
            logger.warning("The worker has lost its lease.")
        self._term = self._board.take_lease()
        if self._term:
            logger.info("The worker holds the lease of index %s.", self._index.info["identity"])
        elif not self._is_standing_by:
            logger.info("Another worker holds the lease. Standing by.")
        self._is_standing_by = self._term is None
        return self._term is not None

    def _round(self) -> None:
        view = self._board.look()
        self._ledger.catch_up(
            time.time(), has_other_indexes=lambda: self._board.look().has_other_indexes
        )
        is_new = self._needs_update(view)
        if is_new:
            self._update(view)
        mark = Mark(self._state.version, self._ledger.position)
        if mark != view.published and not self._publish(mark, view):
            return
        if is_new:
            logger.info("Published %s", _summary(mark.version, self._report))
        due_in_s = min(self._due_at, self._ledger.next_end()) - time.time()
        if due_in_s > 0:
            self._log.wait_for_entries(min(due_in_s, BEAT_S))

    def _needs_update(self, view: View) -> bool:
        version = self._state.version
        is_outranked = any(mark.version > version for mark in (view.published, *view.servers))
        resumes = version == 0 and view.highest_version > 0
        is_due = time.time() >= self._due_at or self._patcher.has_news
        return self._ledger.has_changed or is_due or is_outranked or resumes

    def _update(self, view: View) -> None:
        began, now = time.perf_counter(), time.time()
        # The clock keeps versions rising where Redis and every process have forgotten the last.
        known = [self._state.version, view.highest_version, view.published.version]
        version = max(round(view.now * 1000), 1 + max(known + [s.version for s in view.servers]))
        self._state, report = self._patcher.update(self._ledger.rules(now), now, version)
        self._ledger.has_changed, self._due_at = False, report.due_at
        self._report = {
            "counts": self._ledger.counts(),
            "update": {
                "cells": report.cells,
                "shortcuts": report.shortcuts,
                "duration_s": round(time.perf_counter() - began, 4),
                "complete": report.due_at > now,
            },
        }

    def _publish(self, mark: Mark, view: View) -> bool:
        patch = None
        if mark.version != view.published.version:
            patch = encode_state(self._state, self._index)
            self._report.setdefault("update", {})["size_bytes"] = len(patch)
        return self._board.publish(self._term or "", mark, self._report, patch)

    @contextmanager
    def _heartbeat(self) -> Iterator[None]:
        """Keeps the lease through a long update, and hands it back at the end."""
        finished = threading.Event()

        def beat() -> None:
            while not finished.wait(BEAT_S):
                if term := self._term:
                    with suppress(StoreError):
                        self._board.renew_lease(term)

        threading.Thread(target=beat, name="heartbeat", daemon=True).start()
        try:
            yield
        finally:
            finished.set()
            if self._term:
                with suppress(StoreError):
                    self._board.release_lease(self._term)


def _summary(version: int, report: dict[str, Any]) -> str:
    counts, update = report["counts"], report["update"]
    return (
        f"version {version}: incidents {counts['incidents']:,}, "
        f"live speeds {counts['live_speeds']:,}, cells touched {update['cells']:,} "
        f"in {update['duration_s'] * 1000:,.0f} ms, patch {update['size_bytes']:,} bytes"
    )
