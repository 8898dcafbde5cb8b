"""One vehicle's limits and timed rules in the form that an index stores and kernels read."""

import json
from dataclasses import astuple
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int32Array, UInt8Array
from engine.core.clock.intervals import union
from engine.core.clock.units import WEEK_S
from engine.core.jit.bundle import Bundle
from engine.core.structures.csr import Groups
from engine.network.restrictions.spans import Spans, pack_spans
from engine.network.roads.conditions import NO_LIMITS, UNSIZED, Clause, Size, TimedRule
from engine.network.roads.roads import Driving, Roads


class Schedules(Bundle):
    """One vehicle's conditions and timed rules, as arrays.

    A rule closes its roads in its weekly spans. A dated rule also closes them at other times, which
    are computed when a query needs them.
    """

    size: Float64Array  # For which `weekly` holds
    road_is_timed: BoolArray  # Empty without timed rules
    segment_condition: Int32Array  # Empty without conditions
    condition_limits: Float64Table
    condition_rules: Groups
    rule_is_ban: BoolArray
    rule_is_dated: BoolArray
    weekly: Spans  # By rule, in seconds of the wall clock's week
    rules_json: UInt8Array

    def rules(self) -> list[TimedRule]:
        """Decodes the stored rules."""
        return [timed_rule_of(fields) for fields in json.loads(self.rules_json.tobytes())]

    def impassable(self) -> BoolArray:
        """Returns for each condition whether the vehicle is too large, or is shut out all week."""
        blocked = np.asarray((self.condition_limits < self.size).any(axis=1))
        for condition in np.flatnonzero(np.diff(self.condition_rules.first)).tolist():
            spans = union(*(self.weekly.of(rule) for rule in self.condition_rules.of(condition)))
            blocked[condition] |= np.diff(spans).sum() >= WEEK_S
        return blocked


NO_SCHEDULES = Schedules(
    size=np.array(UNSIZED),
    road_is_timed=np.zeros(0, np.bool_),
    segment_condition=np.zeros(0, np.int32),
    condition_limits=np.array([NO_LIMITS]),
    condition_rules=Groups(first=np.zeros(2, np.int32), item=np.zeros(0, np.int32)),
    rule_is_ban=np.zeros(0, np.bool_),
    rule_is_dated=np.zeros(0, np.bool_),
    weekly=pack_spans([]),
    rules_json=np.frombuffer(bytearray(b"[]"), np.uint8),
)


def timed_rule_of(fields: list[Any]) -> TimedRule:
    """Rebuilds a rule that went through `astuple` and JSON."""
    name, is_ban, clauses, *rest = fields
    return TimedRule(name, is_ban, tuple(Clause(c[0], c[1], Size(*c[2])) for c in clauses), *rest)


def schedules_of(roads: Roads, driving: Driving, zone: ZoneInfo) -> Schedules:
    """Packs a vehicle's conditions into arrays, with the weekly spans for its own size."""
    conditions = driving.conditions.conditions
    if len(conditions) == 1:
        return NO_SCHEDULES.replace(size=np.array(driving.size))
    rules = sorted({rule for condition in conditions for rule in condition.rules})
    number = {rule: position for position, rule in enumerate(rules)}
    numbers = [sorted(number[rule] for rule in condition.rules) for condition in conditions]
    segment_condition = driving.segment_condition
    if segment_condition is None:
        segment_condition = np.zeros(len(roads.segment_head), np.int32)
    is_timed = np.array([bool(own) for own in numbers])[segment_condition]
    text = json.dumps([astuple(rule) for rule in rules])
    schedules = NO_SCHEDULES.replace(
        road_is_timed=np.logical_or.reduceat(is_timed, roads.first_segment[:-1]) if rules else [],
        segment_condition=segment_condition,
        condition_limits=np.array([condition.limits for condition in conditions]),
        condition_rules=Groups(
            first=np.cumsum([0, *map(len, numbers)]),
            item=np.array([rule for own in numbers for rule in own], np.int32),
        ),
        rule_is_ban=np.array([rule.is_ban for rule in rules], np.bool_),
        rules_json=np.frombuffer(bytearray(text.encode()), np.uint8),
    )
    return for_size(schedules, driving.size, zone)


def for_size(schedules: Schedules, size: Size, zone: ZoneInfo) -> Schedules:
    """Returns the schedules with the weekly spans for a vehicle of another size."""
    from engine.network.restrictions.calendar import weekly_spans

    weeks = [weekly_spans(rule, size, zone) for rule in schedules.rules()]
    return schedules.replace(
        size=np.array(size),
        weekly=pack_spans([spans for spans, _ in weeks]),
        rule_is_dated=np.array([not is_whole for _, is_whole in weeks], np.bool_),
    )
