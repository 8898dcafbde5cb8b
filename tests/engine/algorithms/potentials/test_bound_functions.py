import numpy as np
import pytest

from engine.algorithms.potentials.interval_min.bound_functions import (
    STEP_S,
    STEPS_PER_KNOT,
    lower_to_knots,
    lower_to_link,
)
from engine.algorithms.potentials.metric_merging import merged_slots
from engine.algorithms.potentials.model import KNOT_S


def value_at(row, times, step_s=STEP_S):
    return np.interp(times, step_s * np.arange(len(row)), row)


def with_floor(values):
    return np.append(values, values.min()).astype(np.float32)


def jagged_row(rng):
    steps = rng.uniform(0.01, 3.3) + rng.choice([0.005, 0.1, 0.9]) * rng.random(24)
    return with_floor(STEP_S * steps)


def smooth_row(rng):
    wave = np.sin(np.arange(120) / rng.uniform(4, 9) + rng.uniform(0, 7))
    return with_floor(rng.uniform(10, 1500) * (1.5 + 0.5 * wave))


def linked(first, second):
    out = np.full(len(first), np.inf, np.float32)
    highest = lower_to_link(first, second, out, np.empty((2, len(out)), np.float32))
    assert highest == out.max()
    return out


def true_link(first, second, times):
    return value_at(first, times) + value_at(second, times + value_at(first, times))


@pytest.mark.parametrize("random_row", [jagged_row, smooth_row])
@pytest.mark.parametrize("seed", range(30))
def test_a_linked_row_lies_under_the_true_link_and_close_to_it(seed, random_row):
    rng = np.random.default_rng(seed)
    first, second = random_row(rng), random_row(rng)
    row, times = linked(first, second), np.linspace(0, (len(first) + 5) * STEP_S, 20_000)
    assert (value_at(row, times) <= true_link(first, second, times) * (1 + 1e-6)).all()
    assert row.mean() > first[-1] + second[-1] + 0.2 * np.ptp(first)


@pytest.mark.parametrize("seed", range(30))
def test_a_link_loses_no_more_than_the_sharpest_bend_of_the_second_row(seed):
    rng = np.random.default_rng(seed)
    first, second, times = smooth_row(rng), smooth_row(rng), STEP_S * np.arange(100)
    first[-1] = 0  # Near its floor a row is cut off flat, which may lose more
    loss = true_link(first, second, times) - linked(first, second)[:100]
    assert loss.max() <= np.diff(second[:-1], 2).max()


@pytest.mark.parametrize("steps", [0, 1, 2])
@pytest.mark.parametrize("toward", [0, np.inf])
def test_a_first_row_that_takes_whole_steps_or_nearly_only_shifts_the_second(steps, toward):
    second, whole_s = smooth_row(np.random.default_rng(1)), np.float32(steps * STEP_S)
    first = np.resize([whole_s, np.nextafter(whole_s, np.float32(toward))], len(second))
    shifted = whole_s + second[steps : steps + 100]
    assert linked(first, second)[:100] == pytest.approx(shifted, rel=1e-5)


@pytest.mark.parametrize("random_row", [jagged_row, smooth_row])
@pytest.mark.parametrize("seed", range(30))
def test_the_stored_knots_lie_under_the_row_and_above_its_floor(seed, random_row):
    row = random_row(np.random.default_rng(seed))
    knots = np.empty((len(row) - 2) // STEPS_PER_KNOT + 1, np.float32)
    lower_to_knots(row, knots)
    times = np.linspace(0, (len(knots) - 1) * KNOT_S, 5000)
    assert (value_at(knots, times, KNOT_S) <= value_at(row, times) * (1 + 1e-6)).all()
    assert knots.min() >= row[-1] and knots.mean() > row[-1]


def test_the_most_alike_rows_share_a_slot():
    rows = np.float32([[1, 1], [5, 1], [1.1, 1], [5, 1.2], [1, 1], [1, 9]])
    for most, groups in [(9, [{0, 4}, {1}, {2}, {3}, {5}]), (3, [{0, 2, 4}, {1, 3}, {5}])]:
        slot_of = merged_slots(rows, most)
        found = [set(np.flatnonzero(slot_of == slot).tolist()) for slot in set(slot_of)]
        assert sorted(found, key=min) == groups
