"""Parses a log's columns of numbers, durations and names."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import Float64Array
from engine.core.parsing.cells import BadCellError, parse_number
from engine.core.parsing.code_pages import with_bytes_shown

Values = list[str] | NDArray[Any]

_CLOCK = re.compile(r"(?:(\d{1,3}) days?,? )?(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_WITH_UNIT = re.compile(r"(\d+(?:[.,]\d\d?)?)\s?(s|secs?|seconds|mins?|minutes|h|hours)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'\u2019\s\udca0])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d?[.,]\d{3}")


def numbers_of(values: Values) -> Float64Array:
    """Returns a column's numbers, with NaN for a blank and infinity for what is no number."""
    try:
        return np.array(values, np.float64)
    except ValueError:
        return np.array([_number(cell) for cell in values], np.float64)


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".") or "nan")
    except ValueError:
        with suppress(BadCellError):
            return parse_number(cell.strip().removeprefix("'").removesuffix("°"))
        return math.inf


def ungrouped(cell: str) -> str:
    """Removes the separators of thousands from a number such as 1,372,636,854."""
    grouped = _GROUPED.fullmatch(cell)
    return cell.replace(grouped[1], "") if grouped else cell


def durations_of(values: Values, unit_s: float) -> Float64Array:
    """Returns a column's durations in seconds. A number without a unit counts `unit_s`.

    1,234 seconds are over a thousand, unless other cells show that the comma starts decimals.
    """
    if not isinstance(values, list):
        return numbers_of(values) * unit_s
    cells = [cell.strip() for cell in values]
    marks = {mark for mark in ".," if unit_s > 1 or _starts_decimals(mark, cells)}

    def seconds(cell: str) -> float:
        if clock := _CLOCK.fullmatch(cell):
            days, hours, minutes, rest = (_number(part or "0") for part in clock.groups())
            return ((days * 24 + hours) * 60 + minutes) * 60 + rest
        if with_unit := _WITH_UNIT.fullmatch(cell):
            return _number(with_unit[1]) * {"s": 1, "m": 60, "h": 3600}[with_unit[2][0]]
        grouped = _GROUPED.fullmatch(cell)
        return unit_s * _number(ungrouped(cell) if grouped and grouped[1] not in marks else cell)

    return np.array([seconds(cell) for cell in cells], np.float64)


def _starts_decimals(mark: str, cells: list[str]) -> bool:
    """Tells whether some cell has decimals after this mark that cannot be a group of thousands."""
    decimals = re.compile(rf"[\d.,]*[{mark}]\d+")
    return any(
        cell.count(mark) == 1
        and decimals.fullmatch(cell)
        and not _THOUSANDS_OR_DECIMALS.fullmatch(cell)
        for cell in cells
    )


def names_of(values: Values) -> list[str]:
    """Returns a column's cells as trimmed text."""
    if isinstance(values, list):
        names = {cell: with_bytes_shown(cell.strip()) for cell in set(values)}
        return [names[cell] for cell in values]
    return ["" if math.isnan(value) else str(value).removesuffix(".0") for value in values.tolist()]
