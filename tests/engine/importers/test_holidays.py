from dataclasses import replace

import numpy as np
import pytest

from engine.importers.holidays import UNKNOWN_HOLIDAYS, with_local_holidays
from engine.network.roads.conditions import Clause, Condition, TimedRule
from engine.network.roads.roads import TurnRules
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from tests.engine.importers.bans.files import rules_of, write_line, write_osm


def map_with_rule(folder, positions, when):
    """A line of two roads with one rule on every segment, turn and chain."""
    road_map = read_inputs(BuildOptions(**write_line(folder, positions))).road_map
    car, rule = road_map.vehicles["car"], TimedRule("rule", False, (Clause(when),), country="FR")
    number = car.conditions.add(Condition(rules=frozenset({rule})))
    both = np.int32([number, number])
    turns = TurnRules(
        *(np.int32([0, 1]), np.int32([1, 0]), np.zeros(2), np.zeros(2, bool), np.zeros(2)),
        condition=both,
        conditional_chains={(1, 0, 1): number},
        through_condition=both,
    )
    car = replace(car, segment_condition=both, turns=turns)
    return with_local_holidays(replace(road_map, vehicles={"car": replace(car, any_size=car)}))


def test_segments_turns_and_chains_take_the_holidays_of_their_place(tmp_path):
    car = map_with_rule(tmp_path, [(6, 48.5), (7.8, 48.5), (9, 48.5)], "PH").vehicles["car"]

    def countries(numbers):
        return [rule.country for n in numbers for rule in car.conditions.conditions[n].rules]

    assert car.any_size.segment_condition is car.segment_condition
    assert countries(car.segment_condition) == ["FR", "DE"]
    for turns in car.turns, car.any_size.turns:
        assert countries(turns.condition) == ["DE", "FR"]
        assert countries(turns.through_condition) == ["FR", "DE"]
        assert countries(turns.conditional_chains.values()) == ["DE"]


@pytest.mark.parametrize(("when", "country"), [("Su,PH", "TH"), ("24/7; PH off", "FR")])
def test_unknown_holidays_are_counted_and_close_no_road_for_ever(tmp_path, when, country):
    road_map = map_with_rule(tmp_path, [(100.5, 14), (100.6, 14), (100.7, 14)], when)
    assert road_map.summary[f"{UNKNOWN_HOLIDAYS} (TH)"] == 1
    assert [rule.country for (rule,) in rules_of(road_map.vehicles["car"])] == [country] * 2


def test_a_map_that_spans_two_countries(tmp_path):
    tags = {"highway": "primary", "oneway": "yes", "motor_vehicle:conditional": "no @ (PH)"}
    nodes = {1: (6, 48.5), 2: (7.7, 48.5), 3: (9, 48.5)}
    path = write_osm(tmp_path, nodes, {1: ([1, 2], tags), 2: ([2, 3], tags)})
    car = read_inputs(BuildOptions(str(path))).road_map.vehicles["car"]
    assert [rule.country for rules in rules_of(car) for rule in rules] == ["FR", "DE"]
