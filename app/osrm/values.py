"""Readers for the values in an OSRM URL. Each raises ValueError with what the value must be."""

import re
from collections.abc import Callable
from typing import TypeVar

import polyline

from app.osrm.errors import OsrmError, quoted

Value = TypeVar("Value")
Reader = Callable[[str], Value]
Point = tuple[float, float]

_NUMBER = re.compile(r"[+-]?(\d{1,20}(\.\d*)?|\.\d+)([eE][+-]?\d\d?)?", re.ASCII)
_WHOLE = re.compile(r"\d{1,10}", re.ASCII)
# Each number ends in a character from ? to ^, and none needs more than seven.
_POLYLINE = re.compile(r"polyline(6?)\(((?:(?:[_-~]{0,6}[?-^]){2})+)\)")


def coordinates(text: str) -> list[Point]:
    if match := _POLYLINE.fullmatch(text):
        points: list[Point] = polyline.decode(match[2], 6 if match[1] else 5, geojson=True)
    else:
        points = [_point(pair, index) for index, pair in enumerate(text.split(";"))]
    for index, (lon, lat) in enumerate(points):
        if abs(lon) > 180 or abs(lat) > 90:
            raise OsrmError(
                "InvalidValue", f"Coordinate {index} is not on Earth. Longitude comes first."
            )
    return points


def _point(pair: str, index: int) -> Point:
    try:
        lon, lat = map(number, pair.split(","))
    except ValueError:
        raise OsrmError(
            "InvalidQuery",
            f"Coordinate {index} is {quoted(pair)}. Write lon,lat;lon,lat or polyline(…).",
        ) from None
    return lon, lat


def number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError("must be a number")
    return float(text)


def whole(text: str) -> int:
    if not _WHOLE.fullmatch(text):
        raise ValueError("must be a whole number")
    return int(text)


def one_of(*words: str) -> Reader[str]:
    def read(text: str) -> str:
        if text not in words:
            raise ValueError(f"must be {', '.join(words[:-1])} or {words[-1]}")
        return text

    return read


def boolean(text: str) -> bool:
    return one_of("true", "false")(text) == "true"


def some_of(*words: str) -> Reader[frozenset[str]]:
    return lambda text: frozenset(map(one_of(*words), text.split(",")))


def per_coordinate(read: Reader[Value]) -> Reader[list[Value | None]]:
    return lambda text: [read(item) if item else None for item in text.split(";")]


def indexes(text: str) -> list[int]:
    return [whole(item) for item in text.split(";")]


def indexes_or_all(text: str) -> list[int] | None:
    return None if text == "all" else indexes(text)


def radius(text: str) -> float | None:
    return None if text == "unlimited" else number(text)


def bearing(text: str) -> tuple[float, float]:
    value, comma, spread = text.partition(",")
    if not comma:
        raise ValueError("must be pairs of a bearing and a range, such as 90,20")
    return number(value), number(spread)
