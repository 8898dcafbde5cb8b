import numpy as np
import pytest

from engine.core.base.scratch import ScratchFullError
from engine.core.ttf.evaluate import evaluate, evaluate_periodic, invert, invert_periodic, unroll
from tests.engine.core.ttf.sampling import (
    SEEDS,
    assert_well_formed,
    dense,
    made_by,
    random_function,
    read,
)

# Takes 10 s, but whoever comes between 100 and 200 waits until 200.
CLOSURE = np.array([[0, 10], [100, 110], [100, 210], [200, 210], [300, 310]], float)


def periodic_function(rng):
    points = random_function(rng)
    points[:, 1] = np.minimum(points[:, 1], points[0, 1] + 5000)
    return points


def read_periodic(points, departures):
    offsets = departures // 5000 * 5000
    return offsets + read(points, departures - offsets)


def test_a_jump_holds_from_its_own_time():
    assert [evaluate(CLOSURE, time) for time in (99.0, 100.0, 150.0, 201.0)] == [109, 210, 210, 211]


def test_the_latest_departure_is_before_a_jump_or_at_the_end_of_a_wait():
    assert 99.999 < invert(CLOSURE, 209.0) < 100
    assert invert(CLOSURE, 210.0) == 200


def test_evaluate_agrees_with_sampling():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        points = random_function(rng)
        times = np.concatenate([dense(rng, points), points[:, 0], [-50, 6000]])
        assert np.allclose([evaluate(points, time) for time in times], read(points, times), 0, 1e-9)


def test_invert_gives_the_latest_departure_that_is_on_time():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        points = random_function(rng)
        deadlines = np.concatenate([rng.uniform(-100, 8000, 500), points[:, 1]])
        latest = np.array([invert(points, deadline) for deadline in deadlines])
        assert (read(points, latest) <= deadlines + 1e-9).all(), seed
        assert (read(points, latest + 1e-3) > deadlines).all(), seed


def test_periodic_functions_repeat_before_and_after_their_period():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        points, times = periodic_function(rng), rng.uniform(-12_000, 17_000, 500)
        expected = read_periodic(points, times)
        assert np.allclose([evaluate_periodic(points, 5000.0, t) for t in times], expected, 0, 1e-8)
        latest = np.array([invert_periodic(points, 5000.0, deadline) for deadline in times])
        assert (read_periodic(points, latest) <= times + 1e-8).all(), seed
        assert (read_periodic(points, latest + 1e-3) > times).all(), seed
        unrolled = made_by(unroll, points, 5000.0, times.min(), times.max())
        assert_well_formed(unrolled)
        assert np.allclose(read(unrolled, times), expected, 0, 1e-8), seed


def test_a_kernel_refuses_to_write_past_its_room():
    with pytest.raises(ScratchFullError):
        unroll(CLOSURE, 300.0, 0.0, 3000.0, np.zeros((20, 2)))
