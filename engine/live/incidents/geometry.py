"""Parses and checks the GeoJSON geometry of an incident."""

from dataclasses import dataclass
from typing import Any

from engine.errors import QueryError
from engine.live.incidents.values import invalid_field, read_list, shown

MOST_POSITIONS = 20_000
MOST_PARTS = 1_000
SHAPES = ("Point", "LineString", "Polygon")
_TYPES = (*SHAPES, *(f"Multi{shape}" for shape in SHAPES))
_FIELD = "geometry.coordinates"

Position = tuple[float, float]


@dataclass(frozen=True)
class Geometry:
    """A checked GeoJSON geometry."""

    type: str
    coordinates: tuple[Any, ...]  # Nested as in GeoJSON, without heights

    @property
    def shape(self) -> str:
        """Point, LineString or Polygon, also for their Multi forms."""
        return self.type.removeprefix("Multi")

    @property
    def parts(self) -> tuple[Any, ...]:
        """The coordinates of each point, line or polygon."""
        return (self.coordinates,) if self.type in SHAPES else self.coordinates

    def positions(self) -> list[Position]:
        """Returns all positions in one flat list."""
        nested = list(self.parts)
        for _ in range(SHAPES.index(self.shape)):
            nested = [inner for outer in nested for inner in outer]
        return nested

    def as_json(self) -> dict[str, Any]:
        return {"type": self.type, "coordinates": _as_lists(self.coordinates)}


def parse_geometry(document: object) -> Geometry:
    """Returns the geometry in parsed JSON, or raises an error that says what is wrong with it."""
    if not isinstance(document, dict):
        raise invalid_field("geometry", "a GeoJSON geometry with type and coordinates", document)
    kind, coordinates = document.get("type"), document.get("coordinates")
    if kind not in _TYPES:
        raise invalid_field("geometry.type", f"one of {', '.join(_TYPES)}", kind)
    for name in document:
        if name not in ("type", "coordinates", "bbox"):
            detail = f"geometry has the unknown field {shown(name)}. Give type and coordinates."
            raise QueryError(detail, field="geometry")
    read = {"Point": _position, "LineString": _line, "Polygon": _polygon}[
        kind.removeprefix("Multi")
    ]
    if kind in SHAPES:
        geometry = Geometry(kind, read(coordinates))
    else:
        parts = read_list(coordinates, _FIELD, "parts", 1, MOST_PARTS)
        geometry = Geometry(kind, tuple(map(read, parts)))
    if (count := len(geometry.positions())) > MOST_POSITIONS:
        detail = f"geometry has {count:,} positions. Simplify it to {MOST_POSITIONS:,}."
        raise QueryError(detail, field=_FIELD)
    return geometry


def _position(value: object) -> Position:
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        detail = f"A position in geometry must be [lon, lat], not {shown(value)}."
        raise QueryError(detail, field=_FIELD)
    for number in value:
        if isinstance(number, bool) or not isinstance(number, int | float) or not abs(number) < 1e9:
            detail = f"A position in geometry must hold degrees as numbers, not {shown(number)}."
            raise QueryError(detail, field=_FIELD)
    lon, lat = value[:2]
    if abs(lon) > 180 or abs(lat) > 90:
        is_swapped = abs(lon) <= 90 and abs(lat) <= 180
        advice = "It looks swapped: give" if is_swapped else "Give WGS 84 degrees as"
        detail = f"The position [{lon}, {lat}] is not on Earth. {advice} [lon, lat]."
        raise QueryError(detail, field=_FIELD)
    return float(lon), float(lat)


def _line(value: object) -> tuple[Position, ...]:
    line = tuple(map(_position, read_list(value, _FIELD, "positions", 2, MOST_POSITIONS)))
    if len(set(line)) == 1:
        raise QueryError("The line has no length. Give it as a Point.", field=_FIELD)
    return line


def _polygon(value: object) -> tuple[tuple[Position, ...], ...]:
    return tuple(map(_ring, read_list(value, _FIELD, "rings", 1, MOST_PARTS)))


def _ring(value: object) -> tuple[Position, ...]:
    ring = tuple(map(_position, read_list(value, _FIELD, "positions a ring", 4, MOST_POSITIONS)))
    if ring[0] != ring[-1] or len(set(ring)) < 3:
        detail = "A polygon's ring needs three corners or more, and must end where it starts."
        raise QueryError(detail, field=_FIELD)
    return ring


def _as_lists(nested: Any) -> Any:
    return [_as_lists(inner) for inner in nested] if isinstance(nested, tuple) else nested
