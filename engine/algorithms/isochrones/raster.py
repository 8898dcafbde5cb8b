"""A grid of square cells around some points, and the cells that roads pass."""

import math

import numpy as np

from engine.algorithms.isochrones.reach import SegmentParts
from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.core.geo.sphere import metres_per_degree
from engine.core.structures.csr import ranges
from engine.network.roads.roads import Roads
from engine.network.snapping.range_queries import end_positions

LEAST_CELL_M = 20.0
MOST_CELLS = 500_000
_LEAST_MARGIN_M, _LEAST_MARGIN_CELLS = 150.0, 2.0
_LONGEST_SIDE = 4_000  # Bounds the cells of a long and thin area too
_SAMPLES_PER_CELL = 1.5


class Raster:
    """A grid that covers some points with a margin, coarser the larger their area is.

    A position in raster units counts cells east and north of the first cell's centre.
    """

    def __init__(self, points: Float64Table) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        metres = metres_per_degree((low + high)[1:] / 2)[0]
        size_m = (high - low) * metres
        self.cell_m = max(
            LEAST_CELL_M, math.sqrt(size_m.prod() / MOST_CELLS), size_m.max() / _LONGEST_SIDE
        )
        self.margin = max(_LEAST_MARGIN_M / self.cell_m, _LEAST_MARGIN_CELLS)
        # A road twice the margin away can still be the nearest to a cell within the margin.
        border = 2 * self.margin + 3
        self._degrees = self.cell_m / metres
        self.low, self.high = low - border * self._degrees, high + border * self._degrees
        width, height = np.ceil(self.units_of(self.high)).astype(int) + 1
        self.shape = int(height), int(width)

    def units_of(self, points: Float64Table) -> Float64Table:
        """Converts longitudes and latitudes to raster units."""
        return np.asarray((points - self.low) / self._degrees)

    def degrees_of(self, units: Float64Table) -> Float64Table:
        """Converts raster units to longitudes and latitudes."""
        return np.asarray(self.low + units * self._degrees)

    def cells_at(self, units: Float64Table) -> tuple[Int64Array, Int64Array]:
        """Returns the rows and columns of those points that lie on the raster."""
        column, row = np.rint(units).astype(np.int64).T
        inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        return row[inside], column[inside]

    def cells_along(self, roads: Roads, parts: SegmentParts) -> tuple[Int64Array, Int64Array]:
        """Returns the rows and columns of the cells that the parts of segments pass.

        Both directions of a street are sampled at the very same points, so that reaching one of
        them covers every cell of the other.
        """
        tail, head = map(self.units_of, end_positions(roads, parts.segment))
        flipped = roads.segment_tail[parts.segment] > roads.segment_head[parts.segment]
        start, end = np.where(flipped[:, None], head, tail), np.where(flipped[:, None], tail, head)
        steps = np.floor(np.hypot(*(end - start).T) * _SAMPLES_PER_CELL) + 1
        first = np.ceil(steps * np.where(flipped, 1 - parts.last, parts.first)).astype(np.int64)
        last = np.floor(steps * np.where(flipped, 1 - parts.first, parts.last)).astype(np.int64)
        counts = last - first + 1
        owner = np.repeat(np.arange(len(counts)), counts)
        share: Float64Array = ranges(first, counts) / steps[owner]
        return self.cells_at(start[owner] + share[:, None] * (end - start)[owner])
