"""The random networks keep the input contract, and are as awkward as they claim."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from tests.harness.networks import random_inputs
from tests.harness.scenario import Asker, Scenario
from tests.harness.timing import pattern_points

SEEDS = range(8)


@pytest.fixture(scope="module")
def scenarios():
    return [Scenario(seed) for seed in SEEDS]


def test_a_seed_gives_the_same_network():
    first, second = (random_inputs(3).traffic["car"].flatten() for _ in range(2))
    assert all(np.array_equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize("seed", range(14))
def test_traffic_is_periodic_and_first_in_first_out(seed):
    traffic = random_inputs(seed).traffic["car"]
    for pattern in set(traffic.segment_pattern.tolist()) - {-1}:
        times, values = map(np.array, pattern_points(traffic.patterns, pattern))
        scale = traffic.segment_scale[traffic.segment_pattern == pattern].max()
        assert (times[0], times[-1]) == (0, traffic.patterns.period_s)
        assert values[-1] <= values[0]
        assert np.diff(times).min() >= 0
        assert (times[2:] > times[:-2]).all()
        assert np.diff(times + scale * values).min() >= 0


def test_segments_and_turns_join_up(scenarios):
    for scenario in scenarios:
        reference, roads = scenario.reference, scenario.reference.roads
        within_road = np.diff(roads.segment_roads()) == 0
        assert (roads.segment_head[:-1] == roads.segment_tail[1:])[within_road].all()
        tails, heads = roads.road_tails(), roads.road_heads()
        for chain in [*(reference.turns_s or ()), *reference.chains]:
            assert all(heads[road] == tails[following] for road, following in pairwise(chain))


def test_the_networks_have_every_oddity(scenarios):
    # A tiny network may fall to pieces; it is then asked about by node only.
    assert sum(not scenario.mainland for scenario in scenarios) <= 1
    seen = Counter()
    for scenario in scenarios:
        reference, roads = scenario.reference, scenario.reference.roads
        ends = reference.geometry.ends
        assert len(scenario.mainland) < len(reference.usable)
        seen["loops"] += (roads.road_tails() == roads.road_heads()).sum()
        seen["twin segments"] += len(ends) - len(set(ends))
        seen["one-ways"] += len({pair[::-1] for pair in ends} - set(ends))
        seen["no time"] += reference.times.scales.count(0)
        seen["no length"] += reference.lengths_m.count(0)
        seen["unusable"] += len(ends) - len(reference.usable)
        seen["chains"] += len(reference.chains)
        seen["no turn rules"] += reference.turns_s is None
        seen["jump as the period ends"] += sum(
            0 in reference.times.jumps(segment) for segment in reference.usable
        )
    assert min(seen.values()) >= 3, seen


def test_the_questions_meet_jumps_waits_and_dead_ends(scenarios):
    seen = Counter()
    for scenario in scenarios:
        asker = Asker(scenario, "coverage")
        trips = [scenario.optimum(*question) for question in asker.beside_jumps(8)]
        for before, after in zip(trips[0::4], trips[2::4], strict=True):
            seen["jumps"] += bool(before) and after.time - before.time > 10
        seen["waits"] += sum(trip.wait_s > 0 for trip in trips if trip)
        seen["no route"] += [scenario.optimum(*each) for each in asker.anywhere(30)].count(None)
        for locations, depart in asker.across_clock_changes(4):
            if trip := scenario.optimum(locations, depart):
                seen["clock changes"] += len(scenario.clock.changes(depart, trip.time))
    assert min(seen.values()) >= 10, seen
