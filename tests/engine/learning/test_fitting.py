"""The fit's function against a plain one and finite differences, and the calibration of ranges."""

import numpy as np
import pytest

from engine.importers.traffic_model.files import estimate
from engine.importers.traffic_model.model import HOURS, delay_share, end_delay_shares
from engine.learning.fitting import Posterior
from engine.learning.learner import scaled
from engine.learning.observations import (
    SLOT_S,
    join_observations,
    join_paths,
    observations_of,
)
from engine.learning.priors import LEARNING, TRIP_SPREAD
from engine.learning.ranges import calibrate_ranges
from engine.preprocessing.import_map import import_map
from engine.preprocessing.learning import learner_for
from engine.queries.duration_range import range_ratios


@pytest.fixture(scope="module")
def learner(town):
    return learner_for(import_map(town.bare), estimate())


def random_trips(town, random, count=40):
    west, south, east, north = town.truth.info()["bounds"]
    ends = random.uniform(0.3, 0.7, (count, 2, 2)) * [east - west, north - south] + [west, south]
    return np.column_stack([ends.reshape(-1, 4), random.uniform(0, 7 * 86400, count)])


def plain_times_s(fit_map, model, paths):
    channels, basis, facts = model.road_channels(fit_map.facts), model.basis(), fit_map.facts
    road_s = fit_map.free_flow_s + end_delay_shares(facts) @ model.end_delay_s
    turn_of = {key: turn for turn, key in enumerate(fit_map.turn_keys.tolist())}
    times_s = np.zeros(len(paths))
    for item, path in enumerate(paths.path_of_items()):
        road, hour = int(paths.road[item]), (paths.slot[item] + 0.5) * SLOT_S / 3600
        now = [np.interp(hour, np.arange(HOURS) + 0.5, each, period=HOURS) for each in basis.T]
        times_s[path] += paths.share[item] * road_s[road] * np.exp(channels[road] @ [1, *now])
        before = int(paths.road[item - 1])
        if item > paths.first[path] and (turn := turn_of.get(before << 32 | road)):
            delay_s = delay_share(facts)[before] * model.turn_delay_s[fit_map.turn_kind[turn]]
            times_s[path] += fit_map.turn_s[turn] + delay_s
    return times_s


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_times_paths_as_a_plain_sum_and_the_router_do(town, learner, seed):
    random = np.random.default_rng(seed)
    routed_s, paths = learner.route(estimate(), random_trips(town, random))
    plain_s = plain_times_s(learner.fit_map, estimate(), paths)
    assert len(paths) > 30 and np.median(abs(plain_s / routed_s[paths.owner] - 1)) < 0.02
    real_s = random.uniform(60, 900, len(routed_s))
    observations = observations_of(paths, real_s, 1.0, is_matched=False)
    posterior = Posterior(learner.fit_map, observations, estimate(), LEARNING)
    errors = np.log(plain_s / observations.real_s) / TRIP_SPREAD
    expected = 2.5 * np.log1p(errors**2 / 4).sum()
    assert posterior(posterior.vector_of(estimate()))[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_agrees_with_finite_differences(town, learner, seed):
    random = np.random.default_rng(seed)
    trips = random_trips(town, random)
    paths = [learner.route(model, trips)[1] for model in (None, scaled(estimate(), 3))]
    real_s, choices = random.uniform(60, 900, len(trips)), join_paths(paths).distinct()
    assert len(choices) > len(paths[0])
    parts = [
        observations_of(choices, real_s, 1.0, False),
        observations_of(paths[0], real_s, 0.5, True),
    ]
    posterior = Posterior(learner.fit_map, join_observations(parts), estimate(), LEARNING)
    size = len(posterior.vector_of(estimate()))
    point = random.normal(0, 0.3, size)
    gradient = posterior(point)[1]
    # Some coefficients, the curve's strongest directions, the delays and the offset
    for axis in [*np.argsort(-abs(gradient))[:30], *range(size - 15, size)]:
        step = 0.02 * (np.arange(size) == axis)
        slope = (posterior(point + step)[0] - posterior(point - step)[0]) / 0.04
        assert slope == pytest.approx(gradient[axis], rel=0.02, abs=0.003)


def test_ranges_hold_four_in_five_at_every_length_and_hour():
    random = np.random.default_rng(0)

    def trips(count):
        hours, predicted_s = random.uniform(0, 24, count), 150 * 20 ** random.random(count)
        spread = 0.2 * (predicted_s / 600) ** -0.2 * (1 - 0.4 * np.cos(np.pi * hours / 12))
        return hours, predicted_s, predicted_s * random.lognormal(0, spread)

    table = calibrate_ranges(*trips(5000))
    hours, predicted_s, real_s = trips(40_000)
    low, high = range_ratios(table, hours, predicted_s)
    is_within = (low * predicted_s <= real_s) & (real_s <= high * predicted_s)
    for chosen in (hours < 4, abs(hours - 12) < 2, predicted_s < 300, predicted_s > 1500):
        assert 0.75 < is_within[chosen].mean() < 0.85


def test_two_trips_do_not_make_a_narrow_range():
    table = calibrate_ranges(np.array([8.0, 9.0]), np.full(2, 600.0), np.full(2, 600.0))
    assert np.max(table["low"]) < 0.9 and np.min(table["high"]) > 1.15
