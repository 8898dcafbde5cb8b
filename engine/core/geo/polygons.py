"""Which of many points lie inside an outline of many sides."""

from collections.abc import Iterable, Sequence

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Table, Int64Array


def sides_of(rings: Sequence[Float64Table]) -> Float64Table:
    """Rows of lon, lat, lon, lat. Each ring returns to its first corner."""
    return np.concatenate([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings])


class Points:
    """Sorted by latitude, so that a side meets only the points that are level with it."""

    def __init__(self, lon_lat: Float64Table) -> None:
        self.lon_lat = lon_lat
        self._order = np.argsort(lon_lat[:, 1])
        self._lon, self._lat = lon_lat[self._order, 0], lon_lat[self._order, 1]

    def inside(self, outlines: Iterable[Float64Table]) -> BoolArray:
        """Of any of them. An outline is the sides of closed rings, holes included."""
        found = np.zeros(len(self._order), np.bool_)
        for sides in outlines:
            found[self._order[self._enclosed(sides)]] = True
        return found

    def _enclosed(self, sides: Float64Table) -> Int64Array:
        """By the number of sides east of each point."""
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
