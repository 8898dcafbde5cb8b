"""Reads the features of a GeoJSON file, and the outlines of their polygons."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.geo.polygons import sides_of
from engine.core.parsing.text import excerpt, read_text
from engine.errors import InputError


def shown(value: object) -> str:
    """Returns a JSON value in short, for a message."""
    return excerpt(value if isinstance(value, str) else json.dumps(value))


def read_features(path: Path) -> tuple[list[Any], str]:
    """Returns a file's features, unchecked, and the collection's description if it has one."""
    document = _read_json(path)
    if isinstance(document, list):
        return document, ""
    if isinstance(document, dict) and document.get("type") == "Feature":
        return [document], ""
    if isinstance(document, dict) and isinstance(document.get("features"), list):
        description = document.get("description")
        return document["features"], description if isinstance(description, str) else ""
    raise InputError(
        f"{path} is not a GeoJSON Feature or FeatureCollection. "
        "Give features, each with a geometry and properties."
    )


def read_outlines(geometry: object) -> list[Float64Table]:
    """Checks a Polygon or a MultiPolygon, and returns the sides of each of its polygons."""
    kind = geometry.get("type") if isinstance(geometry, dict) else geometry
    if not isinstance(geometry, dict) or kind not in ("Polygon", "MultiPolygon"):
        raise InputError(f"its geometry is {shown(kind)}. Give a Polygon or a MultiPolygon.")
    coordinates = geometry.get("coordinates")
    polygons = [coordinates] if kind == "Polygon" else _filled(coordinates, "polygons")
    return [sides_of([_ring(ring) for ring in _filled(rings, "rings")]) for rings in polygons]


def _read_json(path: Path) -> object:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty. Give a GeoJSON FeatureCollection.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        where = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{where} is not JSON: {error.msg}. Give GeoJSON.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} nests too deeply or has an endless number.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"an object has {excerpt(key)} twice. Keep one.")
    return members


def _filled(value: object, what: str) -> list[Any]:
    """Returns the value if it is a list with items, and else raises an error."""
    if not isinstance(value, list) or not value:
        raise InputError(f"its coordinates need a list of {what} in place of {shown(value)}.")
    return value


def _ring(value: object) -> Float64Table:
    for position in _filled(value, "positions"):
        if (
            not isinstance(position, list)
            or len(position) < 2
            or type(position[0]) not in (int, float)
            or type(position[1]) not in (int, float)
        ):
            raise InputError(
                f"a position must be [lon, lat] in numbers, not {shown(position)}. "
                "A Polygon is a list of rings, and a ring is a list of positions."
            )
        if not (abs(position[0]) <= 180 and abs(position[1]) <= 90):
            raise InputError(
                f"the position {shown(position)} is not on Earth. "
                "Give WGS 84 degrees as [lon, lat]."
            )
    ring = np.array([position[:2] for position in _filled(value, "positions")], np.float64)
    if len(np.unique(ring, axis=0)) < 3:
        raise InputError("a ring has fewer than three different corners. Give an area.")
    return ring
