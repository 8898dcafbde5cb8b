"""Applies entries of the stream to the current set, in the same way for workers and listings."""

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


class MatchedIncident(NamedTuple):
    """An incident matched to one index: its rules, or the reason why it matches no road."""

    rules: RuleColumns | None
    reason: str | None


@dataclass
class AppliedEntries:
    """The changes that some entries make to the current set, and the entries that were refused."""

    changes: dict[str, Record | None] = field(default_factory=dict)  # None lifts
    dead_letters: list[DeadLetter] = field(default_factory=list)


class EntryApplier:
    """Reads entries and matches their incidents to the roads of one index.

    It caches the matches, so that each incident is matched once. Threads may share it.
    """

    def __init__(self, index: Index) -> None:
        self.zone = ZoneInfo(index.info["timezone"])
        self.matcher = IncidentMatcher(index)
        self._matches: dict[bytes, MatchedIncident] = {}

    def document_of(self, incident: Incident) -> bytes:
        """Returns the incident as it is stored: JSON with the defaults filled in."""
        return orjson.dumps(incident_json(incident, self.zone))

    def match(self, record: Record) -> MatchedIncident:
        matched = self._matches.get(record.document)
        if matched is None:
            matched = self._matches[record.document] = self._match_anew(record)
        return matched

    def forget_all_but(self, records: Iterable[Record]) -> None:
        """Drops the cached matches of all other incidents."""
        known = self._matches
        self._matches = {r.document: known[r.document] for r in records if r.document in known}

    def apply(self, entries: Iterable[Entry], *, keep_unmatched: bool) -> AppliedEntries:
        """Returns the changes that the entries make, without writing to Redis.

        With `keep_unmatched`, another program's incident is kept even if it matches no road, since
        another index may match it.
        """
        applied = AppliedEntries()
        for entry in entries:
            try:
                reasons = self._apply_entry(entry, applied.changes, keep_unmatched)
            except QueryError as error:
                reasons = [str(error)]
            if reasons:
                body = entry.fields.get(b"incident", b"")
                applied.dead_letters.append(DeadLetter(entry.position, _joined(reasons), body))
        return applied

    def _apply_entry(
        self, entry: Entry, changes: dict[str, Record | None], keep_unmatched: bool
    ) -> list[str]:
        """Adds one entry's effect to `changes`, and returns why any parts of it were refused."""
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
                reason = None if is_acknowledged else self.match(record).reason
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
        for index, (item, reread) in enumerate(zip(items, again, strict=True)):
            if isinstance(item, Incident) and item.id != reread.id:
                items[index] = replace(item, id=f"entry-{position}-{index}")
        return items

    def _match_anew(self, record: Record) -> MatchedIncident:
        try:
            incident = parse_incident(orjson.loads(record.document), self.zone, 0.0)
            match = self.matcher.match(incident)
            return MatchedIncident(incident_rules(incident, match, self.matcher.roads), None)
        except QueryError as error:
            return MatchedIncident(None, str(error))
        except Exception:
            logger.exception("Matching the incident %r failed.", record.id)
            return MatchedIncident(None, _UNFORESEEN)


def _check_format(entry: Entry) -> None:
    version = entry.fields.get(b"format", b"1")
    if not version.isdigit() or len(version) > 9:
        raise QueryError("The entry's format must be a version number. Leave it out.")
    refuse_newer(f"The entry {entry.position} of {STREAM}", int(version))


def _joined(reasons: list[str]) -> str:
    more = len(reasons) - _MOST_REASONS
    return " ".join(reasons[:_MOST_REASONS]) + (f" And {more:,} more." if more > 0 else "")
