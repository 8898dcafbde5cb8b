"""Who answers a pair, and that no estimate hides a closure, a ban or a slowdown."""

from functools import cache
from random import Random

import numpy as np
import pytest

from engine import Location, Options, QueryError, Router
from engine.algorithms.oracle.continuous_network import without_jumps
from engine.algorithms.oracle.landmark_selection import shuffled_main_component
from engine.live.patcher import Patcher
from engine.live.state import decode_state, encode_state
from tests.engine.algorithms.oracle.test_query import random_pairs
from tests.engine.algorithms.oracle.towns import MORNING, TUESDAY, grid, with_oracle
from tests.harness import restricted
from tests.harness.live import rules_of
from tests.harness.patterns import HOUR
from tests.harness.subject import utc
from tests.harness.timing import Incident

EIGHT = TUESDAY + 8 * HOUR
EXACT = Options(exact=True)


def with_landmarks_everywhere(inputs, **options):
    """Then no way has a detour, and an estimate is as good as its summary."""
    index = with_oracle(inputs, landmarks=1, **options).index
    continuous = without_jumps(index.query_graph(next(iter(index.vehicles))), index.topology.roads)
    return with_oracle(
        inputs, (4, 16), landmarks=len(shuffled_main_component(continuous)), **options
    )


@cache
def dense_index():
    return with_landmarks_everywhere(grid(1, 14, False), window=MORNING).index


@pytest.fixture
def router():
    return Router(dense_index())


@pytest.fixture
def pairs(router):
    return random_pairs(router, Random(1), 400)


def checked_etas(router, pairs, instant, rtol=0.02):
    etas = router.eta(pairs, depart_at=utc(instant), algorithm="fca-plus")
    exact_s = router.eta(pairs, depart_at=utc(instant), options=EXACT).durations_s
    np.testing.assert_allclose(etas.durations_s, exact_s, rtol=rtol, atol=2)
    return etas


def publish(router, patcher, incidents, now):
    rules = rules_of(incidents, router.index.topology.roads)
    state, _ = patcher.update(rules, now, router.traffic_version + 1)
    router.swap(decode_state(encode_state(state, router.index), router.index))


def busy_segments(router, count):
    return np.argsort(router.index.vehicles["car"].typical.segment_scale)[:count].tolist()


def test_the_default_is_good_enough_and_tells_its_error(router, pairs):
    etas, described = router.eta(pairs, depart_at=utc(EIGHT)), router.info()["oracle"]["car"]
    assert etas.provenance.algorithm == described["default"] and not etas.provenance.exact
    assert etas.expected_error == described["errors"][described["default"]]
    assert etas.expected_error["mean"] < 0.03


def test_without_a_good_enough_algorithm_the_default_is_the_overlay(pairs, monkeypatch):
    monkeypatch.setattr("engine.preprocessing.oracle._GOOD_ENOUGH", 0.0)
    router = with_oracle(grid(1, 14, False), (4, 16), window=MORNING, landmarks=1)
    assert router.eta(pairs, depart_at=utc(EIGHT)).provenance.algorithm == "overlay"
    assert router.eta(pairs, depart_at=utc(EIGHT), algorithm="fca").provenance.algorithm == "fca"


@pytest.mark.parametrize(
    ("instant", "options", "algorithm"),
    [
        (TUESDAY + 11 * HOUR, Options(), "overlay"),
        (EIGHT + 24 * HOUR, Options(), "overlay"),
        (EIGHT, EXACT, "cch-potentials"),
        (EIGHT, Options(max_speed_kmh=15), "cch-potentials"),
    ],
)
def test_what_the_oracle_does_not_cover_is_searched(router, pairs, instant, options, algorithm):
    etas = router.eta(pairs[:20], depart_at=utc(instant), options=options, algorithm="fca")
    assert (etas.provenance.algorithm, etas.expected_error) == (algorithm, None)
    assert etas.searched.tolist() == list(range(20))
    sources, targets = zip(*pairs[:20], strict=True)
    matrix = router.matrix(sources, targets, depart_at=utc(instant), options=options)
    np.testing.assert_allclose(etas.durations_s, matrix.durations_s.diagonal(), rtol=0.01)


def test_a_closure_sends_only_the_pairs_in_its_reach_to_the_overlay(router, pairs):
    patcher, usual = Patcher(router.index), checked_etas(router, pairs, EIGHT)
    closures = [
        Incident(at, EIGHT - 60, EIGHT + HOUR, "closure") for at in busy_segments(router, 2)
    ]
    for _ in range(2):
        publish(router, patcher, closures, EIGHT)
        patcher.extras.wait()
        etas = checked_etas(router, pairs, EIGHT)
        assert len(usual.searched) + 10 < len(etas.searched) < 0.6 * len(pairs)
    assert np.nanmax(etas.durations_s / usual.durations_s) > 1.1
    assert len(checked_etas(router, pairs, EIGHT + HOUR + 1).searched) == len(usual.searched)


def test_a_slowdown_is_searched_until_the_summaries_are_refreshed_and_again_once_lifted(
    router, pairs
):
    patcher, usual = Patcher(router.index), checked_etas(router, pairs, EIGHT)
    jams = [Incident(at, EIGHT - 60, EIGHT + HOUR, "delay", 90) for at in busy_segments(router, 25)]
    publish(router, patcher, jams, EIGHT)
    stale = checked_etas(router, pairs, EIGHT)
    assert (stale.provenance.algorithm, len(stale.searched)) == ("overlay", len(pairs))
    patcher.extras.wait()
    assert patcher.has_news
    publish(router, patcher, jams, EIGHT + 1)
    refreshed = checked_etas(router, pairs, EIGHT + 300)
    assert len(refreshed.searched) == len(usual.searched)
    assert np.nanmean(refreshed.durations_s / usual.durations_s) > 1.03
    assert len(checked_etas(router, pairs, EIGHT + HOUR - 120).searched) > 0.3 * len(pairs)
    worse = [*jams, jams[0]._replace(value=600)]
    publish(router, patcher, worse, EIGHT + 2)
    assert (
        len(usual.searched)
        < len(checked_etas(router, pairs, EIGHT + 300).searched)
        < 0.5 * len(pairs)
    )
    publish(router, patcher, jams[20:], EIGHT + 3)
    checked_etas(router, pairs, EIGHT + 300)
    patcher.extras.wait()


@pytest.mark.parametrize("seed", range(4))
def test_bans_timed_roads_and_incidents_are_never_missed(seed):
    scenario = restricted.scenario_of(seed, live=True)
    router = with_landmarks_everywhere(scenario.inputs)
    now, incidents = restricted.incidents_of(seed)
    patcher = Patcher(router.index)
    publish(router, patcher, incidents, now)
    patcher.extras.wait()
    asker = restricted.RestrictedAsker(scenario, "etas")
    for ends, instant in asker.anywhere(60) + asker.beside_jumps(10):
        checked_etas(router, [ends], instant, rtol=0.05)


def test_points_as_an_array_as_lists_and_as_locations(router):
    roads = router.index.topology.roads
    points = np.column_stack([roads.node_lon, roads.node_lat])[:40].reshape(-1, 2, 2) + 1e-4
    points[3, 1] = (0, 0)
    forms = [
        points,
        points.tolist(),
        [[Location(*end) for end in pair] for pair in points.tolist()],
    ]
    answers = [router.eta(form, depart_at=utc(EIGHT)) for form in forms]
    for etas in answers:
        np.testing.assert_array_equal(etas.durations_s, answers[0].durations_s)
        assert [(each.list, each.index) for each in etas.unmatched] == [("pairs", 3)]
        assert np.isnan(etas.durations_s[3])


@pytest.mark.parametrize(
    ("given", "index"),
    [
        ([], None),
        ([[(10, 50), (10, 50)], [(10, 50)]], 1),
        (np.array([[(10, 50), (10, 50)], [(10, 95), (10, 50)]]), 1),
        ([[Location(10, 50, stop_s=5), (10, 50)]], 0),
    ],
)
def test_bad_pairs_are_named(router, given, index):
    with pytest.raises(QueryError) as refusal:
        router.eta(given)
    assert (refusal.value.field, refusal.value.index) == ("pairs", index)
