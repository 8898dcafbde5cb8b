"""Reads the coordinates of a DATEX II location as GeoJSON."""

import math
import re
from xml.etree.ElementTree import Element

from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.errors import QueryError
from engine.live.incidents.feeds.records import Fields, line_or_point
from engine.live.incidents.feeds.xml_tree import local_name, text_at, texts_at
from engine.live.incidents.values import invalid_field, shown

Positions = list[list[float]]

_HALF_LINE_M = 4.0  # Half the length of the line that stands for a point with a bearing
_LAT_LON_SYSTEM = re.compile(
    r"WGS[ _-]?84|ETRS[ _-]?89(-LatLonh?)?$|\b(4326|4258|4979)$", re.IGNORECASE
)
_LON_LAT_SYSTEM = re.compile(r"CRS:?84", re.IGNORECASE)
_DIRECTIONS = (
    "applicableForTrafficDirection",
    "tpegDirection",
    "alertCDirectionCoded",
    "alertCAffectedDirection",
    "directionBoundOnLinearSection",
    "directionOnLinearSection",
    "directionRelativeOnLinearSection",
    "directionBoundAtPoint",
    "directionAtPoint",
    "directionRelativeAtPoint",
)
_BOTH_WAYS = {"both", "bothWays", "allDirections"}
# The whole road along which offsets are measured, and where the affected traffic is heading.
_OTHER_PLACES = ("linearElement", "destination")


def number_of(text: str, field: str) -> float:
    """Returns the finite number in an element's text, or raises an error that names the field."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise invalid_field(field, "a number", text)
    return number


def place_fields(record: Element, is_whole_road: bool) -> Fields:
    """Returns an incident's `geometry` and `both_directions`.

    It reads the record's own location, and never that of a diversion.
    """
    location = record.find("locationReference")
    if location is None:
        location = record.find("groupOfLocations")
    if location is None:
        raise QueryError("The record has no location.", field="geometry")
    _prune(location)
    _check_carriageway(location)
    said = {text for name in _DIRECTIONS for text in texts_at(location, f".//{name}")}
    said |= texts_at(record, _DIRECTIONS[0])
    both = is_whole_road or bool(said & _BOTH_WAYS) or text_at(location, ".//directed") == "false"
    both = both or text_at(location, ".//bothDirections") in ("true", "1")
    geometry = _geometry(location, both)
    return {"geometry": geometry, "both_directions": True if both else None}


def _prune(location: Element) -> None:
    """Removes the elements whose coordinates are not those of the incident."""
    for parent in list(location.iter()):
        parent[:] = [child for child in parent if child.tag not in _OTHER_PLACES]


def _check_carriageway(location: Element) -> None:
    """Refuses a record about a slip road or the like that has no line of its own.

    Its points are those of the main road, which would be closed in its place.
    """
    named = texts_at(location, ".//carriageway") - {"", "roundabout", "flyover", "underpass"}
    if named and "mainCarriageway" not in named and location.find(".//gmlLineString") is None:
        raise QueryError(
            f"The record is about the {shown(min(named))} alone, and has no gmlLineString "
            "to tell that from the main carriageway.",
            field="geometry",
        )


def _geometry(location: Element, both: bool) -> Fields:
    if rings := [_gml_polygon(polygon) for polygon in location.iter("gmlPolygon")]:
        return _one_or_many("Polygon", rings)
    if lines := _lines(location):
        return line_or_point(lines[0]) if len(lines) == 1 else _one_or_many("LineString", lines)
    points = _points(location)
    if not points:
        detail = "The record has no coordinates. ALERT-C, OpenLR and road markers are not read."
        raise QueryError(detail, field="geometry")
    if len(points) > 1 and "Itinerary" in location.get("type", ""):
        return line_or_point([_position(point) for point in points])
    if not both and all(text_at(point, "bearing") for point in points):
        return _one_or_many("LineString", [_line_along_bearing(point) for point in points])
    return _one_or_many("Point", [_position(point) for point in points])


def _one_or_many(shape: str, parts: list[Positions] | list[list[Positions]] | Positions) -> Fields:
    if len(parts) == 1:
        return {"type": shape, "coordinates": parts[0]}
    return {"type": f"Multi{shape}", "coordinates": parts}


def _lines(location: Element) -> list[Positions]:
    """Returns a location's lines, from the most detailed of the forms that it has."""
    return (
        [_gml_line(line) for line in location.iter("gmlLineString")]
        or [_through(line, "start", "end") for line in location.iter("linearByCoordinates")]
        or [_through(line, "from", "to") for line in location.iter("tpegLinearLocation")]
    )


def _through(line: Element, first: str, last: str) -> Positions:
    start, end = line.find(first), line.find(last)
    if start is None or end is None:
        raise QueryError(f"{line.tag} needs both {first} and {last}.", field="geometry")
    return [_position(point) for point in (start, *_by_index(line.findall("intermediate")), end)]


def _by_index(elements: list[Element]) -> list[Element]:
    return sorted(elements, key=lambda element: number_of(element.get("index", "0"), "index"))


def _points(location: Element) -> list[Element]:
    points = []
    parts = _by_index(location.findall("locationContainedInItinerary"))
    for part in parts or location.findall("locationContainedInGroup") or [location]:
        paths = [".//pointByCoordinates", ".//tpegPointLocation/point"]
        paths.append(".//tpegPointLocation/framedPoint")
        if local_name(part.get("type", "")) in ("Point", "PointLocation"):  # Not a stretch's marker
            paths += ["locationForDisplay", "coordinatesForDisplay"]
        points += [point for path in paths for point in part.iterfind(path)][:1]
    return points


def _position(point: Element) -> list[float]:
    return [number_of(text_at(point, f".//{axis}"), axis) for axis in ("longitude", "latitude")]


def _line_along_bearing(point: Element) -> Positions:
    """Returns a short line through a point, in the direction of its bearing."""
    (lon, lat), bearing = _position(point), number_of(text_at(point, "bearing"), "bearing")
    north = _HALF_LINE_M * math.cos(math.radians(bearing)) / METRES_PER_DEGREE
    east = _HALF_LINE_M * math.sin(math.radians(bearing)) / METRES_PER_DEGREE
    east /= math.cos(math.radians(lat))
    return [[round(lon + side * east, 7), round(lat + side * north, 7)] for side in (-1, 1)]


def _gml_polygon(polygon: Element) -> list[Positions]:
    return [_gml_line(ring) for ring in polygon.findall("exterior") + polygon.findall("interior")]


def _gml_line(line: Element) -> Positions:
    system, dimension = line.get("srsName") or "ETRS89", line.get("srsDimension", "2")
    is_lon_lat = bool(_LON_LAT_SYSTEM.search(system))
    if not is_lon_lat and not _LAT_LON_SYSTEM.search(system):
        raise invalid_field("srsName", "WGS 84 or ETRS89", system)
    if tuples := text_at(line, "coordinates").split():  # An extension of version 2: lon,lat
        return [[number_of(word, "coordinates") for word in each.split(",")] for each in tuples]
    numbers = [number_of(word, "posList") for word in text_at(line, "posList").split()]
    if dimension not in ("2", "3") or not numbers or len(numbers) % int(dimension):
        raise QueryError("posList must hold whole positions of 2 or 3 numbers.", field="posList")
    pairs = [numbers[first : first + 2] for first in range(0, len(numbers), int(dimension))]
    return pairs if is_lon_lat else [pair[::-1] for pair in pairs]
