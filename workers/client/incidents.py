"""Posts, lists and lifts incidents and live speeds for a server process.

None of it needs a worker.
"""

import copy
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import orjson

from engine.core.base import limits
from engine.errors import QueryError, TooLargeError
from engine.index.model import Index
from engine.live.incidents.documents import read_document
from engine.live.incidents.live_speeds import read_live_speeds
from engine.live.incidents.model import Incident, Rejected
from engine.live.incidents.values import time_text
from workers.store.apply_entries import EntryApplier, MatchedIncident
from workers.store.connection import Connection
from workers.store.formats import Position, StoreError
from workers.store.incident_stream import IncidentStream, Record, SpeedTable
from workers.store.published_state import PublishedStateStore


@dataclass(frozen=True)
class WriteResult:
    """The stream position of a stored change, and the JSON answer for the client."""

    position: Position | None  # None if nothing was stored
    answer: dict[str, Any]


class IncidentClient:
    """Checks changes against one index and appends them to the stream. Threads may share it."""

    def __init__(self, index: Index, connection: Connection) -> None:
        self._stream, self._applier = IncidentStream(connection), EntryApplier(index)
        self._state_store = PublishedStateStore(connection, index.info["identity"])
        self.index, self.zone = index, self._applier.zone

    def post(self, body: bytes) -> WriteResult:
        """Stores the incidents of a body that match a road, and reports the others as rejected."""
        accepted, rejected, documents = [], [], []
        for index, item in enumerate(read_document(body, self.zone, time.time())):
            if isinstance(item, Incident):
                try:
                    accepted.append(self._acceptance(index, item))
                    documents.append(self._applier.document_of(item))
                    continue
                except QueryError as error:
                    item = Rejected(str(error), error.field, item.id)
            fields = {"index": index, "id": item.id, "field": item.field, "reason": item.reason}
            rejected.append({name: value for name, value in fields.items() if value is not None})
        if accepted:
            self._check_room([each["id"] for each in accepted])
        position = self._stream.post(documents) if documents else None
        return WriteResult(position, {"accepted": accepted, "rejected": rejected})

    def lift(self, incident_id: str) -> WriteResult:
        """Stores the removal of an incident, unless no incident in force has this id."""
        scratch = copy.copy(self._applier)  # Only a listing can tell which matches to keep
        scratch.forget_all_but([])
        is_known = incident_id in self._current(scratch, incident_id)
        return WriteResult(
            self._stream.lift(incident_id) if is_known else None, {"id": incident_id}
        )

    def put_speeds(self, body: bytes, ttl_s: float) -> WriteResult:
        """Replaces all live speeds with the CSV in `body`, for `ttl_s` seconds from now."""
        speeds, now = read_live_speeds(body, self._applier.matcher), time.time()
        # A query's "now" is a whole second, and the next query must see these.
        table = SpeedTable(math.floor(now), round(now + ttl_s, 3), body)
        answer = speeds.report() | {"end": time_text(table.end, self.zone)}
        return WriteResult(self._stream.put_speeds(table), answer)

    def listing(self) -> bytes:
        """Returns JSON of the incidents that have not ended, the oldest first."""
        return orjson.dumps({"incidents": [self._listed(record) for record in self._in_order()]})

    def matched(self) -> Iterator[tuple[bytes, MatchedIncident]]:
        """Yields each incident's JSON and its roads, the newest first. Matching is done lazily."""
        return ((each.document, self._applier.match(each)) for each in reversed(self._in_order()))

    def _check_room(self, incident_ids: list[str]) -> None:
        (stored, waiting, new), most = self._stream.count(incident_ids), limits.STORED_INCIDENTS
        if new and stored + new > most:
            raise TooLargeError(
                f"{stored:,} incidents are stored, and {new:,} more would pass the limit of "
                f"{most:,}. None of these was stored. Lift some, or wait until they end."
            )
        if waiting >= most:
            raise StoreError(f"{waiting:,} changes wait for a worker, which is the limit.")

    def _in_order(self) -> list[Record]:
        records = sorted(self._current(self._applier).values(), key=lambda r: (r.position, r.id))
        self._applier.forget_all_but(records)
        return records

    def _acceptance(self, index: int, incident: Incident) -> dict[str, Any]:
        return {
            "index": index,
            "id": incident.id,
            "start": time_text(incident.start, self.zone),
            "end": time_text(incident.end, self.zone),
            "matched": self._applier.matcher.match(incident).report(),
        }

    def _current(self, applier: EntryApplier, only_id: str | None = None) -> dict[str, Record]:
        """Returns the incidents in force by id, with the entries that no worker has applied yet."""
        records, entries = self._stream.everything(only_id)
        keep_unmatched = bool(entries) and self._state_store.poll().has_other_indexes
        changes = applier.apply(entries, keep_unmatched=keep_unmatched).changes
        merged, now = {record.id: record for record in records} | changes, time.time()
        return {name: record for name, record in merged.items() if record and record.end > now}

    def _listed(self, record: Record) -> object:
        if reason := self._applier.match(record).reason:
            return orjson.loads(record.document) | {"unmatched": reason}
        return orjson.Fragment(record.document)
