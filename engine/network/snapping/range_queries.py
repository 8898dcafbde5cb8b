"""Finds the segments in a box or near a point, with the index's grid."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.core.geo.sphere import metres_per_degree, project_onto_segments
from engine.core.structures.csr import ranges
from engine.network.roads.roads import Roads
from engine.network.snapping.grid import Grid, build_grid
from engine.network.snapping.snap import Topology

_GRID_ORIGIN = (-180, -90)


class NearbySegments(NamedTuple):
    """Pairs of a point and a segment near it, sorted by point and then by segment."""

    point: Int64Array
    segment: Int64Array
    share: Float64Array  # Of the segment, up to where it is nearest to the point
    distance_m: Float64Array


class SegmentFinder:
    """Range queries over all segments, including those that trips do not snap to."""

    def __init__(self, topology: Topology, grid: Grid) -> None:
        self.topology = topology
        # Trips do not snap to islands, so the grid lacks them. Incidents do happen there.
        left_out = np.ones(topology.roads.road_count, np.bool_)
        left_out[topology.segment_road[grid.segments.item]] = False
        grids = [grid, build_grid(topology.roads, left_out)] if left_out.any() else [grid]
        self._grids = [grid for grid in grids if len(grid.keys)]

    def in_boxes(self, low: Float64Table, high: Float64Table) -> tuple[Int64Array, Int64Array]:
        """Returns pairs of a box and a segment: all that touch, some others, and some twice."""
        found = (in_grid_boxes(grid, low, high) for grid in self._grids)
        boxes, segments = zip(*found, strict=True)
        return np.concatenate(boxes), np.concatenate(segments)

    def within_radius(self, points: Float64Table, radius_m: float) -> NearbySegments:
        """Returns every segment within the radius of each point."""
        metres = metres_per_degree(points[:, 1])
        reach = radius_m / metres
        point, segment = self.in_boxes(points - reach, points + reach)
        keys = np.sort(point << 32 | segment)
        keys = keys[np.diff(keys, prepend=-1) != 0]
        point, segment = keys >> 32, keys & 0xFFFFFFFF
        tail, head = end_positions(self.topology.roads, segment)
        along, towards = (head - tail) * metres[point], (points[point] - tail) * metres[point]
        share, distance_m = project_onto_segments(along, towards)
        near = distance_m <= radius_m
        return NearbySegments(point[near], segment[near], share[near], distance_m[near])


def end_positions(roads: Roads, segments: NDArray[np.integer]) -> tuple[Float64Table, Float64Table]:
    """Returns the longitude and latitude of the segments' tails, and of their heads."""
    tail, head = (
        np.column_stack([roads.node_lon[nodes], roads.node_lat[nodes]])
        for nodes in (roads.segment_tail[segments], roads.segment_head[segments])
    )
    return tail, head


def in_grid_boxes(
    grid: Grid, low: Float64Table, high: Float64Table
) -> tuple[Int64Array, Int64Array]:
    """Returns pairs of a box and a segment, for each segment in a grid square that a box meets."""
    (west, south), (east, north) = (
        ((corner - _GRID_ORIGIN).clip(0, 360) / grid.square_deg).astype(np.int64).T
        for corner in (low, high)
    )
    south, north = np.maximum(south, grid.keys[0] >> 32), np.minimum(north, grid.keys[-1] >> 32)
    row_counts = np.maximum(north - south + 1, 0)
    box, row = np.repeat(np.arange(len(low)), row_counts), ranges(south, row_counts) << 32
    first = grid.segments.first[np.searchsorted(grid.keys, row | west[box])]
    end = grid.segments.first[np.searchsorted(grid.keys, row | east[box], side="right")]
    segments = grid.segments.item[ranges(first, end - first)]
    return np.repeat(box, end - first), segments.astype(np.int64)
