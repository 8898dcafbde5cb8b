"""Finds the turns that restriction relations forbid."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from engine.core.base.arrays import BoolArray, Int32Array
from engine.core.geo.bearings import turn_between
from engine.importers.osm.extract import RestrictionRelation
from engine.importers.osm.junctions import Turns
from engine.network.graph.via_way_restrictions import Chain
from engine.network.roads.conditions import NO_CONDITION, Condition, ConditionTable
from engine.network.roads.roads import Roads

TurnSequence = tuple[int, ...]  # Consecutive turns

_DEGREES_BY_WORD = {"left": -90, "right": 90, "straight": 0, "u": 180}
# Real via ways form one line. This bounds the search on those that form a mesh.
_MOST_PARTIAL_SEQUENCES = 10_000


@dataclass(frozen=True)
class ForbiddenTurns:
    """The turns and chains of roads that one vehicle may not take, always or under a condition.

    Conditions are numbers in the vehicle's table.
    """

    banned: BoolArray  # Per turn, like `condition`
    condition: Int32Array
    chains: set[Chain] = field(default_factory=set)
    conditional_chains: dict[Chain, int] = field(default_factory=dict)
    matched: set[int] = field(default_factory=set)  # Positions of restrictions

    def add(
        self,
        sequence: TurnSequence,
        condition: Condition | None,
        turns: Turns,
        table: ConditionTable,
    ) -> None:
        """Forbids a sequence of turns: always for None, or else to all who fail the condition."""
        first, *rest = sequence
        chain = (int(turns.from_road[first]), *turns.to_road[list(sequence)].tolist())
        if condition is None and rest:
            self.chains.add(chain)
        elif condition is None:
            self.banned[first] = True
        elif rest:
            earlier = table.conditions[self.conditional_chains.get(chain, NO_CONDITION)]
            self.conditional_chains[chain] = table.add(earlier | condition)
        else:
            self.condition[first] = table.add(table.conditions[self.condition[first]] | condition)


def resolve_restrictions(
    restrictions: list[RestrictionRelation],
    vehicle: int,
    roads: Roads,
    turns: Turns,
    usable: BoolArray,
    table: ConditionTable,
) -> ForbiddenTurns:
    """Returns what all restrictions forbid the vehicle with this number."""
    matcher, count = RestrictionMatcher(roads, turns, usable), len(turns.from_road)
    forbidden = ForbiddenTurns(np.zeros(count, np.bool_), np.zeros(count, np.int32))
    for position, restriction in enumerate(restrictions):
        for value, condition in restriction.rules[vehicle]:
            sequences = matcher.forbidden(restriction, value)
            if sequences is not None:
                forbidden.matched.add(position)
            for sequence in sequences or ():
                forbidden.add(sequence, condition, turns, table)
    return forbidden


class RestrictionMatcher:
    """Maps a relation's members to sequences of turns on the roads that a vehicle may use."""

    def __init__(self, roads: Roads, turns: Turns, usable: BoolArray) -> None:
        self._roads = roads
        self._turns = turns
        self._usable = usable

    def forbidden(self, restriction: RestrictionRelation, value: str) -> list[TurnSequence] | None:
        """Returns the sequences of turns that a `no_*` or `only_*` value forbids.

        Returns None if the members do not join up into something that the vehicle could drive.
        """
        named = self._named(restriction, value)
        if not named:
            return None
        if value.startswith("no_"):
            return named
        on_course = {turns[:end] for turns in named for end in range(1, len(turns) + 1)}
        options = {
            (*turns[:-1], other)
            for turns in on_course
            for other in self._turns.out_of(self._turns.from_road[turns[-1]])
        }
        return sorted(options - on_course)

    def _named(self, restriction: RestrictionRelation, value: str) -> list[TurnSequence]:
        """Returns the sequences of turns that lead from a `from` way over `via` to a `to` way."""
        named = []
        for from_way in restriction.from_ways:
            for to_way in restriction.to_ways:
                if restriction.via_ways:
                    named += list(self._along_ways(from_way, set(restriction.via_ways), to_way))
                else:
                    turns = self._at_node(from_way, restriction.via_nodes, to_way)
                    named += [(turn,) for turn in self._best_fitting(turns, value)]
        return named

    def _at_node(self, from_way: int, via_nodes: list[int], to_way: int) -> list[int]:
        return [
            turn
            for turn in self._turns_out_of_way(from_way)
            if self._way_after(turn) == to_way
            and self._roads.node_id[self._turns.node[turn]] in via_nodes
        ]

    def _best_fitting(self, turns: list[int], value: str) -> list[int]:
        """Returns the turns whose angle fits the value's word, such as `left`.

        There is a choice only where ways run on through the via node.
        """
        word = value.split("_")[1]
        if len(turns) < 2 or word not in _DEGREES_BY_WORD:
            return turns
        misfit = [
            abs(turn_between(_DEGREES_BY_WORD[word], self._turns.degrees.item(turn)))
            for turn in turns
        ]
        tolerance = max(45, min(misfit))
        return [turn for turn, off in zip(turns, misfit, strict=True) if off <= tolerance]

    def _along_ways(self, from_way: int, via_ways: set[int], to_way: int) -> Iterator[TurnSequence]:
        """Yields the sequences of turns over all via ways, in whichever order they join."""
        pending: list[TurnSequence] = [
            (turn,)
            for turn in self._turns_out_of_way(from_way)
            if self._way_after(turn) in via_ways
        ]
        for _ in range(_MOST_PARTIAL_SEQUENCES):
            if not pending:
                return
            turns = pending.pop()
            covers_all = {self._way_after(turn) for turn in turns} == via_ways
            for turn in self._usable_turns(self._turns.to_road[turns[-1]]):
                way = self._way_after(turn)
                if covers_all and way == to_way:
                    yield (*turns, turn)
                elif way in via_ways and not self._turns.is_u_turn[turn] and turn not in turns:
                    pending.append((*turns, turn))

    def _turns_out_of_way(self, way_id: int) -> list[int]:
        ways = self._roads.road_way_id
        roads = range(ways.searchsorted(way_id), ways.searchsorted(way_id, "right"))
        return [turn for road in roads if self._usable[road] for turn in self._usable_turns(road)]

    def _usable_turns(self, road: int) -> list[int]:
        return [
            turn for turn in self._turns.out_of(road) if self._usable[self._turns.to_road[turn]]
        ]

    def _way_after(self, turn: int) -> int:
        return int(self._roads.road_way_id[self._turns.to_road[turn]])
