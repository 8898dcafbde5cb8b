"""Answers under live traffic against the reference, after posts, lifts and expiries."""

from math import inf
from statistics import fmean

import pytest

from tests.harness import matrix_checks, profile_checks, route_checks
from tests.harness.bounds import MEAN_ESTIMATE_ERROR, MEAN_ROUTE_ERROR
from tests.harness.live import STEPS, LiveAsker, LiveSubject
from tests.harness.seeds import each_seed
from tests.harness.subject import Method

# Each with the patcher's budget: without any, searches look inside every cell that is affected.
METHODS = [
    (Method("exact", (4, 16), exact=True), 0.0),
    (Method("patched", (3, 9, 27)), inf),
    (Method("patched_phantoms", (2, 5, 12), phantom_levels=2), inf),
    (Method("unpatched", (4, 16)), 0.0),
]
CHECKS = {
    "route": [
        route_checks.anywhere,
        route_checks.beside_jumps,
        route_checks.via_points,
        route_checks.arrive_by,
    ],
    "profile": [profile_checks.windows, profile_checks.over_jumps],
    "matrix": [matrix_checks.one_departure, matrix_checks.arrive_by],
}


@each_seed
@pytest.mark.parametrize(("method", "budget_s"), METHODS, ids=[each.name for each, _ in METHODS])
@pytest.mark.parametrize("query", CHECKS)
def test_answers_agree_with_the_reference(query, method, budget_s, seed):
    subject, errors = LiveSubject(method, seed, STEPS - 1 - seed % 7, budget_s), [0.0]
    with subject.replayable():
        for check in CHECKS[query]:
            errors += check(subject, LiveAsker(subject.scenario, check.__name__))
    assert fmean(errors) <= (MEAN_ROUTE_ERROR if query == "route" else MEAN_ESTIMATE_ERROR)


def test_a_typical_wait_that_runs_up_to_a_clock_change_is_counted_in_full():
    """Seed 21 ends a leg inside a closed segment, 42 minutes before the clocks go forward."""
    test_answers_agree_with_the_reference("route", *METHODS[0], seed=21)
