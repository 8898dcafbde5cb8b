"""Distances and bearings on the Earth, taken as a sphere. Coordinates are in degrees."""

from typing import TypeVar

import numpy as np

from engine.core.base.arrays import Float64Array, Float64Table

EARTH_RADIUS_M = 6_371_008.8  # The mean radius
METRES_PER_DEGREE = float(round(np.radians(EARTH_RADIUS_M)))  # Of latitude: 111,195

Degrees = TypeVar("Degrees", float, Float64Array)


def great_circle_m(
    lon: Float64Array, lat: Float64Array, to_lon: Float64Array, to_lat: Float64Array
) -> Float64Array:
    """Returns the distance between each pair of points, by the haversine formula."""
    lat, to_lat = np.radians(lat), np.radians(to_lat)
    east = np.radians(to_lon) - np.radians(lon)
    across = np.cos(lat) * np.cos(to_lat) * np.sin(east / 2) ** 2
    haversine = np.sin((to_lat - lat) / 2) ** 2 + across
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def bearing_of(lon_change: Degrees, lat_change: Degrees, lat: Degrees) -> Degrees:
    """Returns the direction of a short move at a latitude: -180 to 180, clockwise from north."""
    bearing: Degrees = np.degrees(np.arctan2(lon_change * np.cos(np.radians(lat)), lat_change))
    return bearing


def metres_per_degree(lat: Float64Array) -> Float64Table:
    """Returns a row per latitude: the lengths of a degree of longitude and of latitude there."""
    metres = np.full((len(lat), 2), METRES_PER_DEGREE)
    metres[:, 0] *= np.maximum(np.cos(np.radians(lat)), 1e-6)
    return metres


def project_onto_segments(
    along: Float64Table, towards: Float64Table
) -> tuple[Float64Array, Float64Array]:
    """Finds the point of each segment that is nearest to a given point, on a local plane.

    `along` is the vector from a segment's start to its end, and `towards` from its start to the
    point. Returns the share of the segment before the nearest point, and the distance to it.
    """
    share = ((along * towards).sum(1) / np.maximum((along * along).sum(1), 1e-12)).clip(0, 1)
    return share, np.hypot(*(towards - share[:, None] * along).T)
