"""Parses `*:conditional` tags, and decides which of several keys prevails."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple, TypeVar

from engine.importers.osm.summary import Note, Notes
from engine.importers.osm.tags import Tags
from engine.importers.osm.units import HEIGHT, LENGTH, WEIGHT, WIDTH, parse_measure, with_measure
from engine.network.restrictions.opening_hours import read_hours
from engine.network.roads.conditions import NO_LIMITS, UNSIZED, Size

T = TypeVar("T")

ALWAYS = "24/7"
EPSILON = 1e-6  # Turns "at least" into "more than"

_DIMENSIONS = {"height": HEIGHT, "width": WIDTH, "length": LENGTH}
_DIMENSIONS |= dict.fromkeys(("weight", "weightrating", "gcweight", "gcweightrating"), WEIGHT)
_COMPARISON = re.compile(rf"(?:max)?({'|'.join(_DIMENSIONS)}) *([<>])(=?)(.+)")
_LOCAL_PURPOSES = {"destination", "delivery", "customers", "customer", "loading"}
_NOT_MODELLED = re.compile(
    r"(?:wet|dry|snow|ice|rain|fog|flood\w*|winter|summer|trailer|caravan|articulated|hazmat"
    r"|fuel|electric|axle\w*|wheels|draught|occupants|stay|disabled|emergency|permit\w*|private"
    r"|residents?|employees|agricultural|forestry|psv|bus|taxi|doctor)\b"
)
_WEEKDAY = re.compile(r"(?i)\b(?:mo|tu|we(?!ek)|th|fr|sa|su|ph)")
_WORD = re.compile(r"[a-z_]{3,}|no")


class Circumstances(NamedTuple):
    """The condition after an `@`: a time, a range of sizes and a purpose, which must all hold."""

    when: str = ALWAYS
    above: Size = UNSIZED
    up_to: Size = NO_LIMITS
    only_local: bool = False  # For trips from or to the road's area
    tag: str = ""  # As mapped


def resolve_tag(
    tags: Tags, keys: Iterable[str], read: Callable[[str], T | None], notes: Notes
) -> tuple[T | None, list[tuple[T, Circumstances]]]:
    """Returns the plain value of the most specific key, and the conditional cases that replace it.

    `keys` come most specific first, and each is overruled by its own conditional form. Of the
    cases, the last that holds decides. `read` parses a value, and returns None if it cannot.
    """
    cases: list[tuple[T, Circumstances]] = []
    for key in keys:
        if (conditional := f"{key}:conditional") in tags:
            cases[:0] = _cases(conditional, tags[conditional], read, notes)
        if key in tags and (plain := read(tags[key])) is not None:
            return plain, cases
    return None, cases


def _cases(
    key: str, text: str, read: Callable[[str], T | None], notes: Notes
) -> Iterator[tuple[T, Circumstances]]:
    for value_text, circumstances in _parts(text):
        if isinstance(circumstances, Note):
            notes.add(circumstances)
        elif (value := read(value_text)) is None:
            notes.add(Note.UNREADABLE)
        else:
            notes.add(Note.APPLIED)
            yield value, circumstances._replace(tag=f"{key}={text}")


@lru_cache(maxsize=4096)
def _parts(text: str) -> tuple[tuple[str, Circumstances | Note], ...]:
    """Splits a conditional tag into pairs of a value and its condition.

    Semicolons part the pairs, but also several values, and the rules of a time without brackets.
    """
    parts: list[list[str]] = []
    values: list[str] = []
    for piece in filter(None, _split_outside_brackets(text)):
        value, at, condition = piece.partition("@")
        if at:
            parts.append([";".join([*values, value.strip()]), condition])
            values = []
        elif not parts or _WORD.fullmatch(piece):
            values.append(piece)
        else:
            parts[-1][1] += f"; {piece}"
    read = [(value, _circumstances(condition)) for value, condition in parts]
    return (*read, ("", Note.UNREADABLE)) if values or not parts else tuple(read)


def _split_outside_brackets(text: str) -> Iterator[str]:
    depth = start = 0
    for position, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character == ";" and depth <= 0:
            yield text[start:position].strip()
            start = position + 1
    yield text[start:].strip()


def _circumstances(condition: str) -> Circumstances | Note:
    """Parses a condition, or returns the reason why it cannot be applied."""
    found: Circumstances | None = Circumstances()
    times = []
    for term in re.split(r"(?i)\band\b", re.sub("[()]", " ", condition)):
        words = term.strip().lower()
        if match := _COMPARISON.fullmatch(words):
            found = found and _compared(found, *match.groups())
        elif not _LOCAL_PURPOSES.isdisjoint(re.split(" *[;,] *| or ", words)):
            found = found and found._replace(only_local=True)
        elif _NOT_MODELLED.match(words):
            return Note.NOT_MODELLED
        else:
            times.append(term.strip())
    when = _all_of(times)
    return found._replace(when=when) if found and when else Note.UNREADABLE


def _compared(
    found: Circumstances, name: str, sign: str, or_equal: str, amount: str
) -> Circumstances | None:
    """Narrows the range of sizes by a comparison such as `weight>7.5`. None if unreadable."""
    dimension = _DIMENSIONS[name]
    if not (measure := parse_measure(amount, dimension)):
        return None
    if sign == ">":
        least = max(found.above[dimension], measure - EPSILON if or_equal else measure)
        return found._replace(above=with_measure(found.above, dimension, least))
    most = min(found.up_to[dimension], measure if or_equal else measure - EPSILON)
    return found._replace(up_to=with_measure(found.up_to, dimension, most))


def _all_of(times: list[str]) -> str | None:
    """Joins times that must all hold, or returns None if it cannot.

    Selectors in a row narrow each other: `Mo-Fr AND 07:00-09:00` is `Mo-Fr 07:00-09:00`.
    """
    if not times:
        return ALWAYS
    by_rank = {_rank(time): time for time in times}
    if not all(times) or len(by_rank) < len(times) or (len(times) > 1 and ";" in "".join(times)):
        return None
    return read_hours(" ".join(by_rank[rank] for rank in sorted(by_rank)))


def _rank(time: str) -> int:
    """Returns a selector's position in the syntax: dates come first, then weekdays, then hours."""
    return 2 if re.search(r"\d:\d", time) else int(bool(_WEEKDAY.search(time)))
