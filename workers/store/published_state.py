"""The keys derived for one index: its published state, its worker's lease, and its servers.

None of this reaches the append-only file or a replica, and all of it expires. After a restart of
Redis, the processes that are running put it back.
"""

import os
import socket
import uuid
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson

from workers.store.connection import EVEN_IF_FULL, Argument, Connection
from workers.store.formats import CHANNEL, FORMAT, Position

HEARTBEAT_S = 0.5
LEASE_S = 3.0  # Also how long a silent server process counts as alive
_UNUSED_STATE_S = 600
_UNUSED_INDEX_S = 60

_PRELUDE = f"""
local state, lease, worker, servers = unpack(KEYS, 7)
local lease_ms, unused_ms = {LEASE_S * 1000:.0f}, {_UNUSED_STATE_S * 1000}
redis.set_repl(redis.REPL_NONE)
{EVEN_IF_FULL}
"""
_POLL = f"""{_PRELUDE}
local identity, server, seen = unpack(ARGV)
local was_known = true
if server ~= '' then
  local before = redis.call('HGET', servers, server)
  redis.call('HSET', servers, server, seen .. ' ' .. now_ms)
  redis.call('PEXPIRE', servers, lease_ms)
  was_known = before ~= false
  if not before or before:match('(.*) ') ~= seen then redis.call('PUBLISH', channel, '') end
end
local alive, listed = {{}}, redis.call('HGETALL', servers)
for at = 1, #listed, 2 do
  local what, when = listed[at + 1]:match('(.*) (.*)')
  if now_ms - when <= lease_ms then alive[#alive + 1] = what
  else redis.call('HDEL', servers, listed[at]) end
end
redis.call('PEXPIRE', state, unused_ms)
redis.call('ZADD', indexes, now_ms, identity)
redis.call('ZREMRANGEBYSCORE', indexes, '-inf', now_ms - {_UNUSED_INDEX_S * 1000})
local function entry(command, from, to)
  local found = redis.call(command, stream, from, to, 'COUNT', 1)[1]
  return found and found[1] or false
end
return {{
  now_ms, was_known, alive,
  redis.call('HMGET', state, 'version', 'position', 'report'),
  redis.call('HMGET', metadata, 'position', 'first', 'until', 'version'),
  {{entry('XRANGE', '-', '+'), entry('XREVRANGE', '+', '-'), redis.call('XLEN', stream)}},
  {{redis.call('EXISTS', speeds), redis.call('XLEN', dead_letters), redis.call('ZCARD', indexes)}},
  {{redis.call('EXISTS', lease), redis.call('GET', worker)}},
}}
"""
_LEAVE = f"{_PRELUDE} redis.call('HDEL', servers, ARGV[1]) redis.call('PUBLISH', channel, '')"
_HOLD = f"""{_PRELUDE}
local holder = redis.call('GET', lease)
if holder ~= ARGV[1] and (holder or ARGV[2] ~= 'take') then return 0 end
redis.call('SET', lease, ARGV[1], 'PX', lease_ms)
redis.call('SET', worker, now_ms, 'PX', unused_ms)
return 1
"""
_RELEASE = f"""{_PRELUDE}
local holder = redis.call('GET', lease)
if holder and holder:sub(1, #ARGV[1]) == ARGV[1] then redis.call('DEL', lease) end
"""
_PUBLISH = f"""{_PRELUDE}
local term, version, position, report, patch = unpack(ARGV)
if redis.call('GET', lease) ~= term then return 0 end
local published = redis.call('HGET', state, 'version') or '0'
if tonumber(published) > tonumber(version) or (not patch and published ~= version) then return 0 end
redis.call('HSET', state, 'version', version, 'position', position)
if patch then redis.call('HSET', state, 'report', report, 'patch', patch) end
redis.call('PEXPIRE', state, unused_ms)
redis.set_repl(redis.REPL_ALL)
if tonumber(version) > tonumber(redis.call('HGET', metadata, 'version') or '0') then
  redis.call('HSET', metadata, 'format', format, 'version', version)
end
redis.call('PUBLISH', channel, '')
return 1
"""


class Watermark(NamedTuple):
    """A version of live traffic, and the last entry of the stream that it covers."""

    version: int = 0
    position: Position = Position()


@dataclass(frozen=True)
class StoreView:
    """What Redis holds for one index at one instant. Times are by the clock of Redis."""

    now: float
    published: Watermark
    report: dict[str, Any]  # The worker's, on the published version
    servers: list[Watermark]
    knew_server: bool  # Whether the process that polls was listed before
    head: Position  # The last entry ever stored
    oldest_unpublished: Position | None
    is_empty: bool  # Nothing is in force, and nothing waits
    highest_version: int  # Of any index
    pending: int
    dead_letters: int
    has_other_indexes: bool
    has_worker: bool
    last_heartbeat: float | None


def process_name(pid: int | None = None) -> str:
    return f"{socket.gethostname()}:{pid or os.getpid()}:"


def unique_name() -> str:
    return process_name() + uuid.uuid4().hex[:12]


class PublishedStateStore:
    """Publishes and fetches the live traffic of one index.

    Only the worker that holds the lease may publish. Each holding of the lease is a term, with a
    name that is never used again.
    """

    def __init__(self, connection: Connection, identity: str) -> None:
        self._connection, self._identity = connection, identity
        # A release with another format uses other keys, and so misreads none of these.
        prefix = f"tideroute:derived:{FORMAT}:{identity}"
        self._keys = [f"{prefix}:{name}" for name in ("state", "lease", "worker", "servers")]

    def poll(self, server: str = "", seen: Watermark | None = None) -> StoreView:
        """Returns a view of the store.

        Given a server process's name, it also records that the process is alive, and which
        watermark its queries see.
        """
        text = f"{seen.version} {seen.position}" if seen else ""
        return _view_of(self._run(_POLL, self._identity, server, text))

    def leave(self, server: str) -> None:
        """Removes a server process from the list, so that nobody waits for it."""
        self._run(_LEAVE, server)

    def fetch(self) -> tuple[Watermark, bytes | None]:
        """Returns the published watermark and its encoded patch."""
        with self._connection.failures_explained():
            reply = self._connection.client.hmget(self._keys[0], "version", "position", "patch")
        return _watermark_of(*reply[:2]), reply[2]

    def subscribe(self) -> Any:
        """Returns a subscription that gets an empty message whenever a new poll is worthwhile."""
        subscription = self._connection.client.pubsub()
        with self._connection.failures_explained():
            subscription.subscribe(CHANNEL)
        return subscription

    def take_lease(self) -> str | None:
        """Takes the lease and returns the new term's name, or None if another worker holds it."""
        term = unique_name()
        return term if self._run(_HOLD, term, "take") else None

    def renew_lease(self, term: str) -> bool:
        return bool(self._run(_HOLD, term, "renew"))

    def release_lease(self, holder: str) -> None:
        """Frees the lease if `holder` has it: a term, or the `process_name` of a dead worker."""
        self._run(_RELEASE, holder)

    def publish(
        self, term: str, watermark: Watermark, report: dict[str, Any], patch: bytes | None
    ) -> bool:
        """Publishes a version. Returns False without the lease, or below the published version.

        Without a patch, it only moves the position of the version that is published.
        """
        contents = [] if patch is None else [orjson.dumps(report), patch]
        return bool(
            self._run(_PUBLISH, term, watermark.version, str(watermark.position), *contents)
        )

    def _run(self, script: str, *arguments: Argument) -> Any:
        return self._connection.run(script, arguments, self._keys)


def _watermark_of(version: bytes | None, position: bytes | None) -> Watermark:
    return Watermark(int(version or 0), Position.read(position))


def _view_of(reply: list[Any]) -> StoreView:
    now_ms, knew_server, servers, state, metadata, stream, counts, (has_worker, heartbeat_ms) = (
        reply
    )
    applied, first_applied, until, highest_version = metadata
    first, last, pending = stream
    has_speeds, dead_letters, indexes = counts
    published, now = _watermark_of(*state[:2]), now_ms / 1000
    oldest = first_applied if published.position < Position.read(applied) else first
    return StoreView(
        now=now,
        published=published,
        report=orjson.loads(state[2] or b"{}"),
        servers=[_watermark_of(*seen.split()) for seen in servers],
        knew_server=bool(knew_server),
        head=max(Position.read(applied), Position.read(last)),
        oldest_unpublished=Position.read(oldest) if oldest else None,
        is_empty=not pending and not has_speeds and float(until or 0) <= now,
        highest_version=int(highest_version or 0),
        pending=pending,
        dead_letters=dead_letters,
        has_other_indexes=indexes > 1,
        has_worker=bool(has_worker),
        last_heartbeat=int(heartbeat_ms) / 1000 if heartbeat_ms else None,
    )
