"""Live traffic as the engine reads it: rules that slow a segment for a while."""

from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int32Array
from engine.core.jit.bundle import Bundle

_SHORTEST_S, _LONGEST_S = 20 * 60.0, 90 * 60.0
_LOST_SHARE = 0.25  # Of the rules in force; those that end before the span does cannot count


class LiveRules(Bundle):
    """Rules that slow or close segments for a while, sorted by segment.

    From `start` to `end`, in seconds since 1970, a segment takes at least `floor_s`, and `extra_s`
    more than its typical time.
    """

    road_affected: BoolArray  # Empty if there are no rules
    segment: Int32Array
    start: Float64Array
    end: Float64Array
    floor_s: Float64Array  # Infinite for a closure
    extra_s: Float64Array


_COLUMNS = ("segment", "start", "end", "floor_s", "extra_s")
NO_RULES = LiveRules(
    road_affected=np.zeros(0, np.bool_),
    segment=np.zeros(0, np.int32),
    start=np.zeros(0),
    end=np.zeros(0),
    floor_s=np.zeros(0),
    extra_s=np.zeros(0),
)


def differing_rules(old: LiveRules, new: LiveRules) -> LiveRules:
    """Returns the rules that only one of the two has, in no order."""
    table = np.vstack(
        [np.column_stack([getattr(rules, name) for name in _COLUMNS]) for rules in (old, new)]
    )
    order = np.lexsort(table.T[::-1])
    is_new = order >= len(old.segment)
    is_first = np.ones(len(table), np.bool_)
    is_first[1:] = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    is_last = np.roll(is_first, -1)
    lone = table[order[is_first][is_new[is_first] == is_new[is_last]]]  # Old ones sort first
    return NO_RULES.replace(**dict(zip(_COLUMNS, lone.T, strict=True)))


def rules_among(rules: LiveRules, chosen: BoolArray) -> LiveRules:
    return rules.replace(**{name: getattr(rules, name)[chosen] for name in _COLUMNS})


@dataclass(frozen=True)
class Delays:
    """The effect on each segment of the rules that hold all the time from `start` to `end`."""

    start: float
    end: float
    segment: Int32Array  # Ascending
    seconds: Float64Table  # Rows of the floor and the extra time

    def imply(self, other: "Delays") -> bool:
        """Returns whether these delays are at least the other's on each of its segments."""
        position = np.searchsorted(self.segment, other.segment)
        return bool(
            np.isin(other.segment, self.segment).all()
            and (self.seconds[position] >= other.seconds).all()
        )

    def account_for(self, rules: LiveRules) -> BoolArray:
        """Marks the rules that add nothing to these delays."""
        position = np.minimum(np.searchsorted(self.segment, rules.segment), len(self.segment) - 1)
        seconds = np.column_stack([rules.floor_s, rules.extra_s])
        is_listed = self.segment[position] == rules.segment
        return np.asarray(is_listed & (seconds <= self.seconds[position]).all(axis=1))


def delays_between(rules: LiveRules, start: float, end: float) -> Delays:
    """Combines the rules that hold all the time from `start` to `end`."""
    holds = (rules.start <= start) & (rules.end >= end)
    segment, first = np.unique(rules.segment[holds], return_index=True)
    table = np.column_stack([rules.floor_s[holds], rules.extra_s[holds]])
    return Delays(start, end, segment, np.maximum.reduceat(table, first))


def delays_ahead(rules: LiveRules, now: float) -> Delays:
    """Combines the rules in force, over a span from now that most of them outlast."""
    ends = rules.end[(rules.start <= now) & (rules.end >= now + _SHORTEST_S)]
    ends = np.minimum(ends, now + _LONGEST_S)
    end = np.quantile(ends, _LOST_SHARE, method="lower") if len(ends) else now + _SHORTEST_S
    return delays_between(rules, now, float(end))
