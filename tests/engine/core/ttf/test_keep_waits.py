import numpy as np
import pytest

from engine.core.ttf.imai_iri import simplify
from engine.core.ttf.keep_waits import simplify_between_waits
from tests.engine.core.ttf.sampling import (
    SEEDS,
    assert_well_formed,
    dense,
    made_by,
    random_function,
    read,
)

CAP_S, LONG_WAIT_S = 600.0, 100.0


def function_with_waits(rng, count=40):
    """Jumps, waits of one or several pieces, and driving, in any order and also at the ends."""
    widths = rng.uniform(20, 150, count)
    rises = widths * rng.uniform(0.8, 1.2, count)
    kinds = rng.choice(["drive", "wait", "jump"], count, p=[0.5, 0.4, 0.1])
    is_jump = (kinds == "jump") & (np.roll(kinds, 1) != "jump")
    widths[is_jump], rises[kinds == "wait"] = 0, 0
    return np.cumsum([(0, 9000), *zip(widths, rises, strict=True)], axis=0)


@pytest.mark.parametrize("make", [random_function, function_with_waits])
@pytest.mark.parametrize("tolerance", [0.0, 0.007, 0.1])
def test_the_result_stays_within_the_tolerance(tolerance, make):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        points = make(rng)
        simple = made_by(simplify_between_waits, points, tolerance, CAP_S, LONG_WAIT_S)
        assert_well_formed(simple, like=points)
        times = dense(rng, points, simple)
        exact = read(points, times)
        allowed = tolerance * np.minimum(exact - times, CAP_S) + 1e-6
        assert (abs(read(simple, times) - exact) <= allowed).all(), seed


def test_every_departure_within_a_long_wait_keeps_its_exact_arrival():
    worst_plain_error_s = 0.0
    for seed in SEEDS:
        points = function_with_waits(np.random.default_rng(seed))
        simple = made_by(simplify_between_waits, points, 0.007, CAP_S, LONG_WAIT_S)
        plain = made_by(simplify, points, 0.007, CAP_S)
        for arrival in np.unique(points[:, 1]):
            departures = points[points[:, 1] == arrival, 0]
            if np.ptp(departures) > LONG_WAIT_S:
                times = np.linspace(departures[0], departures[-1], 7)[1:-1]
                assert read(simple, times) == pytest.approx(arrival, abs=1e-6), seed
                worst_plain_error_s = max(worst_plain_error_s, *abs(read(plain, times) - arrival))
    assert worst_plain_error_s > 1


def test_a_function_without_long_waits_is_simplified_as_any_other():
    for seed in SEEDS:
        points = function_with_waits(np.random.default_rng(seed))
        simple = made_by(simplify_between_waits, points, 0.007, CAP_S, np.inf)
        assert np.array_equal(simple, made_by(simplify, points, 0.007, CAP_S))
