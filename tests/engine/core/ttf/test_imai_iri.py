import numpy as np
import pytest

from engine.core.ttf.drop_points import thin
from engine.core.ttf.imai_iri import simplify
from tests.engine.core.ttf.sampling import (
    SEEDS,
    assert_well_formed,
    dense,
    made_by,
    random_function,
    read,
)


def noisy_function(rng, count=200):
    times = np.cumsum(rng.uniform(20, 60, count))
    return np.column_stack([times, times + 500 + np.cumsum(rng.normal(0, 3, count))])


def fewest_rows_by_dropping(points, tolerance):
    """The best that any choice among the function's own rows can do."""
    fewest = [1] + [len(points)] * (len(points) - 1)
    for end in range(1, len(points)):
        for start in range(end):
            x, y = points[start : end + 1].T
            if (abs(np.interp(x, x[[0, -1]], y[[0, -1]]) - y) <= tolerance * (y - x)).all():
                fewest[end] = min(fewest[end], fewest[start] + 1)
    return fewest[-1]


@pytest.mark.parametrize("tolerance", [0.0, 0.001, 0.02, 0.3])
@pytest.mark.parametrize("make", [random_function, noisy_function])
@pytest.mark.parametrize("shorten", [simplify, thin])
def test_the_result_stays_within_the_tolerance(tolerance, make, shorten):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        points = make(rng)
        simple = made_by(shorten, points, tolerance, 600.0)
        assert_well_formed(simple, like=points)
        times = dense(rng, points, simple)
        exact = read(points, times)
        allowed = tolerance * np.minimum(exact - times, 600) + 1e-6
        assert (abs(read(simple, times) - exact) <= allowed).all(), seed


@pytest.mark.parametrize("shorten", [simplify, thin])
def test_jumps_keep_their_time_and_both_their_values(shorten):
    for seed in SEEDS:
        points = random_function(np.random.default_rng(seed))
        simple = made_by(shorten, points, 0.3, np.inf)
        for row in np.flatnonzero(np.diff(points[:, 0]) == 0):
            kept = simple[simple[:, 0] == points[row, 0]]
            assert np.allclose(kept, points[row : row + 2], 0, 1e-6), seed


def test_no_choice_of_the_functions_own_rows_is_shorter():
    for seed in range(20):
        points = noisy_function(np.random.default_rng(seed), 50)
        assert len(made_by(simplify, points, 0.01, np.inf)) <= fewest_rows_by_dropping(points, 0.01)
