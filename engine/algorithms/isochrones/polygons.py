"""Turns the roads reached into polygons: the land that is nearer to them than to other roads."""

from typing import Any, NamedTuple

import contourpy
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from engine.algorithms.isochrones.raster import Raster
from engine.algorithms.isochrones.reach import SegmentParts
from engine.core.base.arrays import Float64Table
from engine.network.snapping.range_queries import end_positions, in_grid_boxes
from engine.network.snapping.snap import Snapper

Mask = NDArray[np.bool_]

_LARGEST_BLOCK_M2, _LARGEST_BLOCK_CELLS = 1e6, 100
_BLUR_CELLS, _TOLERANCE_CELLS = 0.8, 0.2
_ON_A_ROAD = 0.8  # So that the outline keeps clear of the centre of a road's cell
_PRECISION_DEG = 1e-6
_WORLD = shapely.box(-180, -90, 180, 90)


class ReachedArea(NamedTuple):
    """An isochrone's polygons, and the size of the raster cells that they were drawn on."""

    area: Any  # Shapely's MultiPolygon, in degrees
    cell_m: float


def polygons_of(snapper: Snapper, origin: Float64Table, parts: SegmentParts) -> ReachedArea:
    """Draws the area around the reached parts of roads and the origin.

    Tunnels and ferries count neither as reached nor as missed, since they give no access to the
    land around them.
    """
    roads = snapper.topology.roads
    on_surface = ~snapper.grid.is_hidden[parts.segment]
    parts = SegmentParts._make(column[on_surface] for column in parts)
    tail, head = end_positions(roads, parts.segment)
    ends = [tail + share[:, None] * (head - tail) for share in (parts.first, parts.last)]
    raster = Raster(np.vstack([origin, *ends]))

    reached, missed = np.zeros((2, *raster.shape), np.bool_)
    reached[raster.cells_along(roads, parts)] = True
    reached[raster.cells_at(raster.units_of(origin))] = True
    missed[raster.cells_along(roads, _roads_on(raster, snapper))] = True
    missed &= ~reached
    area = _contours(_reached_land(raster, reached, missed), reached, missed)
    return ReachedArea(
        rounded_for_geojson(shapely.transform(area, raster.degrees_of)), raster.cell_m
    )


def rounded_for_geojson(area: Any) -> Any:
    """Returns the area rounded to six decimals and still valid, its rings wound as in GeoJSON."""
    parts = shapely.get_parts(shapely.intersection(area, _WORLD, grid_size=_PRECISION_DEG))
    return shapely.orient_polygons(shapely.MultiPolygon(list(parts[shapely.area(parts) > 0])))


def _roads_on(raster: Raster, snapper: Snapper) -> SegmentParts:
    """Returns the segments on the raster at which a trip can start or end."""
    is_there = np.zeros(len(snapper.grid.is_hidden), np.bool_)
    is_there[in_grid_boxes(snapper.grid, raster.low[None], raster.high[None])[1]] = True
    is_there &= ~snapper.grid.is_hidden
    if len(snapper.is_out_of_reach):
        is_there &= ~snapper.is_out_of_reach
    segments = np.flatnonzero(is_there)
    return SegmentParts(segments, np.zeros(len(segments)), np.ones(len(segments)))


def _reached_land(raster: Raster, reached: Mask, missed: Mask) -> Mask:
    """Returns the cells whose nearest road is reached and near, and small gaps between them."""
    distance, nearest = ndimage.distance_transform_edt(~(reached | missed), return_indices=True)
    land: Mask = reached[tuple(nearest)] & (distance <= raster.margin)
    # The inside of a block belongs to the streets around it. A lake or a forest is larger.
    gap = ndimage.label(~land)[0]
    largest = max(_LARGEST_BLOCK_M2 / raster.cell_m**2, _LARGEST_BLOCK_CELLS)
    is_block = np.bincount(gap.ravel()) <= largest
    is_block[gap[missed]] = is_block[gap[0, 0]] = False
    land |= is_block[gap]
    return land


def _contours(land: Mask, reached: Mask, missed: Mask) -> Any:
    """Returns the outline of the land's cells as polygons, in raster units.

    Blurring rounds off the cells' corners, but moves no road to the other side of the outline.
    """
    height = ndimage.gaussian_filter(land.astype(np.float64), _BLUR_CELLS)
    height[reached] = np.maximum(height[reached], _ON_A_ROAD)
    height[missed] = np.minimum(height[missed], 1 - _ON_A_ROAD)
    polygons = []
    generator = contourpy.contour_generator(z=height, fill_type="OuterOffset")
    for points, offsets in zip(*generator.filled(0.5, 2), strict=True):
        shell, *holes = np.split(points, offsets[1:-1])
        polygons.append(shapely.Polygon(shell, holes))
    area = shapely.simplify(shapely.MultiPolygon(polygons), _TOLERANCE_CELLS)
    return shapely.make_valid(area, method="structure", keep_collapsed=False)
