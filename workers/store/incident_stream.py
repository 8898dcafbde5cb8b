"""The durable part of the store: a stream of changes, and the current set that they add up to.

Writers only append. A worker applies entries to the set and trims them in one atomic step, so the
set, followed by whatever is left in the stream, always holds every change.
"""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from workers.store.connection import EVEN_IF_FULL, Argument, Connection
from workers.store.formats import FORMAT, STREAM, Position, StoreError, refuse_newer

MOST_DEAD_LETTERS = 1_000
_DEAD_LETTER_BYTES = 16_384

_POST = """
local entry
for _, incident in ipairs(ARGV) do
  entry = redis.call('XADD', stream, '*', 'format', format, 'accepted', 1, 'incident', incident)
end
return entry
"""
_LIFT = f"{EVEN_IF_FULL} return redis.call('XADD', stream, '*', 'format', format, 'lift', ARGV[1])"
# The table stays out of the stream, where each copy would pile up while no worker runs.
_PUT_SPEEDS = """
local csv, since, ends, ttl_ms = unpack(ARGV)
local entry = redis.call('XADD', stream, '*', 'format', format, 'speeds', 'replaced')
redis.call('DEL', speeds)
if #csv > 0 then
  redis.call('HSET', speeds, 'format', format, 'entry', entry, 'start', since, 'end', ends,
             'csv', csv)
  redis.call('PEXPIRE', speeds, ttl_ms)
end
return entry
"""
_READ = """
local known_revision, known_speeds, most, known_count = unpack(ARGV)
local head = redis.call('HMGET', metadata, 'revision', 'position')
local records, table_of_speeds = false, false
if (head[1] or '') ~= known_revision or redis.call('HLEN', current) ~= tonumber(known_count) then
  records = redis.call('HVALS', current)
end
local speeds_entry = redis.call('HGET', speeds, 'entry')
if speeds_entry and speeds_entry ~= known_speeds then
  table_of_speeds = redis.call('HMGET', speeds, 'format', 'start', 'end', 'csv')
end
local entries = redis.call('XRANGE', stream, '-', '+', 'COUNT', most)
return {head, records, entries, speeds_entry, table_of_speeds}
"""
_EVERYTHING = """
local records = ARGV[1] and redis.call('HMGET', current, ARGV[1]) or redis.call('HVALS', current)
return {records, redis.call('XRANGE', stream, '-', '+')}
"""
_TALLY = """
local new = 0
for _, id in ipairs(ARGV) do new = new + 1 - redis.call('HEXISTS', current, id) end
return {redis.call('HLEN', current), redis.call('XLEN', stream), new}
"""
_COMMIT = f"""
local expected, revision, position, first, last, until_, changes = unpack(ARGV, 1, 7)
if (redis.call('HGET', metadata, 'revision') or '') ~= expected then return 0 end
{EVEN_IF_FULL}
redis.call('HSET', metadata, 'format', format, 'revision', revision, 'position', position,
           'until', until_)
local letters = 8 + 2 * changes
for at = 8, letters - 1, 2 do
  if ARGV[at + 1] == '' then redis.call('HDEL', current, ARGV[at])
  else redis.call('HSET', current, ARGV[at], ARGV[at + 1]) end
end
for at = letters, #ARGV, 3 do
  redis.call('XADD', dead_letters, 'MAXLEN', {MOST_DEAD_LETTERS}, '*', 'format', format,
             'entry', ARGV[at], 'reason', ARGV[at + 1], 'incident', ARGV[at + 2])
end
if last ~= '' then
  redis.call('HSET', metadata, 'first', first)
  redis.call('XTRIM', stream, 'MINID', last)
  redis.call('XDEL', stream, last)
end
return 1
"""


class Entry(NamedTuple):
    """One entry of the stream, with its fields as Redis returns them."""

    position: Position
    fields: dict[bytes, bytes]
    change_count: int  # Redis lets an entry repeat a field


class Record(NamedTuple):
    """An incident of the current set."""

    id: str
    position: Position
    end: float
    document: bytes  # JSON as posted, with the defaults filled in


class DeadLetter(NamedTuple):
    """An entry that was refused, with the reason."""

    position: Position
    reason: str
    incident: bytes


class SpeedTable(NamedTuple):
    """Live speeds as they were posted, and when they hold, in seconds since 1970."""

    start: float
    end: float
    csv: bytes


@dataclass(frozen=True)
class Batch:
    """What a worker reads in one step: waiting entries, and whatever else it has not seen yet."""

    revision: str  # Changes with every commit
    position: Position  # Of the last entry that was applied
    records: list[Record] | None  # None if the reader knows this revision
    entries: list[Entry]
    speeds_entry: bytes  # Empty without speeds
    speeds: SpeedTable | None  # None if there are none, or the reader knows them


class IncidentStream:
    """Reads and writes the stream and the current set.

    Each write returns its entry's position once Redis has stored it.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def post(self, documents: Sequence[bytes]) -> Position:
        return Position.read(self._connection.run(_POST, documents))

    def count(self, incident_ids: Sequence[str]) -> tuple[int, int, int]:
        """Counts the incidents in the set, the entries that wait, and the ids that are new."""
        stored, waiting, new = self._connection.run(_TALLY, incident_ids)
        return stored, waiting, new

    def lift(self, incident_id: str) -> Position:
        return Position.read(self._connection.run(_LIFT, [incident_id]))

    def put_speeds(self, table: SpeedTable) -> Position:
        ttl_ms = round((table.end - table.start) * 1000)
        arguments: list[Argument] = [table.csv, table.start, table.end, ttl_ms]
        return Position.read(self._connection.run(_PUT_SPEEDS, arguments))

    def everything(self, only_id: str | None = None) -> tuple[list[Record], list[Entry]]:
        """Returns the current set, or one incident of it, and all entries not yet applied."""
        records, entries = self._connection.run(_EVERYTHING, [] if only_id is None else [only_id])
        return [_record_of(stored) for stored in records if stored], _entries_of(entries)

    def read(
        self, known_revision: str | None, known_speeds: bytes, most: int, known_count: int = 0
    ) -> Batch:
        """Reads up to `most` entries, and the set and the speeds if the caller's copy is stale.

        `known_count` reveals an incident that was evicted or removed by hand, which leaves the
        revision unchanged.
        """
        known = "?" if known_revision is None else known_revision
        reply = self._connection.run(_READ, [known, known_speeds, most, known_count])
        (revision, position), records, entries, speeds_entry, speeds = reply
        if speeds:
            refuse_newer("The table of live speeds", int(speeds[0]))
        return Batch(
            revision=(revision or b"").decode(),
            position=Position.read(position),
            records=None if records is None else [_record_of(stored) for stored in records],
            entries=_entries_of(entries),
            speeds_entry=speeds_entry or b"",
            speeds=SpeedTable(float(speeds[1]), float(speeds[2]), speeds[3]) if speeds else None,
        )

    def commit(
        self,
        batch: Batch,
        changes: Mapping[str, Record | None],
        dead_letters: Iterable[DeadLetter],
        until: float,
    ) -> tuple[str, Position] | None:
        """Writes a batch's changes to the set and trims its entries, in one atomic step.

        Returns the new revision and position, or None if another worker came first. `until` is when
        the last incident of the resulting set ends.
        """
        applied = [entry.position for entry in batch.entries]
        revision, position = uuid.uuid4().hex, max([batch.position, *applied])
        first, last = (str(applied[0]), str(applied[-1])) if applied else ("", "")
        arguments: list[Argument] = [batch.revision, revision, str(position), first, last]
        arguments += [until, len(changes)]
        for incident_id, record in changes.items():
            arguments += [incident_id, _stored(record) if record else b""]
        for letter in dead_letters:
            reason = letter.reason.encode(errors="replace")
            arguments += [str(letter.position), reason, letter.incident[:_DEAD_LETTER_BYTES]]
        return (revision, position) if self._connection.run(_COMMIT, arguments) else None

    def wait_for_entries(self, seconds: float) -> None:
        with self._connection.failures_explained():
            self._connection.client.xread({STREAM: "0-0"}, 1, max(1, round(seconds * 1000)))


def _entries_of(reply: list[tuple[bytes, list[bytes]]]) -> list[Entry]:
    return [
        Entry(
            Position.read(name),
            dict(zip(flat[::2], flat[1::2], strict=True)),
            sum(field in (b"incident", b"lift") for field in flat[::2]),
        )
        for name, flat in reply
    ]


def _stored(record: Record) -> bytes:
    fields = {"format": FORMAT, "entry": str(record.position), "end": record.end}
    return orjson.dumps(fields | {"incident": orjson.Fragment(record.document)})


def _record_of(stored: bytes) -> Record:
    try:
        fields = orjson.loads(stored)
        refuse_newer("An incident of the current set", fields["format"])
        incident, position = fields["incident"], Position.read(fields["entry"])
        return Record(incident["id"], position, float(fields["end"]), orjson.dumps(incident))
    except (ValueError, KeyError, TypeError):
        raise StoreError(
            f"The current set holds {stored[:80]!r}, which Tideroute did not write. Remove it "
            f"from Redis, and add incidents to the stream {STREAM}."
        ) from None
