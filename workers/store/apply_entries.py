"""What entries of the stream do to the current set. Workers and listings both go by this."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import orjson

from engine.errors import QueryError
from engine.index.model import Index
from engine.live.incidents.documents import read_document
from engine.live.incidents.matching import IncidentMatcher
from engine.live.incidents.model import Incident, Rejected, incident_json, parse_incident
from engine.live.incidents.rules import RuleColumns, incident_rules
from workers.store.formats import STREAM, Position, refuse_newer
from workers.store.incident_stream import DeadLetter, Entry, Record

logger = logging.getLogger(__name__)

_MOST_REASONS = 10
_UNFORESEEN = "Tideroute failed on this incident. Its log has the cause."


class Placement(NamedTuple):
    """An incident on one index: its rules, or why it matches no road."""

    rules: RuleColumns | None
    reason: str | None


@dataclass
class Folded:
    changes: dict[str, Record | None] = field(default_factory=dict)  # None lifts
    dead_letters: list[DeadLetter] = field(default_factory=list)


class Folder:
    """Remembers where incidents lie, so that each is matched once. Threads may share it."""

    def __init__(self, index: Index) -> None:
        self.zone = ZoneInfo(index.info["timezone"])
        self.matcher = IncidentMatcher(index)
        self._placements: dict[bytes, Placement] = {}

    def document_of(self, incident: Incident) -> bytes:
        return orjson.dumps(incident_json(incident, self.zone))

    def place(self, record: Record) -> Placement:
        placement = self._placements.get(record.document)
        if placement is None:
            placement = self._placements[record.document] = self._match(record)
        return placement

    def forget_all_but(self, records: Iterable[Record]) -> None:
        known = self._placements
        self._placements = {r.document: known[r.document] for r in records if r.document in known}

    def fold(self, entries: Iterable[Entry], *, keep_unmatched: bool) -> Folded:
        """`keep_unmatched` keeps other programs' incidents that only another index may match."""
        folded = Folded()
        for entry in entries:
            try:
                reasons = self._apply(entry, folded.changes, keep_unmatched)
            except QueryError as error:
                reasons = [str(error)]
            if reasons:
                body = entry.fields.get(b"incident", b"")
                folded.dead_letters.append(DeadLetter(entry.position, _joined(reasons), body))
        return folded

    def _apply(
        self, entry: Entry, changes: dict[str, Record | None], keep_unmatched: bool
    ) -> list[str]:
        """Returns why parts of the entry were refused."""
        _check_format(entry)
        if entry.change_count > 1:
            raise QueryError("There are several changes in one entry. Add an entry for each.")
        if b"incident" in entry.fields:
            return self._post(entry, changes, keep_unmatched)
        if b"lift" in entry.fields:
            changes[entry.fields[b"lift"].decode(errors="replace")] = None
        elif entry.fields.get(b"speeds") != b"replaced":
            raise QueryError("The entry has no field named incident. Put the JSON there.")
        return []

    def _post(
        self, entry: Entry, changes: dict[str, Record | None], keep_unmatched: bool
    ) -> list[str]:
        is_acknowledged = b"accepted" in entry.fields
        reasons, items = [], self._read(entry.fields[b"incident"], entry.position, is_acknowledged)
        for index, item in enumerate(items):
            if isinstance(item, Rejected):
                reason: str | None = item.reason
            else:
                record = Record(item.id, entry.position, item.end, self.document_of(item))
                reason = None if is_acknowledged else self.place(record).reason
                if reason is None or keep_unmatched:
                    changes[item.id] = record
            if reason:
                reasons.append(f"At index {index}: {reason}" if len(items) > 1 else reason)
        return reasons

    def _read(
        self, body: bytes, position: Position, is_acknowledged: bool
    ) -> list[Incident | Rejected]:
        try:
            if is_acknowledged:  # Complete, and in time by the clock that counted
                return read_document(body, self.zone, 0.0)
            now = min(position.instant, time.time())  # Ids stay ahead of a clock that was set back
            items, again = (read_document(body, self.zone, now) for _ in range(2))
        except QueryError:
            raise
        except Exception:  # One entry must not stop all that follow it
            logger.exception("Reading the entry %s failed.", position)
            raise QueryError(_UNFORESEEN) from None
        # An id that differs between two readings was made up. Every replay must give the same.
        for index, (item, twin) in enumerate(zip(items, again, strict=True)):
            if isinstance(item, Incident) and item.id != twin.id:
                items[index] = replace(item, id=f"entry-{position}-{index}")
        return items

    def _match(self, record: Record) -> Placement:
        try:
            incident = parse_incident(orjson.loads(record.document), self.zone, 0.0)
            match = self.matcher.match(incident)
            return Placement(incident_rules(incident, match, self.matcher.roads), None)
        except QueryError as error:
            return Placement(None, str(error))
        except Exception:
            logger.exception("Matching the incident %r failed.", record.id)
            return Placement(None, _UNFORESEEN)


def _check_format(entry: Entry) -> None:
    version = entry.fields.get(b"format", b"1")
    if not version.isdigit() or len(version) > 9:
        raise QueryError("The entry's format must be a version number. Leave it out.")
    refuse_newer(f"The entry {entry.position} of {STREAM}", int(version))


def _joined(reasons: list[str]) -> str:
    more = len(reasons) - _MOST_REASONS
    return " ".join(reasons[:_MOST_REASONS]) + (f" And {more:,} more." if more > 0 else "")
