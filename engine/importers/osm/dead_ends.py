"""Finds the roads at whose end a vehicle may have to turn round, and so may make a U-turn."""

from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import BoolArray, Int32Array, UInt8Array
from engine.core.structures.components import strong_components
from engine.importers.osm.junctions import Turns
from engine.network.roads.conditions import ConditionTable


@dataclass(frozen=True)
class AccessRequirements:
    """What roads and turns require of a vehicle. Conditions are numbers in `table`."""

    table: ConditionTable
    access: UInt8Array  # Per road, like the next two
    road: Int32Array
    through: Int32Array
    turn: Int32Array


def dead_ends(
    turns: Turns, onward: BoolArray, u_turn: BoolArray, required: AccessRequirements
) -> BoolArray:
    """Returns for each road whether every way on from it is more restricted, or has no way back.

    The latter is common at the map's edge, where a street parts into two carriageways.
    """
    tail, head, access = turns.from_road, turns.to_road, required.access
    level, looser = access[head] == access[tail], access[head] < access[tail]
    found = _without_way_on(turns, onward & level, onward & looser, u_turn)
    if not (required.road.any() or required.through.any() or required.turn.any()):
        return found

    # A vehicle that finds the way on shut, by its size or at its time, must be able to turn too.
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
    """Returns the roads with no turn that leads out, nor a level one that allows coming back.

    A turn is level if its two roads are equally restricted, and leads out if the second is less so.
    """
    tail, head, count = turns.from_road, turns.to_road, len(turns.first_turn) - 1
    component = strong_components(count, tail[level | u_turn], head[level | u_turn])
    leads_back = level & (component[tail] == component[head])
    dead_end: BoolArray = np.bincount(tail[leads_back | leads_out], minlength=count) == 0
    return dead_end


def _implies(table: ConditionTable, first: Int32Array, second: Int32Array) -> BoolArray:
    """Returns, item by item, whether all who meet the first condition meet the second."""
    implies = np.ones(len(first), np.bool_)
    asks = np.flatnonzero(second)
    implies[asks] = table.joined(first[asks], second[asks]) == first[asks]
    return implies
