"""Finds the segments with any part inside a polygon.

Shapely's `intersects` would also take a segment that only touches the outline, as every road at a
junction does if a corner is drawn on it. `core.geo.polygons` compares their speed for points.
"""

from collections.abc import Sequence

import numpy as np

from engine.core.base.arrays import Float64Table, Int64Array
from engine.core.geo.polygons import SortedPoints, left_of, sides_of
from engine.errors import QueryError
from engine.live.incidents.geometry import Position
from engine.network.snapping.range_queries import SegmentFinder, end_positions

MOST_COMPARISONS = 30_000_000
_SIDES_AT_ONCE = 8

Polygon = Sequence[Sequence[Position]]


def segments_inside(finder: SegmentFinder, polygons: Sequence[Polygon]) -> Int64Array:
    """Returns the segments with any part inside any of the polygons, holes left out."""
    search = _PolygonSearch(finder)
    for rings in polygons:
        search.add(rings)
    return np.flatnonzero(search.found)


class _PolygonSearch:
    """Marks the segments that cross a polygon's side, or whose middle is inside it.

    That finds all, since a segment that crosses no side is wholly inside or wholly outside.
    """

    def __init__(self, finder: SegmentFinder) -> None:
        self._finder, self._roads = finder, finder.topology.roads
        self._comparisons = 0
        self.found = np.zeros(len(self._roads.segment_head), np.bool_)

    def add(self, rings: Polygon) -> None:
        sides = sides_of([np.array(ring[:-1]) for ring in rings])
        starts, ends = sides[:, :2], sides[:, 2:]
        _, segments = self._finder.in_boxes(starts.min(0)[None], starts.max(0)[None])
        if not len(segments):
            return
        middles = SortedPoints(np.mean(end_positions(self._roads, segments), axis=0))
        self._count_comparisons(len(segments) + middles.comparison_count(sides))
        self.found[segments[middles.inside([sides])]] = True
        for first in range(0, len(starts), _SIDES_AT_ONCE):
            some = slice(first, first + _SIDES_AT_ONCE)
            self.found[self._crossing(starts[some], ends[some])] = True

    def _crossing(self, starts: Float64Table, ends: Float64Table) -> Int64Array:
        """Returns the segments that cross any of these sides."""
        side, segments = self._finder.in_boxes(np.minimum(starts, ends), np.maximum(starts, ends))
        self._count_comparisons(len(segments))
        (tail, head), start, end = end_positions(self._roads, segments), starts[side], ends[side]
        straddles_side = left_of(start, end, tail) * left_of(start, end, head) < 0
        is_straddled = (left_of(tail, head, start) > 0) != (left_of(tail, head, end) > 0)
        return np.asarray(segments[straddles_side & is_straddled])

    def _count_comparisons(self, comparisons: int) -> None:
        """Adds to the work done, and refuses polygons that take too much."""
        self._comparisons += comparisons
        if self._comparisons > MOST_COMPARISONS:
            detail = "The polygon has too many long sides to match. Simplify it."
            raise QueryError(detail, field="geometry")
