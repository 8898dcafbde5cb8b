"""Web Mercator. At zoom 0 the world is 256 pixels wide, as on other web maps."""

import math
from typing import NamedTuple

import numpy as np

from engine.core.base.arrays import Float64Array, Float64Table
from engine.core.geo.sphere import METRES_PER_DEGREE

TILE_PIXELS = 512  # So there are 2 ** (zoom - 1) tiles to a side
_WORLD_PIXELS = 256
_LAST_LATITUDE = 85.0511


class TileId(NamedTuple):
    """A map tile's zoom level, column and row."""

    zoom: int
    x: int
    y: int

    def pixels_of(self, lon: Float64Array, lat: Float64Array) -> Float64Table:
        """Returns positions in pixels, right of and below the tile's top left corner."""
        north = np.arcsinh(np.tan(np.radians(lat.clip(-_LAST_LATITUDE, _LAST_LATITUDE))))
        world = np.column_stack([lon / 360 + 0.5, 0.5 - north / math.tau])
        corner = np.array([self.x, self.y]) * TILE_PIXELS
        return np.asarray(world * (_WORLD_PIXELS << self.zoom) - corner)

    def bounds(self, border: float) -> tuple[float, float, float, float]:
        """Returns the tile's west, south, east and north, with a border of so many pixels."""
        (west, north), (east, south) = (
            self._degrees_at(pixel) for pixel in (-border, TILE_PIXELS + border)
        )
        return west, south, east, north

    def _degrees_at(self, pixel: float) -> tuple[float, float]:
        x, y = ((at * TILE_PIXELS + pixel) / (_WORLD_PIXELS << self.zoom) for at in self[1:])
        y = min(y, 2.0)  # Far beyond the world's edge, where sinh would overflow
        return 360 * x - 180, math.degrees(math.atan(math.sinh((0.5 - y) * math.tau)))


def metres_per_pixel(zoom: int, lat: float) -> float:
    return 360 * METRES_PER_DEGREE * math.cos(math.radians(lat)) / (_WORLD_PIXELS << zoom)
