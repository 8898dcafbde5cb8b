"""Summaries keep their guarantee, at any time and not only where they were sampled."""

from random import Random

import numpy as np
import pytest

from engine import InputError
from engine.algorithms.oracle.model import BLOCK, sample_before, summary_s
from engine.algorithms.oracle.options import CHOICES
from engine.preprocessing.options import BuildOptions, check_options
from tests.engine.algorithms.oracle.towns import (
    MORNING,
    SUNDAY,
    PlainGraph,
    grid,
    town_router,
    with_oracle,
)
from tests.harness.clock import DAY, ORDINARY_SUNDAY, Clock
from tests.harness.patterns import HOUR
from tests.harness.subject import scenario_of


def summaries_of(oracle, landmark, time):
    sample = sample_before(oracle.summaries, time)
    slots = oracle.vertex_slot.tolist()
    return np.array([summary_s(oracle.summaries, landmark, at, sample, time) for at in slots])


def check_guarantee(router, landmark, instant, period_time):
    """Returns the share of vertices that the landmark knows."""
    oracle, described = router.index.vehicles["car"].oracle, router.info()["oracle"]["car"]
    vertex = int(oracle.landmark_vertex[landmark])
    exact_s = np.array(PlainGraph(router.index).durations_s(vertex, instant))
    stored_s = summaries_of(oracle, landmark, period_time)
    is_known = ~np.isnan(stored_s)
    np.testing.assert_allclose(
        stored_s[is_known],
        exact_s[is_known],
        rtol=described["summary_bound"],
        atol=described["resolution_s"],
    )
    return is_known.mean()


@pytest.mark.parametrize(("seed", "tolerance"), [(0, 0.05), (1, 0.05), (3, 0.01), (5, 0.2)])
def test_summaries_are_within_the_tolerance(seed, tolerance):
    router, rng = town_router(seed, tolerance=tolerance), Random(seed)
    assert router.info()["oracle"]["car"]["summary_bound"] < 1.5 * tolerance
    for landmark in rng.sample(range(40), 8):
        time = rng.uniform(6 * HOUR, 10.25 * HOUR)
        assert check_guarantee(router, landmark, SUNDAY + 2 * DAY + time, time) > 0.99


def test_a_local_landmark_knows_only_its_surroundings():
    router = town_router(0)
    count = router.info()["oracle"]["car"]["local_landmarks"]
    shares = [
        check_guarantee(router, 40 + each, SUNDAY + 8 * HOUR, 8 * HOUR) for each in range(count)
    ]
    assert count > 0 and max(shares) < 0.125 and np.mean(shares) > 0.02


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_claimed_about_a_way_with_jumps(seed):
    inputs, rng = scenario_of(seed).inputs, Random(seed)
    router, period_s = with_oracle(inputs, landmarks=5), inputs.traffic["car"].patterns.period_s
    shares = []
    for landmark in [*range(5)] * 4:
        time = rng.uniform(0, period_s)
        instant = Clock(inputs.timezone).instant(ORDINARY_SUNDAY, time)
        shares.append(check_guarantee(router, landmark, instant, time))
    assert 0 < np.mean(shares) < 1


def test_times_outside_the_window_are_not_covered():
    oracle = town_router(1).index.vehicles["car"].oracle
    for time in (0.0, 6 * HOUR - 1, 10.25 * HOUR, DAY - 1):
        assert np.isnan(summaries_of(oracle, 0, time)).all()


def test_rush_hours_get_more_samples_than_the_night():
    times = with_oracle(grid(1, 8, False), landmarks=1).index.vehicles["car"].oracle.summaries.times
    assert np.histogram(times, [6 * HOUR, 10 * HOUR])[0] > 5 * np.sum(times > 14 * HOUR)


def test_functions_are_shared_and_their_pieces_merged():
    summaries = town_router(0).index.vehicles["car"].oracle.summaries
    starts = summaries.block_start[:40, :-1].reshape(-1, 1).astype(np.int64)
    offsets = summaries.words[starts + np.arange(BLOCK)] >> 16
    functions = np.unique((starts + offsets)[offsets > 0])
    assert len(functions) < 0.5 * np.count_nonzero(offsets)
    assert summaries.words[functions].mean() < 0.7 * len(summaries.times)


@pytest.mark.parametrize("choice", CHOICES)
def test_each_choice_gives_distinct_landmarks(choice):
    oracle = town_router(1, choice).index.vehicles["car"].oracle
    assert len(set(oracle.landmark_vertex.tolist())) == oracle.global_count == 40


def test_the_memory_budget_decides_the_count():
    sizes = [
        with_oracle(grid(1, 24, False), window=MORNING, mb=mb).info()["oracle"]["car"]
        for mb in (0.1, 0.2)
    ]
    assert [
        0.6 * mb * 1e6 < each["size_bytes"] <= mb * 1e6
        for each, mb in zip(sizes, (0.1, 0.2), strict=True)
    ] == [True] * 2
    with pytest.raises(InputError, match="Raise --oracle-mb"):
        with_oracle(grid(1, 24, False), window=MORNING, mb=0.1, landmarks=200)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"oracle_window": "mornings"}, "weekdays and times"),
        ({"oracle_window": "Jan 06:00-10:00"}, "weekdays and times"),
        ({"oracle_window": "Mo off"}, "weekdays and times"),
        ({"oracle_tolerance": 5}, "0.05 means 5%"),
        ({"oracle_landmarks": 0}, "at least 1"),
        ({"oracle_choice": "best"}, "sparse-random"),
        ({"oracle_mb": float("nan")}, "--oracle-mb"),
        ({"oracle_mb": 100, "further": ()}, "only for --with oracle"),
    ],
)
def test_bad_options_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        check_options(BuildOptions("map.osm", **{"further": ("oracle",)} | fields))
