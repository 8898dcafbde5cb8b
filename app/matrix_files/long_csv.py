"""A matrix as CSV with one row per pair."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from app.queries.answers import METRES, SECONDS, dumps
from engine.core.base.arrays import Float64Table

HEADER = b"source,target,duration_s,distance_m\n"

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_PLAIN_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?")
# Where lists are separated by semicolons or tabs, a spreadsheet starts a new cell after one.
_INNER_FORMULA = re.compile(r'(?<=[;\t\r\n])(?=[ "]*[=+\-@])')
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_chunks(
    source_ids: Sequence[str], target_ids: Sequence[str], rows: Iterable[Float64Table]
) -> Iterator[bytes]:
    """Yields the header, and then the CSV rows of one source at a time.

    `rows` holds each source's durations and distances. No Python code runs per cell.
    """
    yield HEADER
    count = len(target_ids)
    pieces = [b"\n"] * (4 * count)
    pieces[1::4] = [b"," + text_cell(name) + b"," for name in target_ids]
    for name, (durations, distances) in zip(source_ids, rows, strict=True):
        pairs = dumps(np.column_stack([durations.round(SECONDS), distances.round(METRES)]))
        pieces[0::4] = [text_cell(name)] * count
        pieces[2::4] = pairs[2:-2].replace(b"null", b"").split(b"],[")
        yield b"".join(pieces)


def text_cell(text: str) -> bytes:
    """Encodes a user's text as a CSV cell.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    if _FORMULA.match(text) and not _PLAIN_NEGATIVE.fullmatch(text):
        text = "'" + text
    text = _INNER_FORMULA.sub("'", text)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()
