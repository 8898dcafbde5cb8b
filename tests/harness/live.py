"""A random history of live traffic on a random network, and questions that run into it."""

from functools import cache
from math import inf
from random import Random

import numpy as np

from engine import Router
from engine.live.patcher import Patcher
from engine.live.state import decode_state, encode_state
from engine.network.traffic.live_rules import LiveRules
from tests.harness.clock import DAY, WEEK
from tests.harness.patterns import HOUR
from tests.harness.reference import Reference
from tests.harness.scenario import Asker, Question, Scenario
from tests.harness.subject import Subject, router_of, scenario_of
from tests.harness.timing import Incident

STEPS = 12


@cache
def history_of(seed):
    """After each step: the time, and the incidents on single segments that are in force."""
    scenario, rng = scenario_of(seed), Random(f"live {seed}")
    now = scenario.week_start + rng.choice([2 * DAY + 7 * HOUR, WEEK - HOUR, rng.randrange(WEEK)])
    if scenario.changes and seed % 4 == 3:
        now = scenario.changes[0] - rng.choice([2 * HOUR, 8 * HOUR])
    posted, steps = [], []
    for step in range(STEPS):
        now += rng.choice([0, 0, 1, 300, 2400])
        if posted and rng.random() < 0.4:  # A lift, or with the next post a replacement
            posted.pop(rng.randrange(len(posted)))
        for _ in range(rng.choice([0, 1, 1, 3]) if step else 4):
            posted.append(random_post(scenario.reference, rng, now, posted))
        steps.append((now, [each for post in posted for each in post if each.end > now]))
    return steps


def random_post(reference, rng, now, earlier):
    start = now + rng.choice([0, 0, -600, 900, 2 * HOUR, DAY, 30 * DAY])
    end = start + rng.choice([660, 1800, HOUR, HOUR, 5 * HOUR, 90 * DAY])
    segments = [rng.choice(reference.usable)]
    if rng.random() < 0.12:  # Live speeds
        segments = rng.sample(reference.usable, len(reference.usable) // 3)
        return [Incident(at, now, now + HOUR, "speed", rng.uniform(2, 60)) for at in segments]
    if earlier and rng.random() < 0.35:  # Back to back with another, or overlapping it
        other = rng.choice(earlier)[0]
        segments, start = [other.segment], other.end - rng.choice([0, 0, 400])
        end = start + rng.choice([660, HOUR])
    for _ in range(rng.choice([0, 0, 2, 6])):
        onward = reference.segments_from[reference.heads[segments[-1]]]
        segments += rng.sample(onward, min(len(onward), 1))
    kind = rng.choice(["closure", "closure", "speed", "delay"])
    value = {"closure": 0, "speed": rng.choice([0.5, 5, 20, 200]), "delay": rng.choice([3, 200])}
    return [Incident(segment, start, end, kind, value[kind]) for segment in segments]


def rules_of(incidents, roads):
    def floor_s(incident):
        if incident.kind == "speed":
            return float(roads.segment_length_m[incident.segment]) / (incident.value / 3.6)
        return inf if incident.kind == "closure" else 0

    incidents = sorted(incidents)
    segments = np.array([incident.segment for incident in incidents], np.int32)
    affected = np.isin(np.arange(roads.road_count), roads.segment_roads()[segments])
    return LiveRules(
        road_affected=affected if incidents else affected[:0],
        segment=segments,
        start=[incident.start for incident in incidents],
        end=[incident.end for incident in incidents],
        floor_s=[floor_s(incident) for incident in incidents],
        extra_s=[incident.value * (incident.kind == "delay") for incident in incidents],
    )


@cache
def states_of(seed, cell_sizes, phantom_levels, budget_s):
    """One patcher follows the whole history. Each state has been through its bytes."""
    index = router_of(seed, cell_sizes, phantom_levels).index
    patcher, states = Patcher(index, budget_s), []
    for version, (now, incidents) in enumerate(history_of(seed), 1):
        state, _ = patcher.update(rules_of(incidents, index.topology.roads), now, version)
        states.append(decode_state(encode_state(state, index), index))
    return states


@cache
class LiveScenario(Scenario):
    def __init__(self, seed, step):
        vars(self).update(vars(scenario_of(seed)))
        self.now, self.incidents = history_of(seed)[step]
        self.reference = Reference(self.inputs, self.incidents)
        self.jumping = sorted({incident.segment for incident in self.incidents}) or self.jumping


class LiveSubject(Subject):
    def __init__(self, method, seed, step, budget_s):
        super().__init__(method, seed, LiveScenario(seed, step))
        self._router = Router(router_of(*self._index_key()).index)
        self._router.swap(states_of(*self._index_key(), budget_s)[step])

    def router(self):
        return self._router


class LiveAsker(Asker):
    """Most trips run over an incident, about when it starts or ends, or while it lasts."""

    def time(self):
        rng, scenario = self.rng, self.scenario
        if not scenario.incidents or rng.random() < 0.4:
            return scenario.now + rng.choice([0, -900, WEEK, *rng.sample(range(4 * HOUR), 4)])
        incident = rng.choice(scenario.incidents)
        return incident.start + rng.uniform(-600, min(incident.end - incident.start, 6 * HOUR))

    def anywhere(self, count):
        near = [Question(ends, self.time()) for _, ends in self._over_jumping_segments(count // 2)]
        return near + super().anywhere(count - len(near))

    def _jump_instant(self, segment):
        incidents = [each for each in self.scenario.incidents if each.segment == segment]
        if not incidents:
            return super()._jump_instant(segment)
        incident = self.rng.choice(incidents)
        return self.rng.choice([incident.start, incident.start, incident.end])
