"""Infers the columns of a points file that has no header."""

import math
from itertools import permutations

from engine.core.parsing.cells import BadCellError, parse_number
from engine.core.parsing.text import excerpt
from engine.errors import InputError

Bounds = tuple[float, float, float, float]  # West, south, east, north
Record = tuple[int, list[str]]  # A row's line and cells

_ROWS_TRIED = 1_000


def infer_header(name: str, records: list[Record], bounds: Bounds | None) -> list[str]:
    """Returns the one order of columns that puts the points on the map, or refuses the file."""
    rows = [_trimmed(cells) for _, cells in records[:_ROWS_TRIED]]
    width = len(rows[0])
    if width == 1:
        return ["node"]
    headers = [["lon", "lat"], ["lat", "lon"]] if width == 2 else []
    if width == 3:
        headers = [list(order) for order in permutations(("id", "lon", "lat")) if order[1] != "id"]
    hits = [sum(_is_on_map(header, row, bounds) for row in rows) for header in headers]
    # An id that counts up may pass for a coordinate in a row or two.
    likely = [header for header, count in zip(headers, hits, strict=True) if 2 * count > max(hits)]
    if len(likely) == 1:
        return likely[0]
    doubt = (
        "whether longitude or latitude comes first in" if headers else "which column is which in"
    )
    raise InputError(
        f"{name} has no header, and the map does not tell {doubt} line {records[0][0]}, "
        f"{excerpt(','.join(rows[0]))}. Add a header that names lon and lat, or node."
    )


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: 1 + max(at for at, cell in enumerate(cells) if cell)]


def _is_on_map(header: list[str], row: list[str], bounds: Bounds | None) -> bool:
    if bounds is None or len(row) != len(header):
        return False
    west, south, east, north = bounds
    lon, lat = (_degrees(row[header.index(axis)]) for axis in ("lon", "lat"))
    margin = 0.01  # About as far as a point snaps
    return west - margin <= lon <= east + margin and south - margin <= lat <= north + margin


def _degrees(cell: str) -> float:
    try:
        return parse_number(cell)
    except BadCellError:
        return math.nan
