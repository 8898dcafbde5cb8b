"""Cuts an index's roads into tiles, each with no more detail than its pixels can show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import (
    Float32Array,
    Float64Array,
    Float64Table,
    Int32Array,
    Int64Array,
    UInt8Array,
)
from engine.core.geo.mercator import TILE_PIXELS, TileId
from engine.core.structures.csr import ranges
from engine.index.model import Index
from engine.queries.tiles.congestion import Congestion
from engine.queries.tiles.labels import RoadLabel, labels_of
from engine.queries.tiles.zoom_levels import first_zooms, kinds_of

_BORDER_PIXELS = 16  # A wide line reaches into the next tile
_SQUARE_PIXELS = 4
_WEIGHT_OF_A_LARGER_KIND = 10.0  # So that side streets do not bend a main road
_MERGED_BELOW_ZOOM = 17


@dataclass(frozen=True)
class Tile:
    """A tile's roads, as straight lines without direction.

    Line i stands for `segments[first[i]:first[i + 1]]`.
    """

    lines: Float32Array  # Rows of x and y at both ends, in pixels
    kinds: UInt8Array
    first: Int64Array
    segments: Int32Array
    labels: list[RoadLabel]


class TileCutter:
    """Cuts tiles from an index that has coordinates. Safe to share between threads."""

    def __init__(self, index: Index) -> None:
        self._index, self._roads = index, index.topology.roads
        self.congestion = Congestion(index)
        roads, starts = self._roads, self._roads.first_segment[:-1]
        length_m = np.add.reduceat(roads.segment_length_m, starts, dtype=np.float64)
        every = np.arange(len(roads.segment_tail), dtype=np.int32)
        least_s = self.congestion.least_s(next(iter(index.vehicles)), every)
        self._kinds = kinds_of(roads, length_m, np.add.reduceat(least_s, starts))
        tails = roads.road_tails()
        positions = np.column_stack([roads.node_lon[tails], roads.node_lat[tails]])
        self._first_zooms = np.array(first_zooms(self._kinds, length_m, positions))

        self._by_kind = np.argsort(self._kinds, kind="stable").astype(np.int32)
        self._count_below = np.append(0, np.cumsum(np.bincount(self._kinds, minlength=256)))
        self._bounds = [
            end(end.reduceat(axis[roads.segment_head], starts), axis[tails])[self._by_kind]
            for end in (np.minimum, np.maximum)
            for axis in (roads.node_lon, roads.node_lat)
        ]

    def tile(self, at: TileId) -> Tile:
        """Returns a tile. Below zoom 17, nodes that lie within a few pixels are merged."""
        roads = self._roads
        segments = self.segments_in(at.bounds(2 * _BORDER_PIXELS), at.zoom)
        ends = np.concatenate([roads.segment_tail[segments], roads.segment_head[segments]])
        nodes, point = np.unique(ends, return_inverse=True)
        pixels = at.pixels_of(roads.node_lon[nodes], roads.node_lat[nodes])
        labels = labels_of(self._index, at, self._kinds, segments, *np.split(pixels[point], 2))
        kinds = self._kinds[self._index.topology.segment_road[segments]]
        if at.zoom < _MERGED_BELOW_ZOOM:
            weights = np.tile(_WEIGHT_OF_A_LARGER_KIND ** -kinds.astype(float), 2)
            pixels, merged = _merged(pixels, np.bincount(point, weights).astype(float))
            point = merged[point]

        low, high = np.sort(point.reshape(2, -1), axis=0)
        keys = low << 32 | high
        shown = np.flatnonzero((low != high) & _may_touch_tile(pixels[low], pixels[high]))
        shown = shown[np.argsort(keys[shown], kind="stable")]  # The first has the largest kind
        first = np.flatnonzero(np.diff(keys[shown], prepend=-1))
        lines = _clipped(pixels[low[shown[first]]], pixels[high[shown[first]]])
        return Tile(lines.astype(np.float32), kinds[shown[first]], first, segments[shown], labels)

    def segments_in(self, box: Sequence[float], zoom: int) -> Int32Array:
        """Returns the segments that show at this zoom and may touch the box, main roads first."""
        count = self._count_below[np.count_nonzero(self._first_zooms <= zoom)]
        west, south, east, north = (side[:count] for side in self._bounds)
        left, bottom, right, top = box
        touches = (west <= right) & (east >= left) & (south <= top) & (north >= bottom)
        roads, first_segment = self._by_kind[:count][touches], self._roads.first_segment
        first = first_segment[roads]
        return ranges(first, first_segment[roads + 1] - first).astype(np.int32)


def _merged(pixels: Float64Table, weights: Float64Array) -> tuple[Float64Table, Int64Array]:
    """Replaces the points in each small square by their weighted mean, keeping lines connected.

    Returns the means, and for each point the position of its mean.
    """
    column, row = (pixels // _SQUARE_PIXELS).astype(np.int64).T
    square = np.unique((row << 32) + column, return_inverse=True)[1]
    sums = np.column_stack([np.bincount(square, weights * axis) for axis in pixels.T])
    return sums / np.bincount(square, weights)[:, None], square


def _may_touch_tile(one: Float64Table, other: Float64Table) -> np.ndarray:
    is_beside = (np.maximum(one, other) < -_BORDER_PIXELS) | (
        np.minimum(one, other) > TILE_PIXELS + _BORDER_PIXELS
    )
    return np.asarray(~is_beside.any(axis=1))


def _clipped(start: Float64Table, end: Float64Table) -> Float64Table:
    """Cuts lines to the tile and its border. One that only passes a corner ends on the edge."""
    span, edges = end - start, (-_BORDER_PIXELS, TILE_PIXELS + _BORDER_PIXELS)
    crossings = [(edge - start) / np.where(span == 0, 1e-12, span) for edge in edges]
    enters = np.minimum(*crossings).max(axis=1, initial=0)
    leaves = np.maximum(np.maximum(*crossings).min(axis=1, initial=1), enters)
    return np.hstack([start + share[:, None] * span for share in (enters, leaves)]).clip(*edges)
