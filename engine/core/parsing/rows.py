"""Parses a table's lines into arrays: all at once where they are clean, else one by one."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import BoolArray, Float64Table, Int64Array
from engine.core.parsing.cells import BadCellError, parse_id, parse_numbers
from engine.core.parsing.report import RowReport
from engine.core.parsing.text import TextLines

WRONG_WIDTH = "wrong number of columns"
_MAX_PADDING = 8  # Empty cells that a spreadsheet may leave after a series


@dataclass(frozen=True)
class ColumnLayout:
    """Which columns hold what, counted from 0."""

    ids: tuple[int, ...] = ()
    label: int | None = None
    numbers: tuple[int, ...] = ()
    # In place of `numbers`: all further columns are numbers, in one of these counts.
    series_lengths: tuple[int, ...] = ()
    max_width: int | None = None  # None: further columns are ignored

    @cached_property
    def fixed_width(self) -> int:
        return 1 + max(*self.ids, *self.numbers, self.label or 0, 0)

    def number_columns(self, cells: list[str]) -> Sequence[int] | None:
        """Returns the columns that hold a row's numbers, or None if the row has the wrong width."""
        start, filled = self.fixed_width, len(cells)
        while filled and not cells[filled - 1].strip():
            filled -= 1
        if not self.series_lengths:
            fits = len(cells) >= start and filled <= (self.max_width or filled)
            return self.numbers if fits else None
        for length in sorted(self.series_lengths, reverse=True):
            if max(filled, len(cells) - _MAX_PADDING) <= start + length <= len(cells):
                return range(start, start + length)
        return None


@dataclass(frozen=True)
class ParsedRows:
    """A block of rows, as arrays with an item per row."""

    lines: Int64Array
    ids: NDArray[np.int64]  # A column for each of `Layout.ids`
    labels: NDArray[np.object_]  # Trimmed text
    numbers: Float64Table  # NaN where blank

    def __len__(self) -> int:
        return len(self.lines)

    def without(self, bad: BoolArray, reason: str, report: RowReport) -> Self:
        """Returns the rows that are not `bad`, and reports the others under the reason."""
        if not bad.any():
            return self
        report.reject(reason, self.lines[bad])
        return type(self)(self.lines[~bad], self.ids[~bad], self.labels[~bad], self.numbers[~bad])


class _ParsedRow(NamedTuple):
    line: int
    ids: list[int]
    label: str
    numbers: list[float]


def is_comment(text: str) -> bool:
    """Returns whether a line is a comment.

    Not every # starts one: a spreadsheet's #N/A is a bad cell, and #1 may be a name.
    """
    return text.startswith(("# ", "##")) or text.rstrip() == "#"


def split_cells(text: str, delimiter: str) -> list[str]:
    if '"' in text:
        try:
            return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            pass  # An endless cell: the plain split leaves a row that is reported as bad
    return text.split(delimiter)


def parse_clean(lines: TextLines, delimiter: str, layout: ColumnLayout) -> ParsedRows | None:
    """Parses all lines at once with NumPy, which is the fast path.

    Returns None unless every line is well formed and as wide as the first.
    """
    cells = split_cells(lines.texts[0], delimiter)
    columns = layout.number_columns(cells)
    if columns is None or len(cells) > (layout.max_width or len(cells)):
        return None
    if layout.series_lengths and columns[-1] != len(cells) - 1:
        return None
    record_type = _record_type(layout, len(cells))
    records = _load(lines.texts, record_type, delimiter)
    if records is None and layout.label is None:
        records = _load([_spelled_out(t, delimiter) for t in lines.texts], record_type, delimiter)
    return None if records is None else _rows_of(records, lines, layout)


def _load(texts: list[str], record_type: np.dtype[Any], delimiter: str) -> NDArray[Any] | None:
    try:
        records = np.loadtxt(
            texts, record_type, comments=None, delimiter=delimiter, quotechar='"', ndmin=1
        )
    except ValueError:
        return None
    return records if len(records) == len(texts) else None


def _spelled_out(text: str, delimiter: str) -> str:
    """Rewrites blanks and decimal commas for NumPy, so that files full of them stay fast."""
    if delimiter != ",":
        text = text.replace(",", ".")
    blank, filled = 2 * delimiter, f"{delimiter}nan{delimiter}"
    text = text.replace(blank, filled).replace(blank, filled)
    return text + "nan" if text.endswith(delimiter) else text


def _record_type(layout: ColumnLayout, width: int) -> np.dtype[Any]:
    kinds = dict.fromkeys(layout.ids, "i8") | dict.fromkeys(layout.numbers, "f8")
    if layout.label is not None:
        kinds[layout.label] = "O"
    single = layout.fixed_width if layout.series_lengths else width
    fields: list[Any] = [(str(column), kinds.get(column, "U1")) for column in range(single)]
    if layout.series_lengths:
        fields.append(("series", "f8", (width - single,)))
    return np.dtype(fields)


def _rows_of(records: NDArray[Any], lines: TextLines, layout: ColumnLayout) -> ParsedRows | None:
    def table(columns: tuple[int, ...], dtype: type) -> NDArray[Any]:
        values: NDArray[Any] = np.array([records[str(column)] for column in columns], dtype)
        return values.reshape(len(columns), len(records)).T

    labels = [""] * len(records)
    if layout.label is not None:
        labels = [label.strip() for label in records[str(layout.label)]]
        if any(label.startswith('"') for label in set(labels)):
            return None  # A quote after a space
    numbers = records["series"] if layout.series_lengths else table(layout.numbers, np.float64)
    return ParsedRows(lines.numbers, table(layout.ids, np.int64), np.array(labels, object), numbers)


def parse_each(
    lines: TextLines, delimiter: str, layout: ColumnLayout, report: RowReport
) -> Iterator[ParsedRows]:
    """Parses line by line, and reports the bad rows.

    Yields the good ones in file order, in blocks whose rows have the same count of numbers.
    """
    good = _good_rows(lines, delimiter, layout, report)
    for _, run in groupby(good, lambda row: len(row.numbers)):
        line_numbers, ids, labels, numbers = zip(*run, strict=True)
        yield ParsedRows(
            np.array(line_numbers, np.int64),
            np.array(ids, np.int64),
            np.array(labels, object),
            np.array(numbers, np.float64),
        )


def _good_rows(
    lines: TextLines, delimiter: str, layout: ColumnLayout, report: RowReport
) -> Iterator[_ParsedRow]:
    for line, text in zip(lines.numbers.tolist(), lines.texts, strict=True):
        cells = split_cells(text, delimiter)
        if not any(cell.strip() for cell in cells):
            continue
        try:
            yield _parse_row(line, cells, layout)
        except BadCellError as error:
            report.reject(str(error), line)


def _parse_row(line: int, cells: list[str], layout: ColumnLayout) -> _ParsedRow:
    columns = layout.number_columns(cells)
    if columns is None:
        raise BadCellError(WRONG_WIDTH)
    return _ParsedRow(
        line,
        [parse_id(cells[column]) for column in layout.ids],
        "" if layout.label is None else cells[layout.label].strip(),
        parse_numbers([cells[column] for column in columns]),
    )
