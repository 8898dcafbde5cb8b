import numpy as np

from engine.core.ttf.link import link
from tests.engine.core.ttf.sampling import (
    SEEDS,
    assert_well_formed,
    dense,
    made_by,
    random_function,
    read,
)


def test_a_jump_moves_earlier_by_the_time_it_takes_to_get_there():
    approach = np.array([[0, 30], [300, 330]], float)
    closure = np.array([[0, 10], [100, 110], [100, 210], [200, 210], [400, 410]], float)
    linked = made_by(link, approach, closure)
    assert np.allclose(linked, [[0, 40], [70, 110], [70, 210], [170, 210], [300, 340]])


def test_link_agrees_with_driving_one_after_the_other():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        first, second = random_function(rng), random_function(rng, 200.0, 6000.0)
        linked = made_by(link, first, second)
        assert_well_formed(linked, like=first)
        times = dense(rng, first, linked)
        # The nudge keeps the reading of a wait that ends on a jump from rounding to before it.
        expected = read(second, read(first, times) + 1e-10)
        assert np.allclose(read(linked, times), expected, 0, 1e-6), seed
