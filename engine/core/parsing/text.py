"""Reads a text file, whole or in lines, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import IO, Self, cast

import numpy as np

from engine.core.base.arrays import Int64Array
from engine.core.base.progress import Advance, Progress, silent
from engine.core.parsing.code_pages import with_bytes_shown
from engine.errors import InputError

Source = Path | bytes

BLOCK_CHARACTERS = 1 << 20
MAX_LINE_CHARACTERS = 1 << 24
MAX_TEXT_BYTES = 1 << 28

_START_BYTES = 256
_GZIP_MAGIC = b"\x1f\x8b"
_MARKS = (  # UTF-32 first: its mark starts with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a ZIP archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    **{b"BZh%d1AY&SY" % level: "compressed with bzip2" for level in range(1, 10)},
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"PAR1": "a Parquet file",
}


@dataclass(frozen=True)
class TextLines:
    """Some lines of a file, with their line numbers."""

    texts: list[str]
    numbers: Int64Array  # From 1, as an editor shows them

    def __len__(self) -> int:
        return len(self.texts)

    def __add__(self, later: Self) -> Self:
        return type(self)(self.texts + later.texts, np.append(self.numbers, later.numbers))

    def after(self, count: int) -> Self:
        """Returns all but the first `count` lines."""
        return type(self)(self.texts[count:], self.numbers[count:])

    def where(self, keep: list[bool]) -> Self:
        return type(self)(list(compress(self.texts, keep)), self.numbers[np.array(keep, bool)])


def name_of(source: Source) -> str:
    """Returns what a message calls the source."""
    return "The data" if isinstance(source, bytes) else str(source)


def excerpt(text: str) -> str:
    """Returns users' text quoted for a message: short, and with control characters escaped."""
    return repr(with_bytes_shown(text if len(text) <= 40 else text[:40] + "..."))


def unreadable(name: str | Path, error: OSError) -> InputError:
    """Returns the error to show for a file that could not be opened or read."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{name} does not exist. Check the path.")
    if isinstance(error, IsADirectoryError):
        return InputError(f"{name} is a folder. Give a file.")
    return InputError(f"{name} cannot be read: {error.strerror or error}.")


def read_text(source: Source, most_bytes: int = MAX_TEXT_BYTES) -> str:
    """Returns a whole document, without a byte-order mark and with Unix line ends.

    `most_bytes` limits its size after decompression.
    """
    name, content = name_of(source), bytearray()
    with _opened(source) as raw, _reading(name):
        stream = _decompressed(raw)
        while block := stream.read(BLOCK_CHARACTERS):
            content += block
            if len(content) > most_bytes:
                size = f"{most_bytes >> 20} MiB" if most_bytes >> 20 else f"{most_bytes:,} bytes"
                raise InputError(f"{name} holds more than {size} of text. Give a smaller file.")
    encoding = _encoding(bytes(content[:_START_BYTES]), name)
    try:
        return _with_plain_line_ends(content.decode(encoding).lstrip("\ufeff"))
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(encoding, "replace")
        line = 1 + _with_plain_line_ends(before).count("\n")
        raise InputError(
            f"{name}, line {line} is not {encoding[:6].upper().rstrip('-')}. "
            "Save the file as UTF-8."
        ) from None


@contextmanager
def open_lines(source: Source, progress: Progress = silent) -> Iterator[Iterator[TextLines]]:
    """Opens a text for streaming, in blocks of bounded size and without the blank lines."""
    with open_pieces(source, progress) as pieces:
        yield lines_of(pieces, name_of(source))


@contextmanager
def open_pieces(source: Source, progress: Progress = silent) -> Iterator[Iterator[str]]:
    """Opens a text for streaming, in pieces of bounded size that may end anywhere in a line."""
    name = name_of(source)
    title = f"Reading {source.name}" if isinstance(source, Path) else "Reading"
    with _opened(source) as raw:
        with _reading(name):
            size = raw.seek(0, io.SEEK_END)
            raw.seek(0)
        with progress(title, total=size, unit="B") as advance:
            yield _pieces(raw, name, advance)


@contextmanager
def open_unpacked(source: Source, count: int) -> Iterator[tuple[IO[bytes], bytes]]:
    """Opens a file that may be gzipped. Yields its content, and the first `count` bytes of that."""
    with _opened(source) as raw:
        with _reading(name_of(source)):
            stream = _decompressed(raw)
            start = _peek(stream, count)
        yield stream, start


def is_wide_unicode(start: bytes) -> bool:
    """Returns whether a document that starts with ASCII characters is UTF-16 or UTF-32."""
    return b"\0" in start[:4]


def _opened(source: Source) -> IO[bytes]:
    with _reading(name_of(source)):
        return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """Turns the errors of reading and decompressing into an `InputError`."""
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(
            f"{name} is a truncated or damaged gzip file. Copy or download it again."
        ) from None
    except OSError as error:
        raise unreadable(name, error) from None


def _decompressed(raw: IO[bytes]) -> IO[bytes]:
    return cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if _peek(raw, 2) == _GZIP_MAGIC else raw


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _peek(stream: IO[bytes], count: int) -> bytes:
    start = stream.read(count)
    stream.seek(0)
    return start


def _encoding(start: bytes, name: str) -> str:
    """Detects the encoding from a file's first bytes, and refuses files that are not text."""
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"{name} is {kind}. Give it as plain or gzipped text.")
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding
    even_zeros, odd_zeros = start[0::2].count(0), start[1::2].count(0)
    if not even_zeros and not odd_zeros:
        return "utf-8-sig"
    if min(even_zeros, odd_zeros) == 0 and max(even_zeros, odd_zeros) > len(start) // 4:
        return "utf-16-be" if even_zeros else "utf-16-le"
    raise InputError(f"{name} is not a text file: it holds zero bytes. Give plain or gzipped text.")


def _pieces(raw: IO[bytes], name: str, advance: Advance) -> Iterator[str]:
    with _reading(name):
        stream = _decompressed(raw)
        encoding = _encoding(_peek(stream, _START_BYTES), name)
        errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
        with io.TextIOWrapper(stream, encoding, errors) as text:
            done = 0
            while piece := text.read(BLOCK_CHARACTERS):
                advance(raw.tell() - done)
                done = raw.tell()
                yield piece.replace("\ufeff", "")  # Files that were joined have marks inside


def lines_of(pieces: Iterator[str], name: str) -> Iterator[TextLines]:
    """Splits the pieces of the text called `name` into numbered lines, without the blank ones."""
    next_number = 1
    piece, unfinished = next(pieces, None), ""
    while piece is not None:
        texts = (unfinished + piece).split("\n")
        piece = next(pieces, None)
        unfinished = "" if piece is None else texts.pop()
        lines = TextLines(texts, np.arange(next_number, next_number + len(texts)))
        next_number += len(texts)
        if len(unfinished) > MAX_LINE_CHARACTERS:
            raise InputError(f"{name}, line {next_number} never ends. Put each row on one line.")
        if lines := lines.where([bool(text.strip()) for text in texts]):
            yield lines
