"""Size limits and timed rules, as importers deliver them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.core.base.arrays import Int32Array


class Size(NamedTuple):
    """A vehicle's dimensions, where 0 means not stated, or the most that a road allows."""

    height_m: float = 0.0
    width_m: float = 0.0
    length_m: float = 0.0
    weight_t: float = 0.0

    def fits(self, limits: "Size") -> bool:
        return all(own <= limit for own, limit in zip(self, limits, strict=True))


UNSIZED = Size()
NO_LIMITS = Size(math.inf, math.inf, math.inf, math.inf)


@dataclass(frozen=True, order=True)
class Clause:
    """A part of a timed rule, which closes or opens a road during `when` (`opening_hours`)."""

    when: str
    closes: bool = True
    above: Size = UNSIZED  # It binds only vehicles that exceed every size stated here

    def binds(self, size: Size) -> bool:
        """Returns whether the clause applies to a vehicle of this size."""
        return all(own > least for own, least in zip(size, self.above, strict=True) if least)


@dataclass(frozen=True, order=True)
class TimedRule:
    """A rule that closes a road at some times, but never for ever.

    The last clause that holds decides. During a ban a vehicle stands still. Any other rule only
    keeps it from entering.
    """

    name: str  # Shown with each wait
    is_ban: bool
    clauses: tuple[Clause, ...]
    closed_otherwise: bool = False
    timezone: str = ""  # Empty for the index's own
    country: str = ""  # ISO 3166-1 alpha-2, for public holidays; empty if unknown


@dataclass(frozen=True)
class Condition:
    """The size limits and timed rules of one segment or turn. `a | b` demands both."""

    limits: Size = NO_LIMITS
    rules: frozenset[TimedRule] = frozenset()

    def __or__(self, other: "Condition") -> "Condition":
        return Condition(Size(*map(min, self.limits, other.limits)), self.rules | other.rules)


NO_CONDITION = 0


class ConditionTable:
    """Numbers the distinct conditions. Number 0 is the one that asks nothing."""

    def __init__(self, conditions: Iterable[Condition] = ()) -> None:
        self.conditions = [Condition()]
        self._numbers = {Condition(): NO_CONDITION}
        for condition in conditions:
            self.add(condition)

    def add(self, condition: Condition) -> int:
        """Returns the condition's number, giving it a new one if need be."""
        number = self._numbers.setdefault(condition, len(self.conditions))
        if number == len(self.conditions):
            self.conditions.append(condition)
        return number

    def joined(self, first: Int32Array, second: Int32Array) -> Int32Array:
        """Returns, item by item, the number of the condition that demands both given ones."""
        pairs, position = np.unique(first.astype(np.int64) << 32 | second, return_inverse=True)
        numbers = [
            self.add(self.conditions[pair >> 32] | self.conditions[pair & 0xFFFFFFFF])
            for pair in pairs.tolist()
        ]
        return np.array(numbers, np.int32)[position]
