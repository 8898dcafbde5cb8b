"""Gives each of the map's own timed rules the public holidays of the place where it holds."""

from collections import Counter
from dataclasses import replace

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Table, Int32Array
from engine.core.geo.countries import countries_by_zone
from engine.network.restrictions.opening_hours import knows_holidays, names_holidays, never_opens
from engine.network.roads.conditions import ConditionTable, TimedRule
from engine.network.roads.roads import Driving, RoadMap, Roads, TurnRules, midpoints

UNKNOWN_HOLIDAYS = "timed rules whose public holidays are unknown"


def with_local_holidays(road_map: RoadMap) -> RoadMap:
    """Returns the map with each rule that names holidays tied to the country where it holds.

    The importer gives all rules one country, which is wrong where a map spans several.
    """
    affected = [
        name
        for name, driving in road_map.vehicles.items()
        if _which_name_holidays(driving.conditions).any()
    ]
    if not affected:
        return road_map
    vehicles, unknown = dict(road_map.vehicles), set[tuple[TimedRule, str]]()
    positions = midpoints(road_map.roads)
    for name in affected:
        vehicles[name] = _HolidayLocalizer(
            road_map.roads, positions, vehicles[name], unknown
        ).localized()
    counts = Counter(f"{UNKNOWN_HOLIDAYS} ({country or 'at sea'})" for _, country in unknown)
    summary = road_map.summary | dict(sorted(counts.items()))
    return replace(road_map, vehicles=vehicles, summary=summary)


def _which_name_holidays(table: ConditionTable) -> BoolArray:
    """Returns for each condition whether one of its rules names public holidays."""
    return np.array([any(map(names_holidays, condition.rules)) for condition in table.conditions])


class _HolidayLocalizer:
    """Renumbers one vehicle's conditions, so that each has the country of its segment or turn.

    It adds the rules whose country's holidays are not known to `unknown`.
    """

    def __init__(
        self,
        roads: Roads,
        positions: Float64Table,
        driving: Driving,
        unknown: set[tuple[TimedRule, str]],
    ) -> None:
        self._driving, self._table, self._unknown = driving, driving.conditions, unknown
        self._positions, self._road_positions = positions, positions[roads.first_segment[:-1]]
        self._names_holidays = _which_name_holidays(self._table)

    def localized(self) -> Driving:
        numbers = self._driving.segment_condition
        numbers = None if numbers is None else self._numbers(numbers, self._positions)

        def localize(driving: Driving) -> Driving:
            return replace(
                driving,
                segment_condition=numbers,
                turns=driving.turns and self._turns(driving.turns),
                any_size=driving.any_size and localize(driving.any_size),
            )

        return localize(self._driving)

    def _turns(self, turns: TurnRules) -> TurnRules:
        positions, chains = self._road_positions, turns.conditional_chains
        of_chains = self._numbers(
            np.array(list(chains.values()), np.int32), positions[[chain[-1] for chain in chains]]
        )
        turns = replace(
            turns, conditional_chains=dict(zip(chains, of_chains.tolist(), strict=True))
        )
        if turns.condition is not None:
            turns = replace(
                turns, condition=self._numbers(turns.condition, positions[turns.to_road])
            )
        if turns.through_condition is not None:
            turns = replace(
                turns, through_condition=self._numbers(turns.through_condition, positions)
            )
        return turns

    def _numbers(self, numbers: Int32Array, positions: Float64Table) -> Int32Array:
        """Returns the numbers of the conditions as they hold at these positions."""
        items = np.flatnonzero(self._names_holidays[numbers])
        countries = countries_by_zone(positions[items]).tolist()
        cases = list(zip(numbers[items].tolist(), countries, strict=True))
        local = {case: self._number(*case) for case in dict.fromkeys(cases)}
        numbers = numbers.copy()
        numbers[items] = [local[case] for case in cases]
        return numbers

    def _number(self, number: int, country: str) -> int:
        condition = self._table.conditions[number]
        rules = frozenset(self._rule(rule, country) for rule in condition.rules)
        return self._table.add(replace(condition, rules=rules))

    def _rule(self, rule: TimedRule, country: str) -> TimedRule:
        if not names_holidays(rule):
            return rule
        local = replace(rule, country=country or rule.country)
        if not knows_holidays(local.country):
            self._unknown.add((replace(rule, country=""), local.country))
        # A road that opens only on holidays that are unknown must not close for ever.
        return rule if never_opens(local, self._driving.size) else local
