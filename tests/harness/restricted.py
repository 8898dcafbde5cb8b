"""Scenarios with restrictions, for several sizes and with incidents, and questions about them."""

from dataclasses import replace
from functools import cache
from math import floor
from random import Random

from engine import Router
from engine.live.patcher import Patcher
from engine.live.state import decode_state, encode_state
from engine.preprocessing.pipeline import assemble
from tests.harness.clock import DAY, WEEK
from tests.harness.geometry import Snap
from tests.harness.live import random_post, rules_of
from tests.harness.patterns import HOUR
from tests.harness.restricted_networks import random_restricted
from tests.harness.restricted_reference import RestrictedReference
from tests.harness.scenario import Asker, Question, Scenario
from tests.harness.subject import Subject
from tests.harness.timing import Incident

DIMENSIONS = ("height_m", "width_m", "length_m", "weight_t")
SIZES = {
    "default": {},
    "larger": dict(zip(DIMENSIONS, (4.2, 2.6, 16.5, 40), strict=True)),
    "smaller": dict(zip(DIMENSIONS, (2.1, 2.2, 6, 3.5), strict=True)),
    "mixed": {"height_m": 4.2, "weight_t": 7.5},
}

network_of = cache(random_restricted)


class RestrictedScenario(Scenario):
    def __init__(self, seed, size, incidents, holiday_country=""):
        inputs, self.restrictions = network_of(seed)
        inputs = replace(inputs, holiday_country=holiday_country)
        own = dict(zip(DIMENSIONS, self.restrictions.size, strict=True)) | SIZES[size]
        reference = RestrictedReference(inputs, self.restrictions, tuple(own.values()), incidents)
        super().__init__(seed, inputs, reference)
        self.options, self.incidents = SIZES[size], incidents
        self.sites = self._sites_by_rule()
        self.edges = cache(self.edges)

    def segments_of(self, site):
        """The first and the last segment of a trip that just passes the site."""
        first_segment = self.reference.first_segment
        if isinstance(site, int):
            return site, site
        return first_segment[site[0] + 1] - 1, first_segment[site[-1]]

    def turns_after(self, segments):
        usable, segments = set(self.reference.usable), set(segments)
        ends = {turn: self.segments_of(turn) for turn in self.reference.turns_s or ()}
        return [
            turn for turn, (last, first) in ends.items() if last in segments and first in usable
        ]

    def edges(self, rule):
        """Lists of instants: in an ordinary week, near each clock change, and all year."""
        timetable, start = self.reference.timetable(frozenset({rule})), self.week_start
        windows = [(start - HOUR, start + WEEK + HOUR)]
        windows += [(change - 3 * HOUR, change + 3 * HOUR) for change in self.changes]
        if not rule.is_weekly():
            windows.append((start, start + 50 * WEEK))
        return [edges for window in windows if (edges := timetable.edges(*window))]

    def _sites_by_rule(self):
        sites, usable = {}, set(self.reference.usable)
        for site, rules in self.restrictions.rules.items():
            for rule in rules if usable.issuperset(self.segments_of(site)) else ():
                sites.setdefault(rule, []).append(site)
        return dict(sorted(sites.items(), key=lambda item: item[0].name))


@cache
def scenario_of(seed, size="default", live=False):
    return RestrictedScenario(seed, size, incidents_of(seed)[1] if live else ())


@cache
def incidents_of(seed):
    """The time, and incidents of which half overlap the edge of a rule on their segment."""
    asker, rng = RestrictedAsker(scenario_of(seed), "incidents"), Random(f"incidents {seed}")
    meetings = [asker.meeting() for _ in range(60)]
    first_edge = meetings[0][1]
    now, posts = first_edge - 2 * HOUR, []
    for site, edge in sorted(meetings, key=lambda each: abs(each[1] - first_edge))[:6]:
        start = edge + rng.choice([-HOUR, -300, -20, 0, 600])
        end = start + rng.choice([300, 660, HOUR, 9 * HOUR])
        kind = rng.choice([("closure", 0), ("closure", 0), ("speed", 4), ("delay", 200)])
        posts.append([Incident(asker.scenario.segments_of(site)[1], start, end, *kind)])
        posts.append(random_post(asker.reference, rng, now, posts))
    return now, tuple(each for post in posts for each in post if each.end > now)


@cache
def router_of(seed, cell_sizes, phantom_levels, budget_s=None):
    """With a patcher's budget, it has the seed's incidents."""
    if budget_s is None:
        return Router(assemble(network_of(seed)[0], None, cell_sizes, phantom_levels))
    index = router_of(seed, cell_sizes, phantom_levels, None).index
    now, incidents = incidents_of(seed)
    state, _ = Patcher(index, budget_s).update(rules_of(incidents, index.topology.roads), now, 1)
    router = Router(index)
    router.swap(decode_state(encode_state(state, index), index))
    return router


class RestrictedSubject(Subject):
    replay_module = __name__

    def __init__(self, method, seed, size="default", budget_s=None):
        super().__init__(method, seed, scenario_of(seed, size, budget_s is not None))
        self.budget_s = budget_s

    def router(self):
        return router_of(*self._index_key())

    def _index_key(self):
        return *super()._index_key(), self.budget_s


class RestrictedAsker(Asker):
    """Most trips meet a rule or an incident as it begins or ends."""

    def meeting(self):
        """A site, and an instant at which something changes there."""
        rng, scenario = self.rng, self.scenario
        usable = [each for each in scenario.incidents if each.segment in self.reference.usable]
        if usable and rng.random() < 0.7:
            incident = rng.choice(usable[:12])
            timetable = self.reference.timetable(scenario.restrictions.rules_at(incident.segment))
            edges = timetable.edges(incident.start - HOUR, min(incident.end, incident.start + DAY))
            return incident.segment, rng.choice([incident.start, incident.end, *edges[:4]])
        if rules := [rule for rule in scenario.sites if scenario.edges(rule)]:
            rule = rng.choice(rules)
            sites = scenario.sites[rule]
            if rule.is_ban and rng.random() < 0.4:
                sites = scenario.turns_after(sites) or sites
            return rng.choice(sites), rng.choice(rng.choice(scenario.edges(rule)))
        return rng.choice(self.reference.usable), floor(super().time())

    def time(self):
        rng = self.rng
        if rng.random() < 0.25:
            return super().time()
        lead_s = rng.choice([0, rng.uniform(0, 60), rng.uniform(0, 400), rng.uniform(-HOUR, HOUR)])
        return round(self.meeting()[1] - lead_s, rng.choice([0, 3]))

    def beside_jumps(self, count):
        """Trips that reach a site or their end in the last second before an edge, and later."""
        questions = []
        for _ in range(count):
            site, edge = self.meeting()
            ends, last_segment = self._ends_around(site), self.scenario.segments_of(site)[1]
            entrance = Snap(self.geometry.along(last_segment, 0), positions=((last_segment, 0.0),))
            if not isinstance(site, int):
                entrance = self.geometry.at_node(self.geometry.ends[last_segment][0])
            elif self.rng.random() < 0.3:
                entrance = self.scenario.snap(ends[1])
            snaps = [self.scenario.snap(ends[0]), entrance]
            last = self.reference.latest_departure(snaps, [0, 0], edge) or floor(edge)
            delays = (-1, 0, 1, self.rng.choice([-1, 1]) * self.rng.randint(2, 90))
            questions += [Question(ends, last + delay) for delay in delays]
        return questions

    def _over_jumping_segments(self, count):
        for _ in range(count):
            site, _ = self.meeting()
            yield site, self._ends_around(site)

    def _ends_around(self, site):
        return self.ends_around(*self.scenario.segments_of(site))
