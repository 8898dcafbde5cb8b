"""Reads the cells of a log that is a delimited table."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from engine.core.parsing.code_pages import with_bytes_shown
from engine.core.parsing.report import RowReport
from engine.core.parsing.rows import WRONG_WIDTH, is_comment, split_cells
from engine.core.parsing.table import ABOVE_TABLE, Column, Table
from engine.core.parsing.text import TextLines, excerpt
from engine.errors import InputError
from engine.importers.logs.columns import known_names
from engine.importers.logs.model import Cells

REPEATED_HEADER = "the header again"
_LINES_ABOVE_HEADER = 30


class CsvFile(Table):
    """A table with times and names in its cells, which the rules for numbers would misread."""

    header: list[str]

    def __init__(self, name: str, blocks: Iterator[TextLines], report: RowReport) -> None:
        super().__init__(name, blocks, [])
        report.add(self.report)
        self.report = report

    def _read_head(self, start: TextLines, columns: Sequence[Column]) -> int:
        """Takes the line with most known names as the header, and returns the position after it."""
        rows = [split_cells(text, self.delimiter) for text in start.texts[:_LINES_ABOVE_HEADER]]
        if not rows:
            raise InputError(f"{self.name} is empty. Give a header and at least one row.")
        counts = [known_names(cells) for cells in rows]
        if not any(counts):
            raise InputError(
                f"{self.name} has no header that names a log's columns: it starts with "
                f"{excerpt(start.texts[0])}. Add one, such as vehicle,time,lon,lat or "
                "depart_at,duration_s,from_lon,from_lat,to_lon,to_lat."
            )
        at = counts.index(max(counts))
        self.header = [with_bytes_shown(cell.strip()) for cell in rows[at]]
        self.header_line, self._header_cells = int(start.numbers[at]), rows[at]
        self.report.reject(ABOVE_TABLE, start.numbers[:at])
        return at + 1 + (at + 1 < len(rows) and self._take_units(rows[at + 1]))

    def _take_units(self, cells: list[str]) -> bool:
        """Adds the row below the header to the columns' names, if it gives their units."""
        if len(cells) != len(self.header) or any(map(str.isdigit, "".join(cells))):
            return False
        names = [
            f"{name} {unit.strip()}".strip() for name, unit in zip(self.header, cells, strict=True)
        ]
        known = [
            name if known_names([name]) else old
            for name, old in zip(names, self.header, strict=True)
        ]
        has_units, self.header = known != self.header, known
        return has_units

    def cells(self, positions: Collection[int]) -> Iterator[Cells]:
        """Yields the columns at these positions. Rows of the wrong width go to the report."""
        width = len(self.header)
        for block in self._blocks:
            if (cells := self._split_at_once(block)) is None:
                block, cells = self._split_each(block, 1 + max(positions))
            if block:
                yield Cells(block.numbers, {at: cells[at::width] for at in positions})

    def _split_at_once(self, block: TextLines) -> list[str] | None:
        """Returns the cells of all rows in one list, or None if some row needs a closer look."""
        delimiter, gaps = self.delimiter, len(self.header) - 1
        text = "\n" + "\n".join(block.texts)
        marks = '"', "\n#", "\n" + delimiter * gaps, "\n" + delimiter.join(self._header_cells)
        if any(mark in text for mark in marks):
            return None
        if any(row.count(delimiter) != gaps for row in block.texts):
            return None
        return text[1:].replace("\n", delimiter).split(delimiter)

    def _split_each(self, block: TextLines, least_width: int) -> tuple[TextLines, list[str]]:
        """Returns the lines that are rows, and their cells, padded to the header's width."""
        width, is_row, cells = len(self.header), [], list[str]()
        left_out: dict[str, list[int]] = {}
        for line, text in zip(block.numbers.tolist(), block.texts, strict=True):
            row, reason = split_cells(text, self.delimiter), ""
            if is_comment(text):
                reason = "comments"
            elif not "".join(row).strip():
                reason = "empty rows"
            elif row == self._header_cells:
                reason = REPEATED_HEADER
            elif len(row) < least_width or "".join(row[width:]).strip():
                reason = WRONG_WIDTH
            is_row.append(not reason)
            if reason:
                left_out.setdefault(reason, []).append(line)
            else:
                cells += row[:width] + [""] * (width - len(row))
        for reason, lines in left_out.items():
            self.report.reject(reason, np.array(lines))
        return block.where(is_row), cells
