"""Builds the graph of allowed turns, in which no via-way restriction can be driven.

Such a restriction is a chain of three or more roads that must not be driven in a row.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import BoolArray, Int32Array, offsets_of
from engine.network.roads.conditions import NO_CONDITION, ConditionTable
from engine.network.roads.roads import TurnRules

Chain = tuple[int, ...]


@dataclass(frozen=True)
class StateGraph:
    """An Aho-Corasick automaton over roads.

    A state is the longest run of the last roads driven that begins a chain, or else the last road
    alone. The states of single roads come first, in the order of the roads. Completing a forbidden
    chain has no transition, and completing a conditional one carries its condition.
    """

    state_road: Int32Array  # The road that was driven last
    tail: Int32Array
    head: Int32Array
    turn: Int32Array  # Position in the `TurnRules`
    condition: Int32Array


def track_chains(rules: TurnRules, usable: BoolArray, conditions: ConditionTable) -> StateGraph:
    """Builds the automaton that tracks how much of a chain has been driven.

    Where conditions fall on the same transition, their union is added to `conditions`.
    """
    roads = np.flatnonzero(usable).astype(np.int32)
    road_state = np.cumsum(usable, dtype=np.int32) - 1
    turns = np.flatnonzero(usable[rules.from_road] & usable[rules.to_road]).astype(np.int32)
    turns = turns[np.argsort(rules.from_road[turns], kind="stable")]
    first_turn = offsets_of(rules.from_road[turns], len(usable))

    forbidden = {chain for chain in rules.forbidden_chains if usable[list(chain)].all()}
    chains = forbidden | {chain for chain in rules.conditional_chains if usable[list(chain)].all()}
    prefixes = sorted({chain[:end] for chain in chains for end in range(2, len(chain))})
    prefix_state = {prefix: len(roads) + rank for rank, prefix in enumerate(prefixes)}

    # A turn out of a single road stays even if it begins a chain; only its head changes.
    head = road_state[rules.to_road[turns]]
    extra: list[tuple[int, int, int, int]] = []
    for prefix, state in prefix_state.items():
        if len(prefix) == 2:
            leaving = slice(first_turn[prefix[0]], first_turn[prefix[0] + 1])
            head[leaving][rules.to_road[turns[leaving]] == prefix[1]] = state
        for turn in turns[first_turn[prefix[-1]] : first_turn[prefix[-1] + 1]].tolist():
            road = int(rules.to_road[turn])
            suffixes = [(*prefix[start:], road) for start in range(len(prefix))]
            if forbidden.isdisjoint(suffixes):
                begun = (prefix_state[suffix] for suffix in suffixes if suffix in prefix_state)
                completed = _completed(suffixes, rules, conditions)
                extra.append((state, next(begun, int(road_state[road])), turn, completed))

    extra_tail, extra_head, extra_turn, of_chains = np.array(extra, np.int32).reshape(-1, 4).T
    turn_condition = rules.condition
    if turn_condition is None:
        turn_condition = np.zeros(len(rules.from_road), np.int32)
    extra_condition = conditions.joined(turn_condition[extra_turn], of_chains)
    return StateGraph(
        state_road=np.concatenate([roads, np.array([p[-1] for p in prefixes], np.int32)]),
        tail=np.concatenate([road_state[rules.from_road[turns]], extra_tail]),
        head=np.concatenate([head, extra_head]),
        turn=np.concatenate([turns, extra_turn]),
        condition=np.concatenate([turn_condition[turns], extra_condition]),
    )


def _completed(suffixes: Iterable[Chain], rules: TurnRules, table: ConditionTable) -> int:
    condition = table.conditions[NO_CONDITION]
    for suffix in suffixes:
        if suffix in rules.conditional_chains:
            condition |= table.conditions[rules.conditional_chains[suffix]]
    return table.add(condition)
