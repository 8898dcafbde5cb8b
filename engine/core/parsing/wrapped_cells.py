"""Joins rows that span lines because a quoted cell, such as a heading, holds a line break."""

import csv
from collections.abc import Iterable, Iterator

import numpy as np

from engine.core.parsing.text import TextLines

MOST_LINES = 10


def with_whole_rows(blocks: Iterable[TextLines], delimiter: str) -> Iterator[TextLines]:
    """Yields the blocks with each such row as one text, under the number of its first line."""
    held = TextLines([], np.zeros(0, np.int64))
    for block in blocks:
        whole, held = _join(held + block, delimiter, held_back=MOST_LINES)
        if whole:
            yield whole
    if held:
        yield _join(held, delimiter, held_back=0)[0]


def _join(lines: TextLines, delimiter: str, held_back: int) -> tuple[TextLines, TextLines]:
    """Returns the joined lines, and the rest from an open quote that the next block may close."""
    texts, starts_row, end = list(lines.texts), [True] * len(lines), len(lines)
    for first in [at for at, text in enumerate(texts) if '"' in text and text.count('"') % 2]:
        if not starts_row[first]:
            continue
        if first >= len(texts) - held_back:
            end = first
            break
        count = _lines_of_row(texts[first : first + MOST_LINES], delimiter)
        texts[first] = "\n".join(texts[first : first + count])
        starts_row[first + 1 : first + count] = [False] * (count - 1)
    return TextLines(texts[:end], lines.numbers[:end]).where(starts_row[:end]), lines.after(end)


def _lines_of_row(texts: list[str], delimiter: str) -> int:
    """Returns how many of these lines the first row takes."""
    reader = csv.reader(
        (text + "\n" for text in texts), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        cells = next(reader)
    except csv.Error:
        return 1
    # Two stray quotes make one cell of the rows between them, with all their delimiters.
    inner = sum(cell.count(delimiter) for cell in cells if "\n" in cell)
    return reader.line_num if inner < len(cells) - 1 else 1
