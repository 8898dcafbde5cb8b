"""Finds the unit of a table's speeds, from its header or the text around that."""

import re
from collections.abc import Iterable

from engine.core.parsing.table import Table
from engine.core.parsing.text import excerpt
from engine.errors import InputError

KMH_PER_MPH = 1.609344

_KMH = {"km/h": 1.0, "mph": KMH_PER_MPH, "m/s": 3.6}
_SPELLINGS = {
    "km/h": r"km[ /_]?p?hr?|kph|(?:km|kilomet(?:er|re)s?)[ _]per[ _]hour",
    "mph": r"mph|mi/hr?|miles?[ _/](?:per[ _])?hour",
    "m/s": r"m/s|mps|met(?:er|re)s?[ _]per[ _]second",
}
_WORDS = {
    unit: re.compile(rf"(?<![a-z])(?:{words})(?![a-z])") for unit, words in _SPELLINGS.items()
}
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")


def units_in(text: str) -> set[str]:
    """Returns the units of speed that a text mentions."""
    words = _CAMEL_HUMP.sub(" ", text).lower().replace("speed", " ")
    return {unit for unit, pattern in _WORDS.items() if pattern.search(words)}


def kmh_per_unit(table: Table, columns: Iterable[int]) -> float:
    """Returns the factor that converts the columns' speeds to km/h.

    They are km/h unless the columns' names, or the row below those, give another unit. If only a
    title or a comment mentions another, the table is refused as ambiguous.
    """
    named = units_in(table.captions(columns))
    if len(named) > 1:
        raise InputError(
            f"{table.name}, line {table.header_line} gives speeds in "
            f"{' and '.join(sorted(named))}. Use one unit for all."
        )
    if named:
        return _KMH[named.pop()]
    for line, text in table.prose:
        if (mentioned := units_in(text)) and "km/h" not in mentioned:
            unit = min(mentioned)
            raise InputError(
                f"{table.name}, line {line} mentions {unit} in {excerpt(text)}, but speeds without "
                f"a unit in the header are km/h. Put {unit} or km/h in the names of their columns."
            )
    return 1.0
