"""The random networks with bans, timed closures and size limits on top."""

from dataclasses import replace
from math import inf
from random import Random
from typing import NamedTuple

import numpy as np

from engine.network.roads.conditions import Clause, Condition, ConditionTable, Size, TimedRule
from engine.network.roads.roads import Driving, TurnRules
from tests.harness.geometry import distance_m
from tests.harness.networks import random_network
from tests.harness.random_rules import RuleMaker
from tests.harness.rules import NO_SIZE

JUNCTION_COUNTS = [30, 45, 24, 60, 36, 16]
TRUCK = (3.8, 2.55, 12, 12)
# Some equal a vehicle's size, which fits, and single precision would round them either way.
LIMITS = [(2.1, 3.5, 3.8, 4.2), (2.2, 2.55, 2.6), (10, 12, 16.5), (3.5, 7.5, 12, 40)]


class Plan(NamedTuple):
    bans: str  # Words of the form kind:extent
    closures: str = ""  # Kinds
    size: tuple[float, ...] = TRUCK
    abroad: bool = False  # Some rules keep another zone's time


PLANS = [
    Plan("nightly:all weekend:all"),
    Plan("nightly:region weekend:region nightly:region clock_change:all", "daytime nightly"),
    Plan("short:all short:region clock_change:region nightly:roads", "daytime short weekend"),
    Plan("weekend:roads", "daytime nightly short clock_change", NO_SIZE),
    Plan("weekly_and_dates:region dates:all nightly:roads", "season dates daytime"),
    Plan("nightly:region season:region clock_change:region", "daytime dates", abroad=True),
    Plan("nightly:region weekend:all short:roads clock_change:roads", "clock_change nightly short"),
]


class Restrictions:
    """Rules and limits by site: the number of a segment, or a tuple of roads driven in a row."""

    def __init__(self, size=NO_SIZE):
        self.size = size  # Of the vehicle that the index is built for
        self.rules = {}
        self.limits = {}

    def add(self, rule, sites):
        for site in sites:
            self.rules[site] = self.rules_at(site) | {rule}

    def rules_at(self, site):
        return self.rules.get(site, frozenset())

    def admits(self, site, size):
        limits = self.limits.get(site, (inf,) * 4)
        return not any(own > limit for own, limit in zip(size, limits, strict=True))

    def chains(self):
        sites = self.rules.keys() | self.limits.keys()
        return sorted(site for site in sites if isinstance(site, tuple) and len(site) > 2)


def random_restricted(seed):
    """The inputs for the engine, and the same restrictions for the reference."""
    network = random_network(1020 + seed, JUNCTION_COUNTS[seed % len(JUNCTION_COUNTS)])
    restrictions = _Generator(seed, network).restrictions
    return restricted_inputs(network, restrictions), restrictions


class _Generator:
    def __init__(self, seed, network):
        self.rng, self.network = Random(f"restrictions {seed}"), network
        self.maker = RuleMaker(self.rng, network.timezone)
        self.first_segment = network.inputs().road_map.roads.first_segment.tolist()
        self.roads = range(len(network.roads))
        self.turns = list(network.turns_s or ())
        plan = PLANS[seed % len(PLANS)]
        self.restrictions = Restrictions(plan.size)
        for number, word in enumerate(plan.bans.split()):
            kind, extent = word.split(":")
            rule = self.maker.rule(
                kind, True, by_size=number == 1, abroad=plan.abroad and number == 0
            )
            self.restrictions.add(rule, self._extent(extent))
        for number, kind in enumerate(plan.closures.split() * 2):
            rule = self.maker.rule(
                kind,
                False,
                by_size=number % 3 == 1,
                inverted=number in (0, 4),
                abroad=plan.abroad and number == 2,
            )
            self.restrictions.add(rule, self._closed_sites())
        self._limits()

    def _extent(self, extent):
        if extent == "roads":
            return self._segments_of(self._some(self.roads, 0.25))
        points = [self.network.points[tail] for tail, *_ in self.network.segments]
        centre = self.rng.choice(points)
        nearest = sorted(range(len(points)), key=lambda at: distance_m(centre, points[at]))
        return nearest if extent == "all" else nearest[: len(points) // self.rng.randint(2, 4)]

    def _closed_sites(self):
        return [
            *self._segments_of(self._some(self.roads, 0.015)),
            *self._some(range(self.first_segment[-1]), 0.005),
            *self._some(self.turns, 0.015),
            *self._chains(0.015),
        ]

    def _limits(self):
        """As on a map, a limit holds along a whole road."""
        groups = [self._segments_of([road]) for road in self._some(self.roads, 0.1)]
        groups += [[site] for site in self._some(self.turns, 0.06) + self._chains(0.01)]
        for sites in groups:
            limited = self.rng.sample(range(4), self.rng.choice([1, 1, 2]))
            limits = [self.rng.choice(LIMITS[at]) if at in limited else inf for at in range(4)]
            self.restrictions.limits |= dict.fromkeys(sites, tuple(limits))

    def _chains(self, share):
        """Some overlap a chain that is forbidden or restricted already."""
        chains, known = [], self.network.forbidden_chains + self.restrictions.chains()
        for chain in self._some(self.turns, share):
            if known and self.rng.random() < 0.3:
                chain = self.rng.choice(known)[self.rng.randint(0, 1) :][:2]
            for _ in range(self.rng.randint(1, 2)):
                onward = [following for road, following in self.turns if road == chain[-1]]
                chain += tuple(self.rng.sample(onward, min(1, len(onward))))
            chains.append(chain)
        return chains

    def _some(self, items, share):
        return self.rng.sample(items, min(len(items), 1 + int(share * len(items))))

    def _segments_of(self, roads):
        return [at for road in roads for at in range(*self.first_segment[road : road + 2])]


def restricted_inputs(network, restrictions):
    inputs, table = network.inputs(), ConditionTable()
    free_flow_s = inputs.road_map.vehicles["car"].free_flow_s
    segments = range(len(free_flow_s))

    def condition(site):
        limits = Size(*restrictions.limits.get(site, (inf,) * 4))
        return table.add(Condition(limits, frozenset(map(_record, restrictions.rules_at(site)))))

    segment_condition = np.int32(list(map(condition, segments)))

    def driving(size):
        def admits(site):
            return restrictions.admits(site, size)

        seconds = np.where(list(map(admits, segments)), free_flow_s, np.float32(inf))
        usable = np.isfinite(seconds[inputs.road_map.roads.first_segment[:-1]])
        turns = _turn_rules(network, restrictions.chains(), usable, admits, condition)
        return Driving(seconds, turns, Size(*size), table, segment_condition)

    own = driving(restrictions.size)
    if not all(restrictions.admits(site, restrictions.size) for site in restrictions.limits):
        own = replace(own, any_size=driving(NO_SIZE))
    return replace(inputs, road_map=replace(inputs.road_map, vehicles={"car": own}))


def _turn_rules(network, chains, usable, admits, condition):
    if network.turns_s is None:
        return None
    turns = [turn for turn in network.turns_s if admits(turn) and usable[list(turn)].all()]
    return TurnRules(
        from_road=np.int32([road for road, _ in turns]),
        to_road=np.int32([road for _, road in turns]),
        seconds=np.float32([network.turns_s[turn] for turn in turns]),
        gated=np.zeros(len(turns), bool),
        road_access=np.zeros(len(network.roads), np.uint8),
        forbidden_chains=network.forbidden_chains + [at for at in chains if not admits(at)],
        condition=np.int32(list(map(condition, turns))),
        conditional_chains={chain: condition(chain) for chain in chains if admits(chain)},
    )


def _record(rule):
    clauses = [Clause(each.text(), each.closes, Size(*each.above)) for each in rule.provisions]
    return TimedRule(rule.name, rule.is_ban, tuple(clauses), rule.closed_otherwise, rule.timezone)
