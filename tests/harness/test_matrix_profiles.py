"""Profile matrices, slices and large matrices: on plain networks, with incidents and with rules."""

from functools import cache
from math import inf
from statistics import fmean

import pytest

from tests.harness import matrix_checks
from tests.harness import profile_matrix_checks as checks
from tests.harness.bounds import MEAN_ESTIMATE_ERROR
from tests.harness.live import STEPS, LiveAsker, LiveSubject
from tests.harness.restricted import SIZES, RestrictedAsker, RestrictedSubject
from tests.harness.scenario import Asker
from tests.harness.seeds import SEEDS, each_seed
from tests.harness.subject import Subject
from tests.harness.test_comparison import METHODS

CHECKS = [
    checks.windows,
    checks.over_jumps,
    checks.over_week_end_and_clock_changes,
    checks.slices,
    checks.cells_stand_alone,
]
SETTINGS = ["typical", "incidents", "rules", "everything"]
EXACT = next(method for method in METHODS if method.exact)
OVERLAYS = [method for method in METHODS if not method.must_be_exact]


def subject_in(setting, exact, seed):
    """The overlays, the patcher's budgets and the sizes take turns."""
    turn = seed // 2 + SETTINGS.index(setting)
    method = EXACT if exact else OVERLAYS[turn % len(OVERLAYS)]
    budget_s = 0.0 if seed % 3 == 2 else inf
    match setting:
        case "typical":
            return Subject(method, seed), Asker
        case "incidents":
            return LiveSubject(method, seed, STEPS - 1 - seed % 7, budget_s), LiveAsker
        case "rules":
            return RestrictedSubject(method, seed), RestrictedAsker
    size = list(SIZES)[seed % 5 % len(SIZES)]
    return RestrictedSubject(method, seed, size, budget_s), RestrictedAsker


@cache
def errors_of(check, setting, exact, seed):
    subject, asker = subject_in(setting, exact, seed)
    with subject.replayable():
        return check(subject, asker(subject.scenario, f"{check.__module__}.{check.__name__}"))


@each_seed
@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_estimates_agree_with_the_reference(check, setting, seed):
    errors_of(check, setting, False, seed)  # The check asserts; its errors are kept for the mean


@each_seed
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_exact_answers_in_each_setting_in_turn(check, seed):
    errors_of(check, SETTINGS[(seed + CHECKS.index(check)) % len(SETTINGS)], True, seed)


@pytest.mark.parametrize(
    ("check", "setting", "seed"),
    [(checks.windows, "rules", 20), (checks.over_week_end_and_clock_changes, "incidents", 12)],
)
def test_jumps_that_rounding_would_part(check, setting, seed):
    errors_of(check, setting, False, seed)


def test_one_closure_that_two_paths_reach_at_slightly_different_times():
    errors_of(checks.over_jumps, "typical", False, 22)


def test_a_long_detour_that_fits_into_a_wait():
    errors_of(checks.over_jumps, "everything", False, 34)


@pytest.mark.parametrize("setting", SETTINGS)
def test_mean_error(setting):
    errors = [
        error
        for check in CHECKS
        for seed in SEEDS
        for error in errors_of(check, setting, False, seed)
    ]
    assert fmean(errors) <= MEAN_ESTIMATE_ERROR


@each_seed
@pytest.mark.parametrize(
    "check",
    [matrix_checks.large_depart_at, matrix_checks.large_arrive_by],
    ids=["depart_at", "arrive_by"],
)
def test_each_cell_of_a_large_matrix_equals_that_cell_alone(check, seed):
    errors_of(check, SETTINGS[seed % len(SETTINGS)], seed % 5 == 4, seed)
