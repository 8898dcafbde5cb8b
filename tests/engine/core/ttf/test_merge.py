import numpy as np
import pytest

from engine.core.ttf.merge import splice, splice_choices, winning_spans
from tests.engine.core.ttf.sampling import (
    SEEDS,
    assert_well_formed,
    dense,
    made_by,
    random_function,
    read,
)


@pytest.mark.parametrize("tolerance", [0.0, 0.05])
def test_merging_gives_the_earlier_arrival_and_names_who_makes_it(tolerance):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        functions = [random_function(rng) for _ in range(4)]
        best, choices = functions[0], np.array([[0.0, 0.0]])
        for choice, candidate in enumerate(functions[1:], 1):
            spans = made_by(winning_spans, best, candidate, tolerance, 400.0)
            best = made_by(splice, best, candidate, spans)
            choices = made_by(splice_choices, choices, float(choice), spans, 5000.0)
            assert_well_formed(best, like=candidate)
        times = dense(rng, best, *functions)
        arrivals = np.array([read(points, times) for points in functions])
        chosen = choices[np.searchsorted(choices[:, 0], times, "right") - 1, 1].astype(int)
        assert np.allclose(read(best, times), arrivals[chosen, range(len(times))], 0, 1e-5), seed
        assert (read(best, times) <= arrivals.min(axis=0) + tolerance * 400 + 1e-5).all(), seed
        assert (np.diff(choices[:, 0]) > 0).all()


def test_a_function_never_beats_itself_or_a_slightly_slower_one():
    points = random_function(np.random.default_rng(1)) + np.array([0, 100])
    assert len(made_by(winning_spans, points, points, 0.0, np.inf)) == 0
    slower = points + np.array([0, 0.5])
    assert len(made_by(winning_spans, slower, points, 0.01, np.inf)) == 0
    assert made_by(winning_spans, slower, points, 0.0, np.inf).tolist() == [[0, 5000]]
