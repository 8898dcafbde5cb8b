"""A worker's copy of the incidents and live speeds in force."""

import logging
import math
from collections.abc import Callable

from engine.errors import QueryError
from engine.index.model import Index
from engine.live.incidents.live_speeds import read_live_speeds
from engine.live.incidents.rules import RuleColumns, combine_rules, speed_rules
from engine.network.traffic.live_rules import LiveRules
from workers.store.apply_entries import EntryApplier
from workers.store.formats import DEAD_LETTERS, Position
from workers.store.incident_stream import Batch, DeadLetter, IncidentStream, Record

logger = logging.getLogger(__name__)

MOST_ENTRIES_AT_ONCE = 20_000


class CurrentSet:
    """Applies the stream to the set in Redis, and keeps a copy that is matched to one index."""

    def __init__(self, index: Index, stream: IncidentStream) -> None:
        self._stream, self._applier = stream, EntryApplier(index)
        self._revision: str | None = None
        self._records: dict[str, Record] = {}
        self._speeds_entry = b""
        self._speeds: RuleColumns | None = None
        self._speeds_end = math.inf
        self.position = Position()
        self.has_changed = False  # The worker resets it

    def catch_up(self, now: float, *, has_other_indexes: Callable[[], bool]) -> None:
        """Applies all waiting entries, and drops what has ended."""
        while True:
            batch = self._stream.read(
                self._revision, self._speeds_entry, MOST_ENTRIES_AT_ONCE, len(self._records)
            )
            self._adopt(batch, now)
            # Asked after reading, so that an index which came before an entry counts for it.
            keep_unmatched = bool(batch.entries) and has_other_indexes()
            if self._apply_entries(batch, now, keep_unmatched):
                return

    def rules(self, now: float) -> LiveRules:
        """Returns everything in force as the engine's rules per segment."""
        parts = [self._applier.match(record).rules for record in self._records.values()]
        in_force = [part for part in (*parts, self._speeds) if part is not None]
        return combine_rules(in_force, self._applier.matcher.roads, now)

    def counts(self) -> dict[str, int]:
        unmatched = sum(self._applier.match(r).rules is None for r in self._records.values())
        return {
            "incidents": len(self._records) - unmatched,
            "unmatched_incidents": unmatched,
            "live_speeds": 0 if self._speeds is None else len(self._speeds.segment),
        }

    def next_end(self) -> float:
        """Returns the time at which the next incident or the live speeds end."""
        return min([self._speeds_end, *(record.end for record in self._records.values())])

    def _adopt(self, batch: Batch, now: float) -> None:
        """Replaces the copy with what Redis holds, where the two differ.

        They do at a start, after a flush, and when another index's worker has applied entries
        first.
        """
        if batch.records is not None:
            records = {record.id: record for record in batch.records}
            if batch.position < self.position:
                _log_data_loss(len(self._records.keys() - records.keys()))
            self.has_changed |= records != self._records
            self._records, self._revision = records, batch.revision
            self._applier.forget_all_but(batch.records)
        self.position = batch.position
        if batch.speeds_entry != self._speeds_entry:
            self.has_changed |= self._speeds is not None or batch.speeds is not None
            self._speeds_entry = batch.speeds_entry
            self._load_speeds(batch)
        if self._speeds_end <= now:
            self._speeds, self._speeds_end, self.has_changed = None, math.inf, True

    def _load_speeds(self, batch: Batch) -> None:
        self._speeds, self._speeds_end = None, math.inf
        if (table := batch.speeds) is None:
            return
        matcher = self._applier.matcher
        try:
            speeds = read_live_speeds(table.csv, matcher)
        except QueryError as error:
            logger.warning("The stored live speeds cannot be read: %r", str(error))
            return
        self._speeds = speed_rules(speeds, table.start, table.end, matcher.roads)
        self._speeds_end = table.end

    def _apply_entries(self, batch: Batch, now: float, keep_unmatched: bool) -> bool:
        """Applies and commits a batch. Returns False if Redis has changed since it was read."""
        applied = self._applier.apply(batch.entries, keep_unmatched=keep_unmatched)
        merged = self._records | applied.changes
        ended = {name: None for name, record in merged.items() if record and record.end <= now}
        if not batch.entries and not ended:
            return True
        records = {name: record for name, record in merged.items() if record and name not in ended}
        until = max((record.end for record in records.values()), default=0.0)
        committed = self._stream.commit(batch, applied.changes | ended, applied.dead_letters, until)
        if committed is None:
            return False
        self.has_changed |= bool(applied.changes or ended)
        self._records, (self._revision, self.position) = records, committed
        self._applier.forget_all_but(records.values())
        _log_dead_letters(applied.dead_letters)
        return True


def _log_dead_letters(letters: list[DeadLetter]) -> None:
    if letters:
        message = "Entries sent to %s: %d. The first is %s: %r"
        logger.warning(message, DEAD_LETTERS, len(letters), letters[0].position, letters[0].reason)


def _log_data_loss(count: int) -> None:
    logger.warning(
        "Redis has lost data, by a flush or by a restart from older files. Incidents gone: %d. "
        "Post again what should be in force, live speeds too.",
        count,
    )
