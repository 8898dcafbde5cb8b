"""A sparse grid over the segments, to find the one nearest to a point."""

import math

import numpy as np

from engine.core.base.arrays import BoolArray, Int64Array
from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.structures.csr import Groups, first_at_least, ranges
from engine.network.roads.roads import RoadClass, RoadFlag, Roads

NO_SEGMENT = -1
BEARING_RANGE = 60.0  # Degrees to either side
_HIDDEN_M = 50.0  # A tunnel or a ferry must be this much nearer than a road on the surface
_LEAST_SQUARE_DEG = 0.001


class Grid(Bundle):
    """The segments that touch each square of a grid in longitude and latitude."""

    square_deg: float
    keys: Int64Array  # Of the squares that a segment touches, ascending: row << 32 | column
    segments: Groups  # By position in `keys`
    is_hidden: BoolArray  # Per segment


def build_grid(roads: Roads, road_snappable: BoolArray) -> Grid:
    """Puts the segments of the marked roads into a grid."""
    segment_roads = roads.segment_roads()
    is_hidden = (roads.road_flags & RoadFlag.TUNNEL != 0) | (roads.road_class == RoadClass.FERRY)
    segments = np.flatnonzero(road_snappable[segment_roads] & roads.has_coordinates)
    corner = np.column_stack([roads.node_lon + 180, roads.node_lat + 90])
    start = corner[roads.segment_tail[segments]]
    extent = corner[roads.segment_head[segments]] - start
    spans = np.abs(extent).max(axis=1)
    square_deg = max(_LEAST_SQUARE_DEG, 2 * float(spans.mean()) if len(spans) else 0.0)
    # A piece no longer than a square's side touches only the squares at the corners of its box.
    counts = (spans / square_deg).astype(np.int64) + 1
    owner, piece = np.repeat(np.arange(len(segments)), counts), ranges(0 * counts, counts)
    ends = [
        ((start[owner] + extent[owner] * (at / counts[owner])[:, None]) / square_deg).astype(
            np.int64
        )
        for at in (piece, piece + 1)
    ]
    keys = np.concatenate([rows[:, 1] << 32 | columns[:, 0] for rows in ends for columns in ends])
    keys, square = np.unique(keys, return_inverse=True)
    pairs = np.sort(square << 32 | np.tile(segments[owner], 4))
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    first = np.searchsorted(pairs >> 32, np.arange(len(keys) + 1)).astype(np.int32)
    return Grid(
        square_deg=square_deg,
        keys=keys,
        segments=Groups(first=first, item=pairs.astype(np.int32)),
        is_hidden=is_hidden[segment_roads],
    )


@kernel
def project(
    roads: Roads, segment: int, lon: float, lat: float, squeeze: float
) -> tuple[float, float]:
    """Projects a point onto a segment. Returns the share of the segment before it, and its
    distance.

    `squeeze` is the length of a degree of longitude, in degrees of latitude.
    """
    tail, head = roads.segment_tail[segment], roads.segment_head[segment]
    x, y = (lon - roads.node_lon[tail]) * squeeze, lat - roads.node_lat[tail]
    east = (roads.node_lon[head] - roads.node_lon[tail]) * squeeze
    north = roads.node_lat[head] - roads.node_lat[tail]
    share = min(max((x * east + y * north) / max(east * east + north * north, 1e-30), 0.0), 1.0)
    x, y = x - share * east, y - share * north
    return share, math.sqrt(x * x + y * y) * METRES_PER_DEGREE


@kernel
def degrees_off(roads: Roads, segment: int, bearing: float, squeeze: float) -> float:
    """Returns the angle between the segment's direction and a bearing."""
    tail, head = roads.segment_tail[segment], roads.segment_head[segment]
    east = (roads.node_lon[head] - roads.node_lon[tail]) * squeeze
    heading = math.degrees(math.atan2(east, roads.node_lat[head] - roads.node_lat[tail]))
    return abs((heading - bearing + 180) % 360 - 180)


@kernel_inline
def squares_around(
    grid: Grid, lon: float, lat: float, squeeze: float, reach_m: float
) -> tuple[int, int, int, int]:
    """Returns the first and last column and row of the squares within reach of a point."""
    if len(grid.keys) == 0:
        return 0, 0, -1, -1
    reach_deg = reach_m / METRES_PER_DEGREE
    west = int(max(lon + 180 - reach_deg / squeeze, 0.0) / grid.square_deg)
    east = int(min(lon + 180 + reach_deg / squeeze, 360.0) / grid.square_deg)
    south = int(max(lat + 90 - reach_deg, 0.0) / grid.square_deg)
    north = int(min(lat + 90 + reach_deg, 180.0) / grid.square_deg)
    return west, max(south, grid.keys[0] >> 32), east, min(north, grid.keys[-1] >> 32)


@kernel_inline
def segments_in_row(grid: Grid, row: int, west: int, east: int) -> tuple[int, int]:
    """Returns the range in `grid.segments.item` of a row's squares. A segment may repeat."""
    first = grid.segments.first[first_at_least(grid.keys, row << 32 | west)]
    return int(first), int(grid.segments.first[first_at_least(grid.keys, (row << 32 | east) + 1)])


@entry_kernel("query")
def nearest_segment(
    grid: Grid,
    roads: Roads,
    is_out_of_reach: BoolArray,
    lon: float,
    lat: float,
    bearing: float,
    bearing_range: float,
    radius_m: float,
) -> int:
    """Returns the nearest segment within the radius, or NO_SEGMENT. `bearing` may be NaN.

    It looks in ever larger boxes, until one is sure to hold the best.
    """
    if len(grid.keys) == 0:
        return NO_SEGMENT
    squeeze = max(math.cos(math.radians(lat)), 1e-6)
    best, best_m, reach_m = NO_SEGMENT, np.inf, min(30.0, radius_m)
    while True:
        west, south, east, north = squares_around(grid, lon, lat, squeeze, reach_m)
        for row in range(south, north + 1):
            first, end = segments_in_row(grid, row, west, east)
            for segment in grid.segments.item[first:end]:
                distance_m = project(roads, segment, lon, lat, squeeze)[1]
                felt_m = distance_m + _HIDDEN_M * grid.is_hidden[segment]
                if (
                    felt_m < best_m
                    and distance_m <= radius_m
                    and not (len(is_out_of_reach) > 0 and is_out_of_reach[segment])
                    and (
                        np.isnan(bearing)
                        or degrees_off(roads, segment, bearing, squeeze) <= bearing_range
                    )
                ):
                    best, best_m = segment, felt_m
        if best_m <= reach_m or reach_m >= radius_m:
            return best
        reach_m = min(4 * reach_m, best_m, radius_m)


@kernel_inline
def point_on_segment(roads: Roads, segment: int, share: float) -> tuple[float, float]:
    tail, head = roads.segment_tail[segment], roads.segment_head[segment]
    return (
        roads.node_lon[tail] + share * (roads.node_lon[head] - roads.node_lon[tail]),
        roads.node_lat[tail] + share * (roads.node_lat[head] - roads.node_lat[tail]),
    )
