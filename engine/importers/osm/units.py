"""Parses lengths and weights in the units that mappers use."""

import math
import re
from functools import lru_cache

from engine.network.roads.conditions import Size

HEIGHT, WIDTH, LENGTH, WEIGHT = range(len(Size._fields))

_NO_LIMIT = ("default", "none", "no", "no_sign", "no_indications", "unsigned", "unlimited")
# Lower than a full-size truck, by an amount that nobody measured. This lets vans through.
_BELOW_DEFAULT_HEIGHT_M = 3.0
_FOOT, _INCH = "'|ft|feet|foot", '"|in|inch|inches'
_METRES = {
    **dict.fromkeys(("", "m", "mt", "meter", "meters", "metre", "metres", "м"), 1.0),
    "cm": 0.01,
    "mm": 0.001,
    **dict.fromkeys(_FOOT.split("|"), 0.3048),
    **dict.fromkeys(_INCH.split("|"), 0.0254),
}
_POUND_T = 0.00045359237
_TONNES = {
    **dict.fromkeys(("", "t", "to", "mt", "tonne", "tonnes", "т"), 1.0),
    **dict.fromkeys(("kg", "kgs"), 0.001),
    **dict.fromkeys(("lb", "lbs", "pound", "pounds"), _POUND_T),
    # Of all that "ton" can mean, the short ton is the least.
    **dict.fromkeys(("st", "ton", "tons", "short ton", "short tons"), 2000 * _POUND_T),
    **dict.fromkeys(("lt", "long ton", "long tons"), 2240 * _POUND_T),
}
# A bare number from here on can only be meant in the smaller unit.
_SMALLER_UNIT = {HEIGHT: (100, "cm"), WIDTH: (100, "cm"), WEIGHT: (1000, "kg")}
_MARKS = str.maketrans(
    dict.fromkeys("\u2032\u2019\u2018\u00b4`", "'") | dict.fromkeys("\u2033\u201d\u201c", '"')
)
_NUMBER = r"(\d{1,9}(?:[.,]\d{1,12})?|\.\d{1,12})"
_AMOUNT = re.compile(rf"{_NUMBER} ?(\D*?)\.?")
_FEET_AND_INCHES = re.compile(rf"{_NUMBER} ?(?:{_FOOT})\.? ?-? ?{_NUMBER} ?(?:{_INCH})?\.?")
_THOUSANDS = re.compile(r"(?<=\d)[,. ](?=\d{3} ?(?:kg|lb|pound|mm))")
_DECIMALS = 9  # Enough for any sign, and few enough that 230 cm is exactly 2.3 m


@lru_cache(maxsize=4096)
def parse_limit(value: str, dimension: int) -> float | None:
    """Returns a limit in metres or tonnes: infinite for no limit, and None if unreadable.

    Of several values, the lowest counts.
    """
    limits = [_one_limit(part.strip(), dimension) for part in re.split("[;|]", value.lower())]
    return min((limit for limit in limits if limit), default=None)


def parse_measure(text: str, dimension: int) -> float | None:
    """Returns one length in metres or one weight in tonnes, or None if it is unreadable."""
    text = " ".join(text.lower().translate(_MARKS).replace("''", '"').split())
    if dimension != WEIGHT and (match := _FEET_AND_INCHES.fullmatch(text)):
        inches = 12 * _number(match[1]) + _number(match[2])
        return round(inches * _METRES["in"], _DECIMALS)
    units = _TONNES if dimension == WEIGHT else _METRES
    match = _AMOUNT.fullmatch(_THOUSANDS.sub("", text))
    if not match or match[2] not in units:
        return None
    amount, unit = _number(match[1]), match[2]
    least, smaller_unit = _SMALLER_UNIT.get(dimension, (math.inf, ""))
    if not unit and amount >= least:
        unit = smaller_unit
    return round(amount * units[unit], _DECIMALS)


def with_measure(size: Size, dimension: int, measure: float) -> Size:
    """Returns the size with one dimension replaced."""
    return size._replace(**{Size._fields[dimension]: measure})


def _one_limit(text: str, dimension: int) -> float | None:
    if text in _NO_LIMIT:
        return math.inf
    if text == "below_default":
        return _BELOW_DEFAULT_HEIGHT_M if dimension == HEIGHT else None
    return parse_measure(text, dimension)


def _number(text: str) -> float:
    return float(text.replace(",", "."))
