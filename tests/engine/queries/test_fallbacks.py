"""What is counted as a fallback. tests/harness/test_fallback_rates.py limits how many there are."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from operator import sub

import pytest

from engine import Location, Options
from engine.queries.fallbacks import FALLBACKS, QUERY_KINDS, FallbackCounter
from tests.harness.subject import router_of, scenario_of, utc

SEED = 1


def test_no_thread_s_count_is_lost():
    counter = FallbackCounter()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda turn: counter.record("route", 3, turn % 2), range(4000)))
    assert counter.total("route") == (12_000, 2000)
    assert counter.total("matrix") == (0, 0)


def test_a_listener_hears_each_addition_until_it_is_removed():
    counter, heard = FallbackCounter(), []

    def listener(*addition):
        heard.append(addition)

    counter.add_listener(listener)
    counter.record("matrix", 6, 1)
    counter.record("profile", 0, 0)
    counter.remove_listener(listener)
    counter.record("route", 1, 0)
    assert heard == [("matrix", 6, 1)]


@pytest.fixture
def counts():
    """Gives the answers and fallbacks since the test began, for each kind that has any."""
    before = {kind: FALLBACKS.total(kind) for kind in QUERY_KINDS}

    def since():
        added = {kind: tuple(map(sub, FALLBACKS.total(kind), old)) for kind, old in before.items()}
        return {kind: count for kind, count in added.items() if any(count)}

    return since


def ask(query, start, options):
    scenario, router = scenario_of(SEED), router_of(SEED, (4, 16))
    heads = [scenario.reference.heads[scenario.mainland[at]] for at in (0, 40, -1)]
    a, b, c = (Location(node=scenario.node_ids[node]) for node in heads)
    end = start + timedelta(seconds=60)
    match query:
        case "route":
            router.route([a, b, c], depart_at=start, options=options)
        case "eta":
            router.eta([(a, b), (b, c), (c, a)], depart_at=start, options=options)
        case "matrix":
            router.matrix([a], [b, c], depart_at=start, options=options)
        case "profile":
            router.profile([a, b], start, end, options=options)
        case "profile_matrix":
            router.profile_matrix([a], [b, c], start=start, end=end, options=options)


each_query = pytest.mark.parametrize(
    ("query", "answers"),
    [
        ("route", {"route": 2}),
        ("eta", {"route": 3}),
        ("matrix", {"matrix": 2}),
        ("profile", {"profile": 1}),
        ("profile_matrix", {"matrix": 2, "profile": 2}),
    ],
)


@each_query
def test_an_ordinary_query_counts_its_answers(counts, query, answers):
    ask(query, utc(scenario_of(SEED).week_start + 50_000), Options())
    assert counts() == {kind: (answered, 0) for kind, answered in answers.items()}


@each_query
def test_a_trip_over_a_clock_change_falls_back(counts, query, answers):
    ask(query, utc(scenario_of(SEED).changes[0] - 1), Options())
    kind = list(answers)[-1]
    answered, fell_back = counts()[kind]
    assert answered == answers[kind]
    assert fell_back == (1 if query == "route" else answered)  # A second leg starts after it


@pytest.mark.parametrize("query", ["route", "eta", "matrix", "profile", "profile_matrix"])
def test_an_exact_query_is_not_counted(counts, query):
    ask(query, utc(scenario_of(SEED).week_start + 50_000), Options(exact=True))
    assert counts() == {}
