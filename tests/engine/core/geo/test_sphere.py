"""Distances and bearings against vector algebra on the unit sphere."""

import numpy as np
import pytest

from engine.core.geo.sphere import EARTH_RADIUS_M, METRES_PER_DEGREE, bearing_of, great_circle_m


def unit_vectors(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@pytest.mark.parametrize("spread_deg", [1e-4, 1, 90])
def test_distances_are_the_angles_between_the_points(spread_deg):
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 180, 500), rng.uniform(-89, 89, 500)
    to_lon = (lon + rng.normal(0, spread_deg, 500) + 180) % 360 - 180
    to_lat = (lat + rng.normal(0, spread_deg, 500)).clip(-90, 90)
    start, end = unit_vectors(lon, lat), unit_vectors(to_lon, to_lat)
    angle = np.arctan2(np.linalg.norm(np.cross(start, end), axis=1), (start * end).sum(axis=1))
    assert great_circle_m(lon, lat, to_lon, to_lat) == pytest.approx(EARTH_RADIUS_M * angle)


def test_a_degree_has_the_length_that_stored_indexes_were_built_with():
    assert METRES_PER_DEGREE == 111_195


def test_bearings_are_the_angles_from_the_meridian():
    rng = np.random.default_rng(1)
    lat, (lon_change, lat_change) = rng.uniform(-80, 80, 500), rng.normal(0, 1e-5, (2, 500))
    move = unit_vectors(lon_change, lat + lat_change) - unit_vectors(0 * lat, lat)
    east, north = move[:, 1], (move * unit_vectors(0 * lat, lat + 90)).sum(axis=1)
    expected = np.degrees(np.arctan2(east, north))
    assert bearing_of(lon_change, lat_change, lat) == pytest.approx(expected, abs=1e-3)
