"""Finds the segments of an incident that is given as a geometry, or says why there are none."""

from collections.abc import Callable, Sequence

import numpy as np

from engine.algorithms.map_matching.drawn_lines.graph import LineGraph
from engine.algorithms.map_matching.line_costs import LINE_RADIUS_M
from engine.core.base.arrays import Int64Array
from engine.errors import NoRoadNearbyError
from engine.live.incidents.by_line import match_lines
from engine.live.incidents.by_polygon import segments_inside
from engine.live.incidents.covered_segments import CoveredSegments, cover_segments
from engine.live.incidents.geometry import Geometry, Position
from engine.network.roads.roads import RoadFlag
from engine.network.snapping.range_queries import SegmentFinder

POINT_RADIUS_M = 50.0
_SAME_DISTANCE_M = 0.001
_NO_ROAD_MESSAGES = {
    "Point": f"No road lies within {POINT_RADIUS_M:.0f} m of the point. Move it onto the road.",
    "LineString": f"The line follows no road. Keep its points within {LINE_RADIUS_M:.0f} m of "
    "the road, with one at each corner.",
    "Polygon": "No road lies inside the polygon.",
}

Bounds = Sequence[float]  # West, south, east, north


def match_geometry(
    finder: SegmentFinder,
    line_graph: Callable[[], LineGraph],
    bounds: Bounds,
    geometry: Geometry,
    both_directions: bool,
) -> tuple[CoveredSegments, float | None]:
    """Returns the segments that a geometry covers, and for a line the share of it that matched."""
    line_share = None
    if geometry.shape == "LineString":
        covered, line_share = match_lines(finder, line_graph(), geometry.parts, both_directions)
    elif geometry.shape == "Polygon":
        covered = cover_segments(finder.topology, segments_inside(finder, geometry.parts), True)
    else:
        nearest = _nearest_segments(finder, bounds, geometry.positions())
        covered = cover_segments(finder.topology, nearest, both_directions)
    if not len(covered.segments):
        raise _no_road_error(geometry.shape, geometry.positions(), bounds)
    return covered, line_share


def _nearest_segments(finder: SegmentFinder, bounds: Bounds, points: list[Position]) -> Int64Array:
    """Returns each point's nearest segment: of a street's two directions, that along its way."""
    topology, hits = finder.topology, finder.within_radius(np.array(points), POINT_RADIUS_M)
    flags = topology.roads.road_flags[topology.segment_road[hits.segment]]
    ranked_m = hits.distance_m + _SAME_DISTANCE_M * (flags & RoadFlag.AGAINST_WAY != 0)
    order = np.lexsort((ranked_m, hits.point))
    best = order[np.diff(hits.point[order], prepend=-1) != 0]
    if len(best) < len(points):
        missed = int(np.setdiff1d(np.arange(len(points)), hits.point)[0])
        error = _no_road_error("Point", [points[missed]], bounds)
        if len(points) > 1:
            error = NoRoadNearbyError(f"Point {missed} of the geometry: {error}", field="geometry")
        raise error
    return np.asarray(hits.segment[best])


def _no_road_error(shape: str, positions: list[Position], bounds: Bounds) -> NoRoadNearbyError:
    """Returns the error for a geometry that meets no road, noticing swapped coordinates."""
    low, high = np.min(positions, axis=0), np.max(positions, axis=0)
    west, south, east, north = bounds
    if np.all(low <= (east, north)) and np.all(high >= (west, south)):
        detail = _NO_ROAD_MESSAGES[shape]
    elif np.all(low <= (north, east)) and np.all(high >= (south, west)):
        detail = "The geometry is off the map, but on it if swapped. Give positions as [lon, lat]."
    else:
        detail = (
            f"The geometry is off the map, which spans longitudes {west:.4f} to {east:.4f} "
            f"and latitudes {south:.4f} to {north:.4f}."
        )
    return NoRoadNearbyError(detail, field="geometry")
