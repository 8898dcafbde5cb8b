"""Parses single cells, as programs, spreadsheets and people write them."""

import math
import re
from decimal import Decimal
from unicodedata import normalize

BAD_NUMBER = "bad number"
BAD_ID = "bad node id"
ROUNDED_ID = "node id rounded by a spreadsheet, like 5.2E+09 (format the column as text)"

_BLANKS = frozenset({"", "na", "n/a", "#n/a", "null", "none", "\\n"})
_WHOLE = re.compile(r"([+-]?[0-9]{1,19})(?:[.,]0+)?")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}([,.'\u2019 ])[0-9]{3}(?:\1[0-9]{3}){0,5}")
_ONE_OR_A_THOUSAND = re.compile(r"-?[1-9][0-9]{0,2}[.,]000")
_SCIENTIFIC = re.compile(r"-?[0-9](?:[.,][0-9]+)?[eE]\+?[0-9]{1,2}")


class BadCellError(ValueError):
    """A cell cannot be read. The message is the reason under which its row is reported."""


def parse_number(cell: str) -> float:
    """Returns a cell's number, or NaN for a blank.

    A comma is taken as a decimal comma, since no value in these tables reaches a thousand.
    """
    text = _plain(cell)
    if text.lower() in _BLANKS:
        return math.nan
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise BadCellError(BAD_NUMBER) from None


def parse_numbers(cells: list[str]) -> list[float]:
    try:
        return [float(cell or "nan") for cell in cells]
    except ValueError:
        return [parse_number(cell) for cell in cells]


def is_number(cell: str) -> bool:
    try:
        return math.isfinite(parse_number(cell))
    except BadCellError:
        return False


def parse_id(cell: str) -> int:
    """Returns a cell's 64-bit id, also from forms such as 123.0 or 5,212,345,678."""
    if cell.isascii() and cell.isdigit() and len(cell) < 19:
        return int(cell)
    text = _plain(cell)
    if _ONE_OR_A_THOUSAND.fullmatch(text):
        raise BadCellError(BAD_ID)
    if whole := _WHOLE.fullmatch(text):
        value = int(whole[1])
    elif grouped := _GROUPED.fullmatch(text):
        value = int(text.replace(grouped[1], ""))
    elif _SCIENTIFIC.fullmatch(text):
        value = _parse_scientific_id(text)
    else:
        raise BadCellError(BAD_ID)
    if not -(2**63) <= value < 2**63:
        raise BadCellError(BAD_ID)
    return value


def _plain(cell: str) -> str:
    """Normalizes a cell's digits, spaces and minus signs.

    The byte A0 is the no-break space of nearly all code pages, with which thousands are grouped.
    """
    return normalize("NFKC", cell).replace("\udca0", " ").replace("\u2212", "-").strip()


def _parse_scientific_id(text: str) -> int:
    """Reads an id such as 1.23E+2, and refuses one that has lost digits."""
    number = Decimal(text.replace(",", "."))
    if len(number.as_tuple().digits) <= number.adjusted():
        raise BadCellError(ROUNDED_ID)
    if number != int(number):
        raise BadCellError(BAD_ID)
    return int(number)
