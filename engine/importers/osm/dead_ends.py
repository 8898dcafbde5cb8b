"""Where a vehicle may have to turn round."""

from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import BoolArray, Int32Array, UInt8Array
from engine.core.structures.components import strong_components
from engine.importers.osm.junctions import Turns
from engine.network.roads.conditions import ConditionTable


@dataclass(frozen=True)
class AccessRequirements:
    """What roads and turns ask of a vehicle. Conditions are numbers in `table`."""

    table: ConditionTable
    access: UInt8Array  # Per road, like the next two
    road: Int32Array
    through: Int32Array
    turn: Int32Array


def dead_ends(
    turns: Turns, onward: BoolArray, u_turn: BoolArray, required: AccessRequirements
) -> BoolArray:
    """Roads from which every way on is more restricted, or has no way back.

    The latter are common at the map's edge, where a street parts into two carriageways.
    """
    tail, head, access = turns.from_road, turns.to_road, required.access
    level, looser = access[head] == access[tail], access[head] < access[tail]
    found = _without_way_on(turns, onward & level, onward & looser, u_turn)
    if not (required.road.any() or required.through.any() or required.turn.any()):
        return found

    # A way on that is shut to some sizes or at some times is none for those who meet it shut.
    table = ConditionTable(required.table.conditions)  # A copy keeps unused unions out of the index
    open_too = _implies(table, required.road[tail], required.road[head])
    open_too &= _implies(table, required.road[tail], required.turn)
    passing = table.joined(required.road, required.through)
    open_too &= looser | _implies(table, passing[tail], passing[head])
    same = level & (required.road[head] == required.road[tail]) & (passing[head] == passing[tail])
    onward = onward & open_too & (level | looser)
    return found | _without_way_on(turns, onward & same, onward & ~same, u_turn & open_too)


def _without_way_on(
    turns: Turns, level: BoolArray, leads_out: BoolArray, u_turn: BoolArray
) -> BoolArray:
    tail, head, count = turns.from_road, turns.to_road, len(turns.first_turn) - 1
    component = strong_components(count, tail[level | u_turn], head[level | u_turn])
    leads_back = level & (component[tail] == component[head])
    dead_end: BoolArray = np.bincount(tail[leads_back | leads_out], minlength=count) == 0
    return dead_end


def _implies(table: ConditionTable, first: Int32Array, second: Int32Array) -> BoolArray:
    """Whether all who meet the first condition meet the second."""
    implies = np.ones(len(first), np.bool_)
    asks = np.flatnonzero(second)
    implies[asks] = table.joined(first[asks], second[asks]) == first[asks]
    return implies
