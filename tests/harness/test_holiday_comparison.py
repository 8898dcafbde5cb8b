"""Queries against the reference on and around public holidays, with bans and incidents."""

from datetime import date
from functools import cache
from math import inf
from random import Random

import numpy as np
import pytest

from engine import Router
from engine.core.base.algorithm_names import EXACT
from engine.core.clock.intervals import merged
from engine.live.patcher import Patcher
from engine.live.state import decode_state, encode_state
from engine.network.traffic import holidays
from engine.preprocessing.options import Extras
from engine.preprocessing.pipeline import assemble
from tests.harness import matrix_checks, profile_checks, profile_matrix_checks, route_checks
from tests.harness.clock import DAY, MADE_UP_COUNTRY, MADE_UP_HOLIDAYS, WEEK
from tests.harness.live import random_post, rules_of
from tests.harness.patterns import HOUR
from tests.harness.preferring import ALL_BOUNDS
from tests.harness.restricted import RestrictedAsker, RestrictedScenario
from tests.harness.seeds import SEEDS
from tests.harness.subject import Method, Subject

OVERLAY = Method("overlay", (3, 9, 27))
CHECKS = [
    route_checks.anywhere,
    route_checks.beside_jumps,
    route_checks.across_clock_changes,
    route_checks.arrive_by,
    matrix_checks.departure_per_source,
    matrix_checks.arrive_by,
    profile_checks.windows_up_to_a_night,
    profile_checks.over_week_end_and_clock_changes,
    profile_matrix_checks.over_jumps,
    profile_matrix_checks.over_week_end_and_clock_changes,
]
# Every third seed has the same traffic on all days, which holidays do not change. Of the
# others, one in five is taken, from the last.
some_seeds = pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3 != 1][::-5])


@pytest.fixture(autouse=True)
def made_up_holidays(monkeypatch):
    starts = np.array([(day - date(1970, 1, 1)).total_seconds() for day in MADE_UP_HOLIDAYS])
    times = {MADE_UP_COUNTRY: merged(np.column_stack([starts, starts + DAY]))}
    monkeypatch.setattr(holidays, "holiday_times", times.__getitem__)


@cache
def incidents_of(seed):
    """The time, shortly before or after a holiday's midnight, and the incidents known then."""
    scenario, rng, posts = scenario_of(seed, False), Random(f"holiday incidents {seed}"), []
    now = scenario.changes[0] + rng.choice([-2 * HOUR, -600, 60])
    for _ in range(12):
        posts.append(random_post(scenario.reference, rng, now, posts))
    return now, tuple(each for post in posts for each in post if each.end > now)


@cache
def scenario_of(seed, is_live):
    """To save time, it asks about one clock change in the ordinary week and two of the others."""
    incidents = incidents_of(seed)[1] if is_live else ()
    scenario, rng = RestrictedScenario(seed, "default", incidents, MADE_UP_COUNTRY), Random(seed)
    early = [change for change in scenario.changes if change <= scenario.week_start + WEEK]
    scenario.changes = [rng.choice(early), *rng.sample(scenario.changes[len(early) :], 2)]
    return scenario


@cache
def router_of(seed, is_live):
    if not is_live:
        inputs = scenario_of(seed, False).inputs
        return Router(
            assemble(inputs, None, OVERLAY.cell_sizes, extras=Extras(ALL_BOUNDS, False, 1))
        )
    index, (now, incidents) = router_of(seed, False).index, incidents_of(seed)
    patcher, rules = Patcher(index, inf), rules_of(incidents, index.topology.roads)
    patcher.update(rules, now, 1)
    patcher.extras.wait()
    router = Router(index)
    router.swap(decode_state(encode_state(patcher.update(rules, now, 2)[0], index), index))
    return router


class HolidaySubject(Subject):
    replay_module = __name__

    def __init__(self, method, seed, is_live):
        super().__init__(method, seed, scenario_of(seed, is_live))
        self.is_live = is_live

    def router(self):
        return router_of(*self._index_key())

    def run(self, check):
        with self.replayable():
            check(self, RestrictedAsker(self.scenario, f"{check.__module__}.{check.__name__}"))

    def _index_key(self):
        return self.scenario.seed, self.is_live


@some_seeds
@pytest.mark.parametrize("is_live", [False, True], ids=["typical", "live"])
@pytest.mark.parametrize(
    "check", CHECKS, ids=lambda each: f"{each.__module__[14:-7]}-{each.__name__}"
)
def test_the_overlay(check, is_live, seed):
    HolidaySubject(OVERLAY, seed, is_live).run(check)


@some_seeds
@pytest.mark.parametrize("algorithm", EXACT)
def test_exact_routes(algorithm, seed):
    subject = HolidaySubject(Method(algorithm, None, algorithm), seed, is_live=True)
    subject.run(route_checks.anywhere)
    subject.run(route_checks.across_clock_changes)
