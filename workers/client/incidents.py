"""Posting, listing and lifting, as a server process does them. None of it needs a worker."""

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
from workers.store.apply_entries import Folder, Placement
from workers.store.connection import Connection
from workers.store.formats import Position, StoreError
from workers.store.incident_stream import Log, Record, SpeedTable
from workers.store.published_state import Board


@dataclass(frozen=True)
class Receipt:
    position: Position | None  # None if nothing was stored
    answer: dict[str, Any]


class Desk:
    """Safe to share between threads."""

    def __init__(self, index: Index, connection: Connection) -> None:
        self._log, self._folder = Log(connection), Folder(index)
        self._board = Board(connection, index.info["identity"])
        self.index, self.zone = index, self._folder.zone

    def post(self, body: bytes) -> Receipt:
        accepted, rejected, documents = [], [], []
        for index, item in enumerate(read_document(body, self.zone, time.time())):
            if isinstance(item, Incident):
                try:
                    accepted.append(self._acceptance(index, item))
                    documents.append(self._folder.document_of(item))
                    continue
                except QueryError as error:
                    item = Rejected(str(error), error.field, item.id)
            fields = {"index": index, "id": item.id, "field": item.field, "reason": item.reason}
            rejected.append({name: value for name, value in fields.items() if value is not None})
        if accepted:
            self._check_room([each["id"] for each in accepted])
        position = self._log.post(documents) if documents else None
        return Receipt(position, {"accepted": accepted, "rejected": rejected})

    def lift(self, incident_id: str) -> Receipt:
        scratch = copy.copy(self._folder)  # Only a listing can tell which matches to keep
        scratch.forget_all_but([])
        is_known = incident_id in self._current(scratch, incident_id)
        return Receipt(self._log.lift(incident_id) if is_known else None, {"id": incident_id})

    def put_speeds(self, body: bytes, ttl_s: float) -> Receipt:
        speeds, now = read_live_speeds(body, self._folder.matcher), time.time()
        # A query's "now" is a whole second, and the next query must see these.
        table = SpeedTable(math.floor(now), round(now + ttl_s, 3), body)
        answer = speeds.report() | {"end": time_text(table.end, self.zone)}
        return Receipt(self._log.put_speeds(table), answer)

    def listing(self) -> bytes:
        """JSON of the incidents that have not ended, in the order in which they were stored."""
        return orjson.dumps({"incidents": [self._listed(record) for record in self._in_order()]})

    def placed(self) -> Iterator[tuple[bytes, Placement]]:
        """Their JSON and where they lie, the newest first. Each is matched when it is reached."""
        return ((each.document, self._folder.place(each)) for each in reversed(self._in_order()))

    def _check_room(self, incident_ids: list[str]) -> None:
        (stored, waiting, new), most = self._log.tally(incident_ids), limits.STORED_INCIDENTS
        if new and stored + new > most:
            raise TooLargeError(
                f"{stored:,} incidents are stored, and {new:,} more would pass the limit of "
                f"{most:,}. None of these was stored. Lift some, or wait until they end."
            )
        if waiting >= most:
            raise StoreError(f"{waiting:,} changes wait for a worker, which is the limit.")

    def _in_order(self) -> list[Record]:
        records = sorted(self._current(self._folder).values(), key=lambda r: (r.position, r.id))
        self._folder.forget_all_but(records)
        return records

    def _acceptance(self, index: int, incident: Incident) -> dict[str, Any]:
        return {
            "index": index,
            "id": incident.id,
            "start": time_text(incident.start, self.zone),
            "end": time_text(incident.end, self.zone),
            "matched": self._folder.matcher.match(incident).report(),
        }

    def _current(self, folder: Folder, only_id: str | None = None) -> dict[str, Record]:
        records, entries = self._log.everything(only_id)
        keep_unmatched = bool(entries) and self._board.look().has_other_indexes
        changes = folder.fold(entries, keep_unmatched=keep_unmatched).changes
        merged, now = {record.id: record for record in records} | changes, time.time()
        return {name: record for name, record in merged.items() if record and record.end > now}

    def _listed(self, record: Record) -> object:
        if reason := self._folder.place(record).reason:
            return orjson.loads(record.document) | {"unmatched": reason}
        return orjson.Fragment(record.document)
