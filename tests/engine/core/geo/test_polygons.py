import numpy as np
import pytest

from engine.core.geo.borders import corrected_by_border
from engine.core.geo.polygons import SortedPoints, sides_of


def star(rng, centre, least, most, corners):
    angle = np.sort(rng.uniform(0, 2 * np.pi, corners))
    radius = rng.uniform(least, most, corners)
    return centre + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def winds_round(ring, point):
    corners = (ring - point) @ [1, 1j]
    return abs(np.angle(np.roll(corners, -1) / corners).sum()) > np.pi


@pytest.mark.parametrize("seed", range(10))
def test_holes_and_overlapping_parts_agree_with_winding_numbers(seed):
    rng = np.random.default_rng(seed)
    polygons = [
        (star(rng, centre, 1, 2, 60), star(rng, centre, 0.2, 0.7, 9))
        for centre in rng.uniform(-2, 2, (3, 2))
    ]
    points = rng.uniform(-4, 4, (400, 2))
    points[:60, 1] = polygons[0][0][:, 1]  # Level with corners
    expected = [
        any(winds_round(outer, point) and not winds_round(hole, point) for outer, hole in polygons)
        for point in points
    ]
    assert SortedPoints(points).inside(map(sides_of, polygons)).tolist() == expected


def test_a_point_on_a_shared_side_lies_in_one_area():
    share = np.random.default_rng(0).uniform(0.1, 0.9, (500, 1))
    a, b = np.array([0.1, 0.2]), np.array([0.7, 1.3])
    points = SortedPoints(a + share * (b - a))
    west, east = np.array([a, b, [-1, 1]]), np.array([b, a, [2, 0]])
    assert (points.inside([sides_of([west])]) ^ points.inside([sides_of([east])])).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_true_border_corrects_a_rough_outline(seed):
    rng = np.random.default_rng(seed)
    ring, lon_lat = star(rng, [9, 47], 0.02, 0.03, 40), rng.uniform(-0.04, 0.04, (5000, 2))
    points, sides = SortedPoints(lon_lat + np.array([9, 47])), sides_of([ring])
    truth, rough = points.inside([sides]), points.inside([sides + 0.0007])
    assert (truth != rough).sum() > 50
    twice = np.concatenate([sides, sides[:9, [2, 3, 0, 1]]])
    assert (corrected_by_border(rough, points.lon_lat, twice) == truth).all()
