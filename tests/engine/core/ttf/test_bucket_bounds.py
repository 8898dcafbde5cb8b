import numpy as np

from engine.core.ttf.bucket_bounds import bound_by_bucket
from tests.engine.core.ttf.sampling import SEEDS, dense, random_function, read


def test_bounds_hold_in_every_bucket_and_are_reached():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        points, (lower, upper) = random_function(rng), np.zeros((2, 10), np.float32)
        bound_by_bucket(points, 0.0, 500.0, lower, upper)
        borders = np.arange(0, 5001, 500.0)
        times = np.concatenate([dense(rng, points), borders, borders[1:] - 1e-3])
        durations = read(points, times) - times
        for bucket in range(10):
            inside = durations[(borders[bucket] <= times) & (times <= borders[bucket + 1])]
            assert lower[bucket] - 1e-9 <= inside.min() <= lower[bucket] + 0.5, seed
            assert upper[bucket] + 1e-9 >= inside.max() >= upper[bucket] - 0.5, seed
