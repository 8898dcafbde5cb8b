"""Turns conditional levels of access into size limits and timed rules."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from math import inf, prod
from typing import NamedTuple

from engine.importers.osm.conditional import ALWAYS, EPSILON, Circumstances
from engine.importers.osm.units import with_measure
from engine.network.restrictions.opening_hours import never_closes, never_opens
from engine.network.roads.conditions import NO_LIMITS, UNSIZED, Clause, Condition, Size, TimedRule
from engine.network.roads.roads import Access

UNCONDITIONAL = Condition()
CLOSED = max(Access) + 1  # The level after those of `Access`

Case = tuple[int, Circumstances]  # A level of access, and when it holds

# Real signs name two or three sizes. These bound the work on a tag that names dozens.
_MOST_CLAUSES = 64
_MOST_SIZE_CLASSES = 256


class AccessTerms(NamedTuple):
    """The terms on which a vehicle may pass. Where it never may, None stands in their place."""

    access: Access = Access.PUBLIC
    condition: Condition = UNCONDITIONAL
    through: Condition = (
        UNCONDITIONAL  # What a trip must meet besides, unless it starts or ends there
    )


_PLAIN = {int(access): AccessTerms(access) for access in Access}


def combined_terms(first: AccessTerms | None, second: AccessTerms | None) -> AccessTerms | None:
    """Returns the terms for a vehicle that must meet both."""
    if first is None or second is None:
        return None
    access = max(first.access, second.access)
    through = first.through | second.through if access == Access.PUBLIC else UNCONDITIONAL
    return AccessTerms(access, first.condition | second.condition, through)


def access_terms(level: int, cases: Sequence[Case], country: str) -> AccessTerms | None:
    """Returns the terms that a plain level and its conditional cases amount to.

    `level` holds where no case does. Otherwise the last case that holds decides.
    """
    return _terms(level, tuple(cases), country) if cases else _PLAIN.get(level)


@lru_cache(maxsize=4096)
def _terms(level: int, cases: tuple[Case, ...], country: str) -> AccessTerms | None:
    local = _condition(level == CLOSED, [(own == CLOSED, c) for own, c in cases], country)
    if local is None:
        return None
    passing = [(own != Access.PUBLIC, c) for own, c in cases if not c.only_local]
    through = _condition(level != Access.PUBLIC, passing, country)
    if through is None:
        least = min(level, *(own for own, _ in cases))
        return AccessTerms(Access(max(least, Access.DESTINATION)), local)
    return AccessTerms(Access.PUBLIC, local, UNCONDITIONAL if local | through == local else through)


def _condition(
    closed: bool, cases: list[tuple[bool, Circumstances]], country: str
) -> Condition | None:
    """Returns the condition for passing, or None if even the smallest vehicle never may.

    `closed` is the state where no case holds. Sizes for which the road never opens become limits.
    """
    name = ", ".join(dict.fromkeys(case.tag for _, case in cases if case.tag))
    clauses = _clauses(closed, cases)
    steps = [
        sorted({0.0, *least}) for least in zip(UNSIZED, *(c.above for c in clauses), strict=True)
    ]
    if len(clauses) > _MOST_CLAUSES or prod(map(len, steps)) > _MOST_SIZE_CLASSES:
        return None
    rule = TimedRule(name, False, tuple(clauses), closed, country=country)
    limits, is_timed = NO_LIMITS, False
    for floor in product(*steps):
        size = Size(*(least and least + EPSILON / 2 for least in floor))
        if not size.fits(limits):
            continue
        if not never_opens(rule, size):
            is_timed |= not never_closes(rule, size)
        elif size == UNSIZED:
            return None
        else:
            # Limits cannot say "both too long and too heavy", so there the last one stands alone.
            dimension = max(position for position, least in enumerate(floor) if least)
            limits = with_measure(limits, dimension, floor[dimension])
    return Condition(limits, frozenset([_within(rule, limits)] if is_timed else []))


def _clauses(closed: bool, cases: list[tuple[bool, Circumstances]]) -> list[Clause]:
    """Turns cases into the clauses of a timed rule.

    A clause can only bind vehicles above a size. So a case for small vehicles first binds all, and
    further clauses restore for the larger ones what held before.
    """
    clauses: list[Clause] = []
    for closes, case in cases:
        before = [Clause(ALWAYS, closed), *clauses]
        clauses.append(Clause(case.when, closes, case.above))
        clauses += _for_larger(before, case.up_to)
        clauses = [c for at, c in enumerate(clauses) if not _is_overruled(c, clauses[at + 1 :])]
        if len(clauses) > _MOST_CLAUSES:
            break
    return clauses


def _is_overruled(clause: Clause, later: list[Clause]) -> bool:
    return any(
        other.when in (ALWAYS, clause.when) and other.above.fits(clause.above) for other in later
    )


def _for_larger(clauses: list[Clause], up_to: Size) -> Iterator[Clause]:
    """Yields the clauses again, restricted to vehicles that exceed `up_to` in some dimension."""
    for dimension, most in enumerate(up_to):
        for clause in clauses if most < inf else ():
            least = max(most, clause.above[dimension])
            yield replace(clause, above=with_measure(clause.above, dimension, least))


def _within(rule: TimedRule, limits: Size) -> TimedRule:
    """Returns the rule without the clauses that bind only vehicles beyond the limits."""
    return replace(rule, clauses=tuple(clause for clause in rule.clauses if clause.binds(limits)))
