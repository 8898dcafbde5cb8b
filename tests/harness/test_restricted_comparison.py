"""Every algorithm against the reference, under bans, timed closures and size limits."""

from functools import cache
from statistics import fmean

import pytest

from tests.harness import (
    matrix_checks,
    profile_checks,
    route_checks,
    test_comparison,
    test_live_comparison,
)
from tests.harness.bounds import MEAN_ESTIMATE_ERROR, MEAN_ROUTE_ERROR
from tests.harness.restricted import SIZES, RestrictedAsker, RestrictedSubject
from tests.harness.seeds import SEEDS, each_seed
from tests.harness.test_comparison import METHODS, ROWS

# Windows of days are slow on the graph, so `test_long_windows` asks for them once per seed.
CHECKS = test_comparison.CHECKS | {
    "profile": [
        profile_checks.windows_up_to_a_night,
        profile_checks.over_jumps,
        profile_checks.over_week_end_and_clock_changes,
    ]
}
OTHER_SIZES = [size for size in SIZES if size != "default"]
SIZE_CHECKS = {
    "route": [route_checks.anywhere, route_checks.beside_jumps, route_checks.off_road_points],
    "profile": [profile_checks.over_jumps],
    "matrix": [matrix_checks.departure_per_source],
}
LIVE_CHECKS = {
    "route": [route_checks.anywhere, route_checks.beside_jumps],
    "profile": [profile_checks.over_jumps],
    "matrix": [matrix_checks.departure_per_source],
}
ARRIVE_BY = [route_checks.arrive_by, matrix_checks.arrive_by]


def each_row(rows):
    cases = [pytest.param(*row, id=f"{row[0]}-{row[1].name}") for row in rows]
    return pytest.mark.parametrize(("query", "method"), cases)


@cache
def errors_of(check, method, seed, size="default", budget_s=None):
    subject = RestrictedSubject(method, seed, size, budget_s)
    topic = f"{check.__module__}.{check.__name__}"
    with subject.replayable():
        return check(subject, RestrictedAsker(subject.scenario, topic))


@each_seed
@pytest.mark.parametrize(
    ("check", "method"),
    [
        pytest.param(check, method, id=f"{query}-{check.__name__}-{method.name}")
        for query, method in ROWS
        for check in CHECKS[query]
    ],
)
def test_the_default_size(check, method, seed):
    errors_of(check, method, seed)  # The check asserts; its errors are kept for the mean


@each_row([row for row in ROWS if not row[1].must_be_exact])
def test_mean_error(query, method):
    errors = [
        error
        for check in CHECKS[query]
        for seed in SEEDS
        for error in errors_of(check, method, seed)
    ]
    assert fmean(errors) <= (MEAN_ROUTE_ERROR if query == "route" else MEAN_ESTIMATE_ERROR)


@each_seed
def test_long_windows(seed):
    errors_of(profile_checks.windows, METHODS[2 + seed // 2 % 4], seed)


@each_seed
@pytest.mark.parametrize("query", SIZE_CHECKS)
@pytest.mark.parametrize("size", OTHER_SIZES)
def test_other_sizes_by_each_method_in_turn(size, query, seed):
    methods = [method for kind, method in ROWS if kind == query]
    method = methods[(seed + seed // 6 + OTHER_SIZES.index(size)) % len(methods)]
    for check in SIZE_CHECKS[query]:
        errors_of(check, method, seed, size)


@each_seed
@pytest.mark.parametrize(
    ("method", "budget_s"),
    test_live_comparison.METHODS,
    ids=[method.name for method, _ in test_live_comparison.METHODS],
)
@pytest.mark.parametrize("query", LIVE_CHECKS)
def test_incidents_on_top(query, method, budget_s, seed):
    for check in LIVE_CHECKS[query]:
        errors_of(check, method, seed, "default", budget_s)


@each_seed
@pytest.mark.parametrize("check", ARRIVE_BY, ids=["route", "matrix"])
def test_arrive_by_with_incidents_and_each_size_in_turn(check, seed):
    size = list(SIZES)[seed // 2 % len(SIZES)]
    errors_of(check, METHODS[3], seed, size, budget_s=60.0)
