"""Decides how prominent each road is, and from which zoom level a map has room for it."""

from enum import IntEnum

import numpy as np

from engine.core.base.arrays import Float64Array, Float64Table, UInt8Array
from engine.core.geo.mercator import metres_per_pixel
from engine.core.geo.sphere import metres_per_degree
from engine.network.roads.roads import RoadClass, RoadFlag, Roads


class DisplayKind(IntEnum):
    """How a road is drawn, in the order in which the kinds appear when zooming in.

    app/map/static/drawing.js has a style for each.
    """

    HIGHWAY = 0
    FERRY = 1
    PRIMARY = 2
    SECONDARY = 3
    TERTIARY = 4
    STREET = 5
    LANE = 6


_KIND_OF_CLASS = {
    RoadClass.MOTORWAY: DisplayKind.HIGHWAY,
    RoadClass.TRUNK: DisplayKind.HIGHWAY,
    RoadClass.FERRY: DisplayKind.FERRY,
    RoadClass.PRIMARY: DisplayKind.PRIMARY,
    RoadClass.SECONDARY: DisplayKind.SECONDARY,
    RoadClass.TERTIARY: DisplayKind.TERTIARY,
    RoadClass.SERVICE: DisplayKind.LANE,
    RoadClass.TRACK: DisplayKind.LANE,
}
_LEAST_KMH = {
    DisplayKind.TERTIARY: 45,
    DisplayKind.SECONDARY: 60,
    DisplayKind.PRIMARY: 75,
    DisplayKind.HIGHWAY: 90,
}
# Pixels of road length per pixel of map, each direction counted. Streets are thin and pale.
_MOST_DENSITY, _MOST_DENSITY_WITH_STREETS = 0.3, 0.9
_SQUARE_M = 2_000
_ALL_FROM_ZOOM = 15


def kinds_of(roads: Roads, length_m: Float64Array, least_s: Float64Array) -> UInt8Array:
    """Returns each road's `DisplayKind`: by its class, or by its speed on a graph without any."""
    kinds = np.array([_KIND_OF_CLASS.get(each, DisplayKind.STREET) for each in RoadClass], np.uint8)
    kinds = kinds[roads.road_class]
    kinds[(kinds == DisplayKind.HIGHWAY) & (roads.road_flags & RoadFlag.LINK != 0)] = (
        DisplayKind.SECONDARY
    )
    for kind, kmh in _LEAST_KMH.items():
        kinds[(roads.road_class == RoadClass.UNKNOWN) & (3.6 * length_m >= kmh * least_s)] = kind
    return kinds


def first_zooms(kinds: UInt8Array, length_m: Float64Array, positions: Float64Table) -> list[float]:
    """Returns for each kind the zoom from which it shows. The largest kind always shows.

    That is the zoom at which its roads no longer blot out a typical built-up area.
    """
    lat = float(np.median(positions[:, 1]))
    column, row = (positions * metres_per_degree(np.array([lat])) // _SQUARE_M).astype(np.int64).T
    square = np.unique((row << 32) + column, return_inverse=True)[1]
    zooms: list[float] = []
    for kind in DisplayKind:
        square_m = np.bincount(square, length_m * (kinds <= kind))
        if not (kinds < kind).any() or not square_m.any():
            zooms.append(0.0)
            continue
        density = np.average(square_m, weights=square_m) / _SQUARE_M**2
        most_density = _MOST_DENSITY if kind < DisplayKind.STREET else _MOST_DENSITY_WITH_STREETS
        zoom = float(np.log2(density * metres_per_pixel(0, lat) / most_density))
        zooms.append(min(max(zoom, zooms[-1]), _ALL_FROM_ZOOM))
    return zooms
