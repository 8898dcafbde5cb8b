"""Decompresses request bodies, and checks their JSON's size and depth before it is parsed."""

import json
import zlib

import numpy as np

from engine.core.base import limits
from engine.errors import QueryError, TooLargeError

_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_MOST_GZIP_MEMBERS = 100_000
_GZIP_BLOCK = 2**14
_BLOCK = 2**20
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},"'))
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")], _DEPTH_CHANGE[list(b"]}")] = 1, -1


def is_gzipped(body: bytes) -> bool:
    return body.startswith(_GZIP_MAGIC)


def gunzipped(body: bytes, most_bytes: int) -> bytes:
    """Returns the body, decompressed if it is gzip. Refuses to unpack more than `most_bytes`."""
    if not is_gzipped(body):
        return body
    try:
        content = _gunzip(body, most_bytes)
    except zlib.error:
        raise QueryError("The body is truncated or damaged gzip. Send it again.") from None
    if is_gzipped(content):
        raise QueryError("The body is gzipped twice. Compress it once.")
    return content


def _gunzip(body: bytes, most_bytes: int) -> bytes:
    """Decompresses gzip with bounded work.

    Python's gzip module reads a header's name, and padding, byte by byte and without a limit.
    """
    parts, room, members = [], most_bytes, 1
    member = zlib.decompressobj(_GZIP_WINDOW)
    for first in range(0, len(body), _GZIP_BLOCK):
        rest = body[first : first + _GZIP_BLOCK]
        while rest := rest.lstrip(b"\0") if member.eof else rest:
            if member.eof:
                member, members = zlib.decompressobj(_GZIP_WINDOW), members + 1
            parts.append(member.decompress(rest, room + 1))
            rest, room = member.unused_data, room - len(parts[-1])
            if room < 0:
                raise TooLargeError(
                    f"The body unpacks to more than the limit of {most_bytes:,} bytes. Split it."
                )
            if members > _MOST_GZIP_MEMBERS:
                raise TooLargeError("The body is too many gzip files in a row. Compress it as one.")
    if not member.eof:
        raise zlib.error
    return b"".join(parts)


def as_utf8(body: bytes) -> bytes:
    """Returns JSON as UTF-8 without a byte-order mark. Windows PowerShell saves it as UTF-16."""
    encoding = json.detect_encoding(body)
    return body if encoding == "utf-8" else body.decode(encoding).encode()


def check_shape(body: bytes, most_values: int) -> None:
    """Refuses JSON that has too many values or is nested too deeply, without parsing it.

    A limit on its size is not enough, since two bytes of JSON can become a hundred in memory.
    """
    if len(body) < most_values and body.count(b"[") + body.count(b"{") <= limits.NESTING:
        return
    # Without its escapes, every quotation mark opens or closes a string.
    text = body.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in body else body
    values, depth, is_in_string = 1, 0, False
    for first in range(0, len(text), _BLOCK):
        marks = np.frombuffer(text[first : first + _BLOCK].translate(None, _NOT_STRUCTURE), "u1")
        if not len(marks):
            continue
        is_quote = marks == ord('"')
        is_inside = np.logical_xor.accumulate(is_quote) ^ is_in_string
        changes = _DEPTH_CHANGE[marks[~(is_inside | is_quote)]]
        values += int(np.count_nonzero(changes >= 0))  # Each comma, and each first in a bracket
        if depth + changes.cumsum(dtype=np.int32).max(initial=0) > limits.NESTING:
            raise QueryError(f"The JSON is nested deeper than {limits.NESTING} levels. Flatten it.")
        if values > most_values:
            raise TooLargeError(
                f"The JSON has more than the limit of {most_values:,} values. Split the request."
            )
        depth, is_in_string = depth + int(changes.sum()), bool(is_inside[-1])
