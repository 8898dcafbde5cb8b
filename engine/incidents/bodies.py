"""Request bodies, which may be gzipped."""

import gzip
import io
import zlib

from engine.errors import QueryError

MOST_UNPACKED_BYTES = 64 * 2**20
_GZIP_MAGIC = b"\x1f\x8b"


def unpacked(body: bytes) -> bytes:
    if not body.startswith(_GZIP_MAGIC):
        return body
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MOST_UNPACKED_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise QueryError("The body is truncated or damaged gzip. Send it again.") from None
    if len(content) > MOST_UNPACKED_BYTES:
        raise QueryError(f"The body unpacks to more than {MOST_UNPACKED_BYTES >> 20} MiB.")
    if content.startswith(_GZIP_MAGIC):
        raise QueryError("The body is gzipped twice. Compress it once.")
    return content
