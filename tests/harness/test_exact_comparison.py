"""Each exact algorithm against the reference: with turns, bans, live traffic and preferences."""

import pytest

from engine.core.base.algorithm_names import EXACT
from tests.harness import matrix_checks, profile_checks, route_checks
from tests.harness.preferring import Setting, SettingSubject
from tests.harness.restricted import SIZES
from tests.harness.seeds import each_seed
from tests.harness.subject import Method

ROUTE_CHECKS = [
    route_checks.anywhere,
    route_checks.close_together,
    route_checks.beside_jumps,
    route_checks.across_clock_changes,
]
OTHER_CHECKS = [
    route_checks.arrive_by,
    profile_checks.over_jumps,
    matrix_checks.departure_per_source,
    matrix_checks.arrive_by,
    matrix_checks.cells_stand_alone,
]
SETTINGS = {
    "typical": {},
    "live": {"is_live": True},
    "preferences": {"prefers": True},
    "bans": {"is_restricted": True},
    "everything": {"is_restricted": True, "is_live": True, "prefers": True},
}


def setting_of(name, seed):
    size = list(SIZES)[seed // 2 % len(SIZES)] if name == "everything" else "default"
    return Setting(seed, **SETTINGS[name], size=size)


def run(checks, method, setting):
    subject = SettingSubject(method, setting)
    with subject.replayable():
        for check in checks:
            check(subject, subject.asker(f"{check.__module__}.{check.__name__}"))


@each_seed
@pytest.mark.parametrize("algorithm", EXACT)
@pytest.mark.parametrize("name", SETTINGS)
def test_routes(name, algorithm, seed):
    run(ROUTE_CHECKS, Method(algorithm, None, algorithm), setting_of(name, seed))


@pytest.mark.parametrize(
    ("name", "seed", "check"),
    [
        pytest.param("bans", 18, route_checks.beside_jumps, id="closed-after-a-ban"),
        pytest.param("everything", 25, route_checks.anywhere, id="waits-on-twin-roads"),
        pytest.param("everything", 9, matrix_checks.arrive_by, id="jump-in-the-last-second"),
    ],
)
def test_rare_cases(name, seed, check):
    run([check], Method("exact", None, exact=True), setting_of(name, seed))


@each_seed
@pytest.mark.parametrize("algorithm", ["labels", "labels-bidirectional"])
def test_arrive_by_with_labels(algorithm, seed):
    run([route_checks.arrive_by], Method(algorithm, None, algorithm), setting_of("live", seed))


@each_seed
@pytest.mark.parametrize(
    "check", OTHER_CHECKS, ids=lambda check: check.__module__[14:-7] + "-" + check.__name__
)
def test_other_queries_with_preferences(check, seed):
    setting = setting_of("everything" if seed % 4 < 2 else "preferences", seed)
    run([check], Method("exact", None, exact=True), setting)


@each_seed
def test_a_named_vehicle_has_its_preferences_in_its_overlay(seed):
    setting = Setting(seed, seed % 4 == 3, is_live=seed % 2 == 1, prefers=True, is_named=True)
    checks = [*ROUTE_CHECKS[:3], *OTHER_CHECKS]
    run(checks, Method("named", None), setting)
    run(ROUTE_CHECKS[:1], Method("named exact", None, exact=True), setting)
