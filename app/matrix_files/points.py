"""Reads points files: the sources or the targets of a matrix."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from app.matrix_files.point_columns import Bounds, Record, infer_header
from engine.core.parsing.cells import BadCellError, is_number, parse_id, parse_number
from engine.core.parsing.code_pages import as_western, is_undecoded
from engine.core.parsing.rows import WRONG_WIDTH, is_comment, split_cells
from engine.core.parsing.table import ABOVE_TABLE, Column, Table
from engine.core.parsing.text import TextLines, excerpt, open_lines
from engine.errors import InputError
from engine.queries.model.requests import Location

LON = ("lon", "longitude", "lng", "long", "stop_lon", "x")
LAT = ("lat", "latitude", "stop_lat", "y")
NODE = ("node", "node_id", "osm_node_id")
ID = ("id", "point_id", "stop_id", "location_id")
RADIUS, BEARING = ("radius_m",), ("bearing",)

FAULTS_SHOWN = 10
_LINES_ABOVE_HEADER = 30
_DEFAULT_RADIUS_M = Location().radius_m


@dataclass
class Points:
    """The points of one file, each with its id and the number of its line."""

    name: str
    ids: list[str] = field(default_factory=list)
    locations: list[Location] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # On what was skipped or inferred


def read_points(
    path: Path, *, has_coordinates: bool = True, bounds: Bounds | None = None
) -> Points:
    """Reads a points file. One bad row refuses it, since leaving the row out would shift the
    matrix.

    `bounds` are the map's. They tell longitudes from latitudes in a file without a header.
    """
    with open_lines(path) as blocks:
        table = _PointTable(str(path), blocks, [LON, LAT, NODE])
        records = list(table.records())
    if not records:
        raise InputError(f"{path} has no points. Give a header and at least one row.")
    notes = []
    if table.header is None:
        table.header = infer_header(table.name, records, bounds)
        notes.append(f"{path} has no header. Its columns are read as {', '.join(table.header)}.")
    points = _read_rows(table.name, records, _Columns(table, has_coordinates))
    points.notes = notes + _decode_ids(points)
    if table.report.unmatched:
        points.notes.append(f"{path}: skipped {table.report.explain()}.")
    return points


class _PointTable(Table):
    """A table whose cells are free text, which the rules for tables of numbers would misread."""

    def _read_head(self, start: TextLines, columns: Sequence[Column]) -> int:
        """Finds the header, and returns the position of the first row of data.

        The first row that names a column counts, since later ones may have ids such as X or Long.
        """
        sample = list(enumerate(start.texts[:_LINES_ABOVE_HEADER]))
        for position, text in sorted(sample, key=lambda line: is_comment(line[1])):
            self.header = split_cells(text, self.delimiter)
            if any(self.find(column) is not None for column in columns):
                self.report.reject(ABOVE_TABLE, start.numbers[:position])
                self.header_line = int(start.numbers[position])
                return position + 1
        rows = [split_cells(text, self.delimiter) for _, text in sample]
        first = next((at for at, cells in enumerate(rows) if any(map(is_number, cells))), 0)
        self.header = None
        if first and len(rows[first - 1]) == len(rows[first]) and all(rows[first - 1]):
            # Names that are not known may mean anything, so the columns are not guessed.
            self.header, self.header_line = rows[first - 1], int(start.numbers[first - 1])
        self.report.reject(ABOVE_TABLE, start.numbers[:first])
        return first

    def records(self) -> Iterator[Record]:
        """Yields each row with its first line.

        A quoted cell, such as an address, may span lines.
        """
        taken: list[int] = []

        def texts() -> Iterator[str]:
            for block in self._blocks:
                for line, text in zip(block.numbers.tolist(), block.texts, strict=True):
                    if not taken and is_comment(text):
                        self.report.reject("comments", line)
                    else:
                        taken.append(line)
                        yield text + "\n"
            if taken:
                raise csv.Error

        try:
            for cells in csv.reader(texts(), delimiter=self.delimiter, skipinitialspace=True):
                if len(taken) > 1 and self._swallows_a_row(cells):
                    raise csv.Error
                if any(cell.strip() for cell in cells):
                    yield taken[0], [cell.strip() for cell in cells]
                taken.clear()
        except csv.Error:
            raise InputError(
                f"{self.name}, line {taken[0]} opens a quote that it does not close. Close it, "
                "and put the row on one line."
            ) from None

    def _swallows_a_row(self, cells: list[str]) -> bool:
        """Tells whether two stray quotes have made one cell of all the rows between them."""
        number = r"\s*-?\d+[.,]\d+\s*"
        pair = re.compile(number + re.escape(self.delimiter) + number)
        return any("\n" in cell and pair.search(cell) for cell in cells)


class _Columns:
    """Reads a row's location and id from the columns that the header names."""

    def __init__(self, table: Table, has_coordinates: bool) -> None:
        self._width = len(table.header or [])
        columns: list[Column] = [ID, NODE, LON, LAT, RADIUS, BEARING]
        self._at = {column: table.find(column) for column in columns}
        self.has_ids = self._at[ID] is not None
        names_coordinates = self._at[LON] is not None or self._at[LAT] is not None
        self._by_node = self._at[NODE] is not None and not (has_coordinates and names_coordinates)
        if not self._by_node and not has_coordinates:
            raise InputError(
                f"The index has no coordinates, so {table.name} needs a column named node. "
                "Add one, or build the index with --coords."
            )
        needed = [NODE] if self._by_node else [LON, LAT]
        self._least_width = 1 + max(table.require(column) for column in needed)

    def location(self, cells: list[str]) -> Location:
        # Unquoted decimal commas make a row too wide, and would put other numbers in its columns.
        if len(cells) < self._least_width or any(cells[self._width :]):
            raise BadCellError(f"{WRONG_WIDTH}: {len(cells)}, and the header has {self._width}")
        if self._by_node:
            return Location(node=self._node(cells))
        lon, lat = self._number(cells, LON, -180, 180), self._number(cells, LAT, -90, 90)
        if lon is None or lat is None:
            raise BadCellError(f"{'lon' if lon is None else 'lat'} is empty")
        radius_m = self._number(cells, RADIUS, 0.001, 40_000_000) or _DEFAULT_RADIUS_M
        return Location(lon, lat, bearing=self._number(cells, BEARING, 0, 360), radius_m=radius_m)

    def id(self, cells: list[str]) -> str:
        text = self._cell(cells, ID)
        if not text:
            raise BadCellError("id is empty")
        return text

    def _cell(self, cells: list[str], column: Column) -> str:
        position = self._at[column]
        return cells[position] if position is not None and position < len(cells) else ""

    def _node(self, cells: list[str]) -> int:
        if self._cell(cells, RADIUS) or self._cell(cells, BEARING):
            raise BadCellError("a node takes no radius_m or bearing")
        text = self._cell(cells, NODE)
        try:
            return parse_id(text)
        except BadCellError as error:
            raise BadCellError(f"{error}: {excerpt(text)}") from None

    def _number(self, cells: list[str], column: Column, least: float, most: float) -> float | None:
        text = self._cell(cells, column)
        try:
            value = parse_number(text)
        except BadCellError:
            raise BadCellError(f"{column[0]} {excerpt(text)} is not a decimal number") from None
        if math.isnan(value):
            return None
        if not least <= value <= most:
            raise BadCellError(f"{column[0]} {excerpt(text)} is not between {least} and {most:,}")
        return value


def _read_rows(file: str, records: list[Record], columns: _Columns) -> Points:
    points, faults = Points(file), []
    line_of_id: dict[str, int] = {}
    for line, cells in records:
        try:
            location = columns.location(cells)
            name = columns.id(cells) if columns.has_ids else str(len(points.ids))
            if line_of_id.setdefault(name, line) != line:
                raise BadCellError(f"id {excerpt(name)} is also on line {line_of_id[name]}")
        except BadCellError as error:
            faults.append(f"  line {line}: {error}")
        else:
            points.ids.append(name)
            points.locations.append(location)
            points.lines.append(line)
    if faults:
        raise _refusal(file, faults)
    return points


def _decode_ids(points: Points) -> list[str]:
    """Decodes ids that are in a Western code page and not UTF-8, and returns a note on that."""
    first = next((at for at, name in enumerate(points.ids) if is_undecoded(name)), None)
    if first is None:
        return []
    place, ids = f"{points.name}, line {points.lines[first]}", as_western(points.ids)
    if ids is None:
        raise InputError(
            f"{place}: id {excerpt(points.ids[first])} is not UTF-8, and a file does not say which "
            "code page it is in. Save the file as UTF-8."
        )
    points.ids = ids
    note = (
        f"{place} is not UTF-8. It is read as Windows-1252, which gives the id "
        f"{excerpt(ids[first])}. If that is wrong, save the file as UTF-8."
    )
    return [note]


def _refusal(name: str, faults: list[str]) -> InputError:
    lines = [f"{name} has bad rows. Correct or remove them:", *faults[:FAULTS_SHOWN]]
    if len(faults) > FAULTS_SHOWN:
        lines.append(f"  and {len(faults) - FAULTS_SHOWN:,} more")
    return InputError("\n".join(lines))
