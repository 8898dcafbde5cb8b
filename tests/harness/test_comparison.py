"""Every algorithm against the reference, on every seed."""

from functools import cache
from statistics import fmean

import pytest

from tests.harness import matrix_checks, profile_checks, route_checks
from tests.harness.bounds import MEAN_ESTIMATE_ERROR, MEAN_ROUTE_ERROR
from tests.harness.scenario import Asker
from tests.harness.seeds import SEEDS, each_seed
from tests.harness.subject import Method, Subject

METHODS = [
    Method("dijkstra", (4, 16), algorithm="dijkstra"),
    Method("exact", (3, 9, 27), exact=True),
    Method("overlay_4_16", (4, 16)),
    Method("overlay_3_9_27", (3, 9, 27)),
    Method("overlay_phantoms", (2, 5, 12), phantom_levels=2),
    Method("overlay_default", None),
]

CHECKS = {
    "route": [
        route_checks.anywhere,
        route_checks.close_together,
        route_checks.beside_jumps,
        route_checks.across_clock_changes,
        route_checks.via_points,
        route_checks.arrive_by,
        route_checks.off_road_points,
    ],
    "profile": [
        profile_checks.windows,
        profile_checks.over_jumps,
        profile_checks.over_week_end_and_clock_changes,
    ],
    "matrix": [
        matrix_checks.one_departure,
        matrix_checks.departure_per_source,
        matrix_checks.arrive_by,
        matrix_checks.cells_stand_alone,
    ],
}

ROWS = [
    (query, method)
    for query in CHECKS
    for method in METHODS
    if query == "route" or method.algorithm is None
]


@cache
def errors_of(check, method, seed):
    subject = Subject(method, seed)
    with subject.replayable():
        return check(subject, Asker(subject.scenario, f"{check.__module__}.{check.__name__}"))


@each_seed
@pytest.mark.parametrize(
    ("check", "method"),
    [
        pytest.param(check, method, id=f"{query}-{check.__name__}-{method.name}")
        for query, method in ROWS
        for check in CHECKS[query]
    ],
)
def test_answers_agree_with_the_reference(check, method, seed):
    errors_of(check, method, seed)  # The check asserts; its errors are kept for the mean


@pytest.mark.parametrize(
    ("query", "method"),
    [pytest.param(*row, id=f"{row[0]}-{row[1].name}") for row in ROWS if not row[1].must_be_exact],
)
def test_mean_error(query, method):
    errors = [
        error
        for check in CHECKS[query]
        for seed in SEEDS
        for error in errors_of(check, method, seed)
    ]
    assert fmean(errors) <= (MEAN_ROUTE_ERROR if query == "route" else MEAN_ESTIMATE_ERROR)
