"""A worker's copy of the current set, kept level with the store."""

import logging
import math
from collections.abc import Callable

from engine.errors import QueryError
from engine.index.model import Index
from engine.live.incidents.live_speeds import read_live_speeds
from engine.live.incidents.rules import RuleColumns, combine_rules, speed_rules
from engine.network.traffic.live_rules import LiveRules
from workers.store.apply_entries import Folder
from workers.store.formats import DEAD_LETTERS, Position
from workers.store.incident_stream import DeadLetter, Log, Reading, Record

logger = logging.getLogger(__name__)

MOST_ENTRIES_AT_ONCE = 20_000


class Ledger:
    def __init__(self, index: Index, log: Log) -> None:
        self._log, self._folder = log, Folder(index)
        self._revision: str | None = None
        self._records: dict[str, Record] = {}
        self._speeds_entry = b""
        self._speeds: RuleColumns | None = None
        self._speeds_end = math.inf
        self.position = Position()
        self.has_changed = False  # The worker resets it

    def catch_up(self, now: float, *, has_other_indexes: Callable[[], bool]) -> None:
        """Takes in all that waits, and drops what has ended."""
        while True:
            reading = self._log.read(
                self._revision, self._speeds_entry, MOST_ENTRIES_AT_ONCE, len(self._records)
            )
            self._adopt(reading, now)
            # Asked after reading, so that an index which came before an entry counts for it.
            keep_unmatched = bool(reading.entries) and has_other_indexes()
            if self._fold(reading, now, keep_unmatched):
                return

    def rules(self, now: float) -> LiveRules:
        parts = [self._folder.place(record).rules for record in self._records.values()]
        in_force = [part for part in (*parts, self._speeds) if part is not None]
        return combine_rules(in_force, self._folder.matcher.roads, now)

    def counts(self) -> dict[str, int]:
        unmatched = sum(self._folder.place(r).rules is None for r in self._records.values())
        return {
            "incidents": len(self._records) - unmatched,
            "unmatched_incidents": unmatched,
            "live_speeds": 0 if self._speeds is None else len(self._speeds.segment),
        }

    def next_end(self) -> float:
        return min([self._speeds_end, *(record.end for record in self._records.values())])

    def _adopt(self, reading: Reading, now: float) -> None:
        """The set differs at a start, after a flush, and when another index's worker came first."""
        if reading.records is not None:
            records = {record.id: record for record in reading.records}
            if reading.position < self.position:
                _mention_loss(len(self._records.keys() - records.keys()))
            self.has_changed |= records != self._records
            self._records, self._revision = records, reading.revision
            self._folder.forget_all_but(reading.records)
        self.position = reading.position
        if reading.speeds_entry != self._speeds_entry:
            self.has_changed |= self._speeds is not None or reading.speeds is not None
            self._speeds_entry = reading.speeds_entry
            self._load_speeds(reading)
        if self._speeds_end <= now:
            self._speeds, self._speeds_end, self.has_changed = None, math.inf, True

    def _load_speeds(self, reading: Reading) -> None:
        self._speeds, self._speeds_end = None, math.inf
        if (table := reading.speeds) is None:
            return
        matcher = self._folder.matcher
        try:
            speeds = read_live_speeds(table.csv, matcher)
        except QueryError as error:
            logger.warning("The stored live speeds cannot be read: %r", str(error))
            return
        self._speeds = speed_rules(speeds, table.start, table.end, matcher.roads)
        self._speeds_end = table.end

    def _fold(self, reading: Reading, now: float, keep_unmatched: bool) -> bool:
        """False if the store has moved on since the reading."""
        folded = self._folder.fold(reading.entries, keep_unmatched=keep_unmatched)
        merged = self._records | folded.changes
        ended = {name: None for name, record in merged.items() if record and record.end <= now}
        if not reading.entries and not ended:
            return True
        records = {name: record for name, record in merged.items() if record and name not in ended}
        until = max((record.end for record in records.values()), default=0.0)
        committed = self._log.commit(reading, folded.changes | ended, folded.dead_letters, until)
        if committed is None:
            return False
        self.has_changed |= bool(folded.changes or ended)
        self._records, (self._revision, self.position) = records, committed
        self._folder.forget_all_but(records.values())
        _mention(folded.dead_letters)
        return True


def _mention(letters: list[DeadLetter]) -> None:
    if letters:
        message = "Entries sent to %s: %d. The first is %s: %r"
        logger.warning(message, DEAD_LETTERS, len(letters), letters[0].position, letters[0].reason)


def _mention_loss(count: int) -> None:
    logger.warning(
        "Redis has lost data, by a flush or by a restart from older files. Incidents gone: %d. "
        "Post again what should be in force, live speeds too.",
        count,
    )
