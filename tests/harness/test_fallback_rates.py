"""The overlay itself answers most ordinary queries, and these tests notice if it does not."""

from math import nan

import numpy as np
import pytest

from engine.queries import legs, matrices
from engine.queries.profiles import matrix as profile_matrix
from engine.queries.profiles import profile
from tests.harness import fallback_checks as checks
from tests.harness.scenario import Asker
from tests.harness.seeds import each_seed
from tests.harness.subject import Subject
from tests.harness.test_matrix_profiles import EXACT, subject_in

SETTINGS = ["typical", "rules", "incidents"]
# By setting: the highest rate of any of the seeds 0 to 41, in percent. With incidents, half of the
# trips are aimed at one. Under rules, many deadlines fall into a ban, which forces an early start.
WORST_SEEN = {
    checks.routes: (3, 4, 23),
    checks.arrive_by_routes: (3, 11, 7),
    checks.matrices: (1, 2, 12),
    checks.arrive_by_matrices: (9, 58, 27),
    checks.profiles: (5, 8, 27),
    checks.profile_matrices: (0, 0, 15),
}
each_check = pytest.mark.parametrize("check", WORST_SEEN, ids=lambda check: check.__name__)


def check_rate(check, setting, seed):
    subject, asker = subject_in(setting, False, seed)
    if setting == "rules":
        asker = Asker  # The rules' own one aims at their edges, where fallbacks are expected
    with subject.replayable():
        rate = check(subject, asker(subject.scenario, check.__name__))
    worst_seen = WORST_SEEN[check][SETTINGS.index(setting)] / 100
    limit = 1.25 * worst_seen + 0.05  # Leaves room for other seeds, as the samples are small
    assert rate <= limit, f"{rate:.0%} of the answers fell back"


@each_seed
@pytest.mark.parametrize("setting", SETTINGS)
@each_check
def test_few_answers_fall_back(check, setting, seed):
    check_rate(check, setting, seed)


@pytest.mark.parametrize("setting", SETTINGS)
@each_check
def test_an_overlay_that_always_fails_is_noticed(check, setting, monkeypatch):
    monkeypatch.setattr(legs, "earliest_arrival", lambda *_: nan)
    monkeypatch.setattr(legs, "guess_departure", lambda *_: nan)
    monkeypatch.setattr(matrices, "fill_rows", lambda *_: None)
    monkeypatch.setattr(
        profile_matrix,
        "functions_from",
        lambda _, __, targets, ___: [np.zeros((0, 2))] * len(targets),
    )
    with pytest.raises(AssertionError, match="100% of the answers fell back"):
        check_rate(check, setting, seed=0)


def test_profiles_that_always_run_on_the_graph_are_noticed(monkeypatch):
    monkeypatch.setattr(profile, "_spans_clock_change", lambda *_: True)
    with pytest.raises(AssertionError, match="100% of the answers fell back"):
        check_rate(checks.profiles, "typical", seed=0)


@each_check
def test_an_overlay_that_is_never_tried_is_noticed(check):
    subject = Subject(EXACT, 0)
    with pytest.raises(AssertionError, match="asked for only 0 answers"):
        check(subject, Asker(subject.scenario, check.__name__))
