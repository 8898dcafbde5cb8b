import math

import numpy as np

from engine.queries.arrive_by import latest_second
from tests.engine.core.ttf.sampling import SEEDS, random_function, read


def test_the_latest_second_is_the_one_that_trying_all_finds_whatever_the_guess():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        points, seconds = random_function(rng), np.arange(-500, 9000)
        deadline = rng.choice([rng.uniform(500, 8000), math.ceil(rng.choice(points[:, 1]))])
        expected = seconds[read(points, seconds) <= deadline + 1e-6].max()
        for guess in (expected + 0.5, expected - 3, expected + 40, -1e6, 1e6):
            assert latest_second(lambda t, f=points: read(f, [t])[0], deadline, guess) == expected
