"""Lines in OSRM's encodings."""

import math

import numpy as np
import polyline
import shapely

from app.osrm.snapping import DEGREES
from engine.core.base.arrays import Float64Table

_OVERVIEW_PIXELS = 1000
_FEW_POINTS = 6  # Up to here the library's loop is quicker than calls to NumPy
_SHIFTS = np.arange(0, 30, 5, dtype=np.int32)  # Six groups of five bits hold any step


def encoded(line: Float64Table, encoding: str) -> object:
    """Returns a line as `geojson`, `polyline` or `polyline6`."""
    if encoding == "geojson":
        return {"type": "LineString", "coordinates": np.ascontiguousarray(line.round(DEGREES))}
    digits = 6 if encoding == "polyline6" else 5
    if len(line) <= _FEW_POINTS:
        return polyline.encode(line.tolist(), digits, geojson=True)
    return _polyline(line, digits)


def _polyline(line: Float64Table, digits: int) -> str:
    """Encodes a polyline with NumPy. On a whole route, the library takes longer than the search."""
    scaled = line[:, ::-1].ravel() * 10.0**digits
    steps = (scaled + np.copysign(0.5, scaled)).astype(np.int32)
    steps[2:] = steps[2:] - steps[:-2]
    rests = ((steps << 1) ^ (steps >> 31))[:, None] >> _SHIFTS
    is_written = rests > 0
    is_written[:, 0] = True
    written = rests[is_written]
    return str((np.minimum(written, written & 31 | 32) + 63).astype(np.uint8).tobytes(), "ascii")


def simplified(line: Float64Table) -> Float64Table:
    """Drops the points that would not show on a screen that displays the whole line."""
    columns = np.empty((3, len(line)))
    columns[0], columns[1] = line[:, 0] * math.cos(math.radians(line[0, 1])), line[:, 1]
    columns[2] = np.arange(len(line))
    (west, south, _), (east, north, _) = columns.min(axis=1).tolist(), columns.max(axis=1).tolist()
    tolerance = max(east - west, north - south) / _OVERVIEW_PIXELS
    simple = shapely.simplify(shapely.linestrings(columns.T), tolerance, preserve_topology=False)
    kept = shapely.get_coordinates(simple, include_z=True)[:, 2].astype(np.int64)
    if len(kept) < 2 or kept[0] != 0 or kept[-1] != len(line) - 1:  # A round trip may lose its ends
        kept = np.union1d(kept, [0, len(line) - 1])
    return np.asarray(line.take(kept, axis=0))
