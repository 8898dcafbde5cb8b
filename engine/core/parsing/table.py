"""The one reader of delimited tables: finds the delimiter and the header, then streams rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

import numpy as np

from engine.core.base.progress import Progress, silent
from engine.core.parsing.cells import is_number
from engine.core.parsing.report import RowReport
from engine.core.parsing.rows import (
    ColumnLayout,
    ParsedRows,
    is_comment,
    parse_clean,
    parse_each,
    split_cells,
)
from engine.core.parsing.text import Source, TextLines, excerpt, name_of, open_lines
from engine.core.parsing.wrapped_cells import with_whole_rows
from engine.errors import InputError

Column = tuple[str, ...]  # A column's name, then the other names that it goes by

ABOVE_TABLE = "text above the table"
_SAMPLE_LINES = 30
_DELIMITER_HINT = re.compile(r'"?sep=([,;\t|])"?[,;\t]*\s*', re.IGNORECASE)


class Table:
    """A delimited table whose header has been read, and whose rows can be streamed once.

    `columns` are those whose names mark a row as the header.
    """

    def __init__(self, name: str, blocks: Iterator[TextLines], columns: Sequence[Column]) -> None:
        self.name = name
        self.report = RowReport()
        self.header: list[str] | None = None
        self.header_line = 0
        self.prose: list[tuple[int, str]] = []  # Titles and comments above the data, by line
        self.first_row: list[str] = []
        start = _first_lines(blocks)
        if start and (hint := _DELIMITER_HINT.fullmatch(start.texts[0])):
            self.delimiter, start = hint[1], start.after(1)
        else:
            self.delimiter = _guess_delimiter(start.texts[:_SAMPLE_LINES])
        blocks = with_whole_rows(chain([start], blocks), self.delimiter)
        start = _first_lines(blocks)
        start = start.after(self._read_head(start, columns))
        self._blocks = chain([start] if start else [], blocks)

    def _read_head(self, start: TextLines, columns: Sequence[Column]) -> int:
        """Finds the header and returns how many lines precede the data."""
        split = [split_cells(text, self.delimiter) for text in start.texts[:_SAMPLE_LINES]]
        sample = [
            (position, cells) for position, cells in enumerate(split) if "".join(cells).strip()
        ]
        known = {_plain(name) for column in columns for name in column}
        header = _find_header([cells for _, cells in sample], known)
        at, end = -1, 0
        if header is not None:
            at, self.header = sample[header]
            self.header_line, end = int(start.numbers[at]), at + 1
        for position, cells in sample:
            line, text = int(start.numbers[position]), start.texts[position]
            if position == at and any(_plain(cell) in known for cell in cells):
                continue
            if position > at and not is_comment(text):
                self.first_row = self.first_row or cells
                if any(map(is_number, cells)):
                    break
            elif position != at and not is_comment(text):
                self.report.reject(ABOVE_TABLE, line)
            self.prose.append((line, text))
        return end

    def captions(self, columns: Iterable[int]) -> str:
        """Returns the columns' names, and their cells in any row of units below the header."""
        rows = [self.header or [], [] if any(map(is_number, self.first_row)) else self.first_row]
        return ",".join(row[column] for column in columns for row in rows if column < len(row))

    def find(self, column: Column) -> int | None:
        """Returns the position of a column by any of its names, or None."""
        names = [_plain(cell) for cell in self.header or []]
        for name in column:
            if names.count(_plain(name)) > 1:
                raise InputError(f"{self.name} has two columns named {name}. Remove one.")
            if _plain(name) in names:
                return names.index(_plain(name))
        return None

    def matching(self, words: re.Pattern[str]) -> list[int]:
        """Returns the positions of the columns whose names contain these words."""
        return [at for at, name in enumerate(self.header or []) if words.search(name.lower())]

    def require(self, column: Column) -> int:
        """Returns the position of a column, or raises an error that shows the header."""
        position = self.find(column)
        if position is None:
            header = excerpt(self.delimiter.join(self.header or self.first_row))
            start = f"line {self.header_line} is" if self.header_line else "it starts with"
            raise InputError(
                f"{self.name} has no column named {column[0]}: {start} {header}. "
                "Name the column so in the header."
            )
        return position

    def positions(self, *columns: Column) -> tuple[int, ...]:
        """Returns the columns' positions: in the given order, unless the header says otherwise."""
        found = [self.find(column) for column in columns]
        is_narrow = max(len(self.header or []), len(self.first_row)) < len(columns)
        lacks_one = is_narrow and any(position is not None for position in found)
        if not lacks_one and all(at in (None, usual) for usual, at in enumerate(found)):
            return tuple(range(len(columns)))
        return tuple(self.require(column) for column in columns)

    def rows(self, layout: ColumnLayout) -> Iterator[ParsedRows]:
        """Yields the rows in blocks. Those that cannot be parsed go to `report`."""
        for block in self._blocks:
            lines = block.where([not is_comment(text) for text in block.texts])
            if not lines:
                continue
            clean = parse_clean(lines, self.delimiter, layout)
            if clean is None:
                yield from parse_each(lines, self.delimiter, layout, self.report)
            else:
                yield clean


@contextmanager
def open_table(
    source: Source, columns: Sequence[Column], progress: Progress = silent
) -> Iterator[Table]:
    """Opens a file or a body as a table. The header may name any of `columns`."""
    with open_lines(source, progress) as blocks:
        yield Table(name_of(source), blocks, columns)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _first_lines(blocks: Iterator[TextLines]) -> TextLines:
    start = TextLines([], np.zeros(0, np.int64))
    while len(start) < _SAMPLE_LINES and (block := next(blocks, None)):
        start += block
    return start


def _guess_delimiter(texts: list[str]) -> str:
    """Returns the first delimiter that splits over half as many lines as the best one does.

    Commas are tried last, since they may be decimal commas.
    """
    rows = [text for text in texts if not is_comment(text)]

    def lines_split(delimiter: str) -> int:
        return sum(len(split_cells(text.strip(), delimiter)) > 1 for text in rows)

    counts = {delimiter: lines_split(delimiter) for delimiter in "\t;|,"}
    most = max(counts.values())
    return next((delimiter for delimiter, count in counts.items() if 2 * count > most), ",")


def _find_header(sample: list[list[str]], known: set[str]) -> int | None:
    """Returns the header: the row above the data with most known names, or else most words."""
    best, best_score = None, (0, 0)
    for position, row in enumerate(sample):
        cells = [cell.strip() for cell in row]
        numbers = [cell for cell in cells if is_number(cell)]
        starts_with_number = is_number(cells[0])
        # Slots may be numbered, so a header can hold numbers: after its names, or counting up.
        named = [] if starts_with_number else cells[:2] if numbers else cells
        if _count_up(numbers) and any(_plain(cell) in known for cell in cells):
            return position
        names = sum(_plain(cell) in known for cell in named)
        if not names and is_comment(row[0]):
            continue
        if numbers and not starts_with_number and (names or _count_up(numbers)):
            return position
        if len(numbers) >= (2 if starts_with_number else 3):
            break
        score = names, sum(map(bool, cells))
        if not numbers and score >= max(best_score, (0, 2)):
            best, best_score = position, score
    return best


def _count_up(numbers: list[str]) -> bool:
    """Returns whether the cells are the numbers from 0 or 1 on, as the names of slots may be.

    They may come in any order, since programs sort names as text.
    """
    return len(numbers) > 3 and any(
        set(numbers) == {str(first + position) for position in range(len(numbers))}
        for first in (0, 1)
    )
