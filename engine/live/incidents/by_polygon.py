"""The segments with any part inside a polygon."""

from collections.abc import Sequence

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int64Array
from engine.errors import QueryError
from engine.live.incidents.geometry import Position
from engine.network.snapping.range_queries import Nearby, end_positions

MOST_COMPARISONS = 30_000_000
_SIDES_AT_ONCE = 8

Polygon = Sequence[Sequence[Position]]


def segments_inside(nearby: Nearby, polygons: Sequence[Polygon]) -> Int64Array:
    search = _Search(nearby)
    for rings in polygons:
        search.add(rings)
    return np.flatnonzero(search.found)


class _Search:
    """A segment that crosses no side is wholly inside or outside, and its middle says which."""

    def __init__(self, nearby: Nearby) -> None:
        self._nearby, self._roads = nearby, nearby.topology.roads
        self._comparisons = 0
        self.found = np.zeros(len(self._roads.segment_head), np.bool_)

    def add(self, rings: Polygon) -> None:
        starts = np.array([corner for ring in rings for corner in ring[:-1]])
        ends = np.array([corner for ring in rings for corner in ring[1:]])
        _, segments = self._nearby.in_boxes(starts.min(0)[None], starts.max(0)[None])
        if not len(segments):
            return
        self._spend(len(segments))
        middles = np.mean(end_positions(self._roads, segments), axis=0)
        self.found[segments[self._are_inside(middles, starts, ends)]] = True
        for first in range(0, len(starts), _SIDES_AT_ONCE):
            some = slice(first, first + _SIDES_AT_ONCE)
            self.found[self._crossing(starts[some], ends[some])] = True

    def _are_inside(
        self, points: Float64Table, starts: Float64Table, ends: Float64Table
    ) -> BoolArray:
        """By the number of sides east of each point, which also gets holes right."""
        order = np.argsort(points[:, 1])
        lon, lat = points[order].T
        bands = np.sort(np.searchsorted(lat, np.column_stack([starts[:, 1], ends[:, 1]])))
        self._spend(int(np.diff(bands).sum()))
        is_odd = np.zeros(len(points), np.bool_)
        for start, end, (low, high) in zip(starts, ends, bands, strict=True):
            if low < high:
                share = (lat[low:high] - start[1]) / (end[1] - start[1])
                is_odd[low:high] ^= lon[low:high] < start[0] + share * (end[0] - start[0])
        inside = np.empty_like(is_odd)
        inside[order] = is_odd
        return inside

    def _crossing(self, starts: Float64Table, ends: Float64Table) -> Int64Array:
        side, segments = self._nearby.in_boxes(np.minimum(starts, ends), np.maximum(starts, ends))
        self._spend(len(segments))
        (tail, head), start, end = end_positions(self._roads, segments), starts[side], ends[side]
        straddles_side = _left_of(start, end, tail) * _left_of(start, end, head) < 0
        is_straddled = (_left_of(tail, head, start) > 0) != (_left_of(tail, head, end) > 0)
        return np.asarray(segments[straddles_side & is_straddled])

    def _spend(self, comparisons: int) -> None:
        self._comparisons += comparisons
        if self._comparisons > MOST_COMPARISONS:
            detail = "The polygon has too many long sides to match. Simplify it."
            raise QueryError(detail, field="geometry")


def _left_of(start: Float64Table, end: Float64Table, point: Float64Table) -> Float64Array:
    along, towards = end - start, point - start
    return np.asarray(along[:, 0] * towards[:, 1] - along[:, 1] * towards[:, 0])
