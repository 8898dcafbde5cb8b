"""Tests which of many points lie inside an outline, by the even-odd rule (ray casting).

Shapely's `contains_xy` does not serve here. A point on a side that two areas share must lie in
exactly one of them, as a road along a border does; Shapely puts it in both or in neither. Borders
come as sides in no order, which Shapely would need joined into rings. It is slower too, on all but
the largest outlines. For 2 million points, with the sorting done once (0.34 s) and Shapely's
polygons prepared and given only the points in their boxes:

- one ring of 1,000 sides takes 0.12 s here, and 0.71 s in Shapely;
- 100 small rings take 0.05 s and 0.48 s;
- one ring of 200,000 sides takes 2.0 s and 1.5 s.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int64Array


def sides_of(rings: Sequence[Float64Table]) -> Float64Table:
    """Returns the sides of rings as rows of lon, lat, lon, lat. It closes each ring itself."""
    return np.concatenate([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings])


def left_of(start: Float64Table, end: Float64Table, point: Float64Table) -> Float64Array:
    """Returns a number per line that is positive if its point lies left of it, and 0 if on it."""
    along, towards = end - start, point - start
    return np.asarray(along[:, 0] * towards[:, 1] - along[:, 1] * towards[:, 0])


class SortedPoints:
    """Points sorted by latitude, so that a side is compared only with those level with it."""

    def __init__(self, lon_lat: Float64Table) -> None:
        self.lon_lat = lon_lat
        self._order = np.argsort(lon_lat[:, 1])
        self._lon, self._lat = lon_lat[self._order, 0], lon_lat[self._order, 1]

    def inside(self, outlines: Iterable[Float64Table]) -> BoolArray:
        """Returns for each point whether any of the outlines encloses it.

        An outline is the sides of closed rings, holes included, in any order and direction. Rings
        may touch or cross themselves.
        """
        found = np.zeros(len(self._order), np.bool_)
        for sides in outlines:
            found[self._order[self._enclosed(sides)]] = True
        return found

    def comparison_count(self, sides: Float64Table) -> int:
        """Returns how many pairs of a side and a point `inside` compares at most."""
        return int(abs(np.diff(np.searchsorted(self._lat, sides[:, 1::2]))).sum())

    def _enclosed(self, sides: Float64Table) -> Int64Array:
        """Returns the sorted positions of the points with an odd number of sides to their east."""
        first, last = np.searchsorted(self._lat, [sides[:, 1::2].min(), sides[:, 1::2].max()])
        level = self._lon[first:last]
        boxed = first + np.flatnonzero(
            (level >= sides[:, ::2].min()) & (level <= sides[:, ::2].max())
        )
        lon, lat = self._lon[boxed], self._lat[boxed]
        # All point north, so that two areas agree on the side that they share.
        sides = np.where((sides[:, 1] > sides[:, 3])[:, None], sides[:, [2, 3, 0, 1]], sides)
        bands = np.searchsorted(lat, sides[:, 1::2])
        met = bands[:, 0] < bands[:, 1]
        is_odd = np.zeros(len(boxed), np.bool_)
        for (x, y, to_x, to_y), (low, high) in zip(
            sides[met].tolist(), bands[met].tolist(), strict=True
        ):
            is_odd[low:high] ^= lon[low:high] < x + (lat[low:high] - y) * ((to_x - x) / (to_y - y))
        return np.asarray(boxed[is_odd])
