"""Places given as geometry, and the reasons why one meets no road."""

from collections.abc import Sequence

import numpy as np

from engine.algorithms.map_matching.transition_costs import RADIUS_M
from engine.core.base.arrays import Int64Array
from engine.errors import NoRoadNearbyError
from engine.live.incidents.by_line import follow_lines
from engine.live.incidents.by_polygon import segments_inside
from engine.live.incidents.covered_segments import Stretch, stretch_of
from engine.live.incidents.geometry import Geometry, Position
from engine.network.roads.roads import RoadFlag
from engine.network.snapping.range_queries import Nearby

POINT_RADIUS_M = 50.0
_SAME_DISTANCE_M = 0.001
_MISSES = {
    "Point": f"No road lies within {POINT_RADIUS_M:.0f} m of the point. Move it onto the road.",
    "LineString": f"The line follows no road. Keep its points within {RADIUS_M:.0f} m of the "
    "road, with one at each corner.",
    "Polygon": "No road lies inside the polygon.",
}

Bounds = Sequence[float]  # West, south, east, north


def match_geometry(
    nearby: Nearby, bounds: Bounds, geometry: Geometry, both_directions: bool
) -> tuple[Stretch, float | None]:
    """For a line, also returns the share of it that matched."""
    line_share = None
    if geometry.shape == "LineString":
        stretch, line_share = follow_lines(nearby, geometry.parts, both_directions)
    elif geometry.shape == "Polygon":
        stretch = stretch_of(nearby.topology, segments_inside(nearby, geometry.parts), True)
    else:
        nearest = _nearest_segments(nearby, bounds, geometry.positions())
        stretch = stretch_of(nearby.topology, nearest, both_directions)
    if not len(stretch.segments):
        raise _miss(geometry.shape, geometry.positions(), bounds)
    return stretch, line_share


def _nearest_segments(nearby: Nearby, bounds: Bounds, points: list[Position]) -> Int64Array:
    """Of a street's two directions, the one along its way."""
    topology, hits = nearby.topology, nearby.around(np.array(points), POINT_RADIUS_M)
    flags = topology.roads.road_flags[topology.segment_road[hits.segment]]
    felt_m = hits.distance_m + _SAME_DISTANCE_M * (flags & RoadFlag.AGAINST_WAY != 0)
    order = np.lexsort((felt_m, hits.point))
    best = order[np.diff(hits.point[order], prepend=-1) != 0]
    if len(best) < len(points):
        place = int(np.setdiff1d(np.arange(len(points)), hits.point)[0])
        error = _miss("Point", [points[place]], bounds)
        if len(points) > 1:
            error = NoRoadNearbyError(f"Point {place} of the geometry: {error}", field="geometry")
        raise error
    return np.asarray(hits.segment[best])


def _miss(shape: str, positions: list[Position], bounds: Bounds) -> NoRoadNearbyError:
    low, high = np.min(positions, axis=0), np.max(positions, axis=0)
    west, south, east, north = bounds
    if np.all(low <= (east, north)) and np.all(high >= (west, south)):
        detail = _MISSES[shape]
    elif np.all(low <= (north, east)) and np.all(high >= (south, west)):
        detail = "The geometry is off the map, but on it if swapped. Give positions as [lon, lat]."
    else:
        detail = (
            f"The geometry is off the map, which spans longitudes {west:.4f} to {east:.4f} "
            f"and latitudes {south:.4f} to {north:.4f}."
        )
    return NoRoadNearbyError(detail, field="geometry")
