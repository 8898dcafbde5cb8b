import numpy as np
import pytest

from engine.core.geo.polygons import SortedPoints, sides_of


def random_ring(rng, centre, least, most, corners):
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
        (random_ring(rng, centre, 1, 2, 60), random_ring(rng, centre, 0.2, 0.7, 9))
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


def test_a_point_exactly_on_an_upright_or_level_side_lies_in_one_area():
    square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    points = SortedPoints(np.array([[1, 0.5], [0.5, 1], [1, 1]]))
    shifts = [(0, 0), (1, 0), (0, 1), (1, 1)]
    assert sum(points.inside([sides_of([square + shift])]) for shift in shifts).tolist() == [1] * 3


@pytest.mark.parametrize("seed", range(5))
def test_sides_may_come_in_any_order_and_direction(seed):
    rng = np.random.default_rng(seed)
    ring, points = random_ring(rng, np.zeros(2), 1, 2, 30), rng.uniform(-2, 2, (200, 2))
    sides = rng.permutation(sides_of([ring]))
    sides[::2] = sides[::2, [2, 3, 0, 1]]
    expected = [winds_round(ring, point) for point in points]
    assert SortedPoints(points).inside([sides]).tolist() == expected


@pytest.mark.parametrize(
    "ring",
    [[[0, 0], [2, 2], [2, 0], [0, 2]], [[0, 0], [1, 1], [2, 0], [2, 2], [1, 1], [0, 2]]],
    ids=["crossing", "touching"],
)
def test_a_ring_that_meets_itself_encloses_both_of_its_loops(ring):
    points = SortedPoints(np.array([[0.3, 1], [1.7, 1], [1, 0.3], [1, 1.7]]))
    assert points.inside([sides_of([np.array(ring, float)])]).tolist() == [True, True, False, False]
