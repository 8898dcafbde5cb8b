"""Talks to Redis, and keeps the password of its URL out of every message."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha1
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, ReadOnlyError, RedisError
from redis.retry import Retry

from engine.errors import InputError
from workers.store import formats
from workers.store.formats import NewerFormatError, StoreError

_CONNECT_TIMEOUT_S = 1.0
_NEWER = "NEWERFORMAT "
_PRELUDE = f"""
local stream, current, speeds, metadata, dead_letters, indexes = unpack(KEYS)
local format, channel = {formats.FORMAT}, '{formats.CHANNEL}'
local stored_format = tonumber(redis.call('HGET', metadata, 'format')) or format
if stored_format > format then return redis.error_reply('{_NEWER}' .. stored_format) end
local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)
"""
# A full Redis refuses a script whose first write takes memory. This one takes none.
EVEN_IF_FULL = "redis.call('HDEL', metadata, '')"
_KEYS = {
    formats.STREAM: "stream",
    formats.CURRENT: "hash",
    formats.SPEEDS: "hash",
    formats.METADATA: "hash",
    formats.DEAD_LETTERS: "stream",
    formats.INDEXES: "zset",
}

Argument = bytes | str | int | float


class StoreTimeoutError(StoreError):
    """Redis gave no answer, so the call may or may not have taken effect."""


class Connection:
    """A Redis client that turns every failure into a `StoreError`.

    Threads may share it. Nothing is retried, so that no write is stored twice.
    """

    def __init__(self, url: str, timeout_s: float = 3.0) -> None:
        try:
            self.address = _address_of(url)
            self.client: Any = redis.Redis.from_url(
                url,
                protocol=2,
                socket_timeout=timeout_s,
                socket_connect_timeout=_CONNECT_TIMEOUT_S,
                socket_read_size=2**18,
                retry=Retry(NoBackoff(), 0),
            )
            pool = self.client.connection_pool
            pool.connection_class(**pool.connection_kwargs)  # Refuses unknown parameters
        except (ValueError, TypeError, RedisError):
            raise InputError(
                "The Redis URL cannot be used. Write redis://[USER:PASSWORD@]HOST[:PORT][/DB], "
                "rediss://... or unix:///PATH, and percent-encode the password's punctuation."
            ) from None

    def run(self, script: str, arguments: Sequence[Argument] = (), keys: Sequence[str] = ()) -> Any:
        """Runs Lua as one atomic step, unless a newer release has taken the store over."""
        source, digest = _whole(script)
        call = (len(_KEYS) + len(keys), *_KEYS, *keys, *arguments)
        with self.failures_explained():
            try:
                return self.client.evalsha(digest, *call)
            except NoScriptError:
                return self.client.eval(source, *call)

    @contextmanager
    def failures_explained(self) -> Iterator[None]:
        """Turns the client library's errors into a `StoreError` that says what is wrong."""
        subject = f"Redis at {self.address}"
        try:
            yield
        except redis.AuthenticationError:
            raise StoreError(f"{subject} refuses the URL's user or password.") from None
        except redis.TimeoutError:
            raise StoreTimeoutError(f"{subject} does not answer.") from None
        except redis.BusyLoadingError:
            raise StoreError(f"{subject} is still loading its data.") from None
        except ReadOnlyError:
            # After a failover the name leads to the new primary, but open connections do not.
            self.client.connection_pool.disconnect(inuse_connections=False)
            raise StoreError(f"{subject} is a replica, and Tideroute needs the primary.") from None
        except (redis.ConnectionError, OSError) as error:
            raise StoreError(f"{subject} cannot be reached: {_cause(error)}.") from None
        except RedisError as error:
            if newer := re.match(rf"{_NEWER}(\d+)", str(error)):
                raise NewerFormatError(f"The key {formats.METADATA}", int(newer[1])) from None
            if "WRONGTYPE" in str(error) and (misfit := self._key_of_another_type()):
                raise StoreError(f"In {subject}, {misfit}. Remove or rename it.") from None
            # Redis quotes the arguments of a command that it does not know, AUTH's included.
            complaint = re.split(r", with args| script: ", str(error))[0].rstrip(".")
            raise StoreError(f"{subject} refuses: {complaint}.") from None

    def close(self) -> None:
        self.client.close()

    def _key_of_another_type(self) -> str | None:
        with suppress(RedisError):
            for key, wanted in _KEYS.items():
                if (found := self.client.type(key).decode()) not in (wanted, "none"):
                    return f"the key {key} is a {found}, and must be a {wanted}"
        return None


@cache
def _whole(script: str) -> tuple[str, str]:
    """Returns a script with the common prelude before it, and the hash by which Redis knows it."""
    source = _PRELUDE + script
    return source, sha1(source.encode(), usedforsecurity=False).hexdigest()


def _cause(error: Exception) -> str:
    return str(error).rstrip(".").rpartition(". ")[2]


def _address_of(url: str) -> str:
    """Returns the URL without user and password, or raises ValueError.

    A password with a bare / ? or # spills into other parts of a URL, so such URLs are refused.
    """
    parts = urlsplit(url)
    if parts.fragment or "@" in parts.query or "decode_responses" in parts.query:
        raise ValueError
    if parts.scheme == "unix" and parts.path and not parts.netloc.rpartition("@")[2]:
        return f"unix://{parts.path}"
    if parts.scheme == "unix" or not parts.hostname or not re.fullmatch(r"(/\d*)?", parts.path):
        raise ValueError
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
