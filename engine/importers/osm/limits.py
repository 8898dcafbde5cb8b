"""Reads limits on height, width, length and weight."""

from functools import partial
from math import inf

from engine.importers.osm.conditional import Circumstances, resolve_tag
from engine.importers.osm.conditional_access import (
    CLOSED,
    AccessTerms,
    Case,
    access_terms,
    combined_terms,
)
from engine.importers.osm.summary import Note, Notes
from engine.importers.osm.tags import DIRECTIONS, Tags, directed, with_conditional
from engine.importers.osm.units import HEIGHT, LENGTH, WEIGHT, WIDTH, parse_limit, with_measure
from engine.network.roads.conditions import NO_LIMITS, Condition
from engine.network.roads.roads import Access

# All of these hold together. Each is overruled by its own more specific forms.
_DIMENSIONS = {
    **dict.fromkeys(("maxheight", "maxheight:physical", "maxheight:legal"), HEIGHT),
    **dict.fromkeys(("maxwidth", "maxwidth:physical"), WIDTH),
    "maxlength": LENGTH,
    **dict.fromkeys(("maxweight", "maxweightrating", "maxgcweight", "maxgcweightrating"), WEIGHT),
}


class LimitReader:
    """Reads the size limits that bind one vehicle. `keys` are all the tags that it looks at."""

    def __init__(
        self, modes: tuple[str, ...], lighter_modes: tuple[str, ...], country: str
    ) -> None:
        self._country = country
        self._forms = {
            (name, direction): directed([*(f"{name}:{mode}" for mode in modes), name], direction)
            for name in _DIMENSIONS
            for direction in DIRECTIONS
        }
        # A lighter vehicle's limit holds beside the general one, so that it never lifts that.
        self._forms |= {
            (f"{name}:{mode}", direction): directed(
                [f"{name}:{modes[0]}", f"{name}:{mode}"], direction
            )
            for name in _DIMENSIONS
            for mode in lighter_modes
            for direction in DIRECTIONS
        }
        self._name_of = {
            key: name
            for (name, _), keys in reversed(self._forms.items())
            for key in with_conditional(keys)
        }
        self.keys = frozenset(self._name_of)

    def terms(self, tags: Tags, direction: str, notes: Notes) -> AccessTerms | None:
        """Returns the terms of all limits in one direction, or None if nothing may pass."""
        terms: AccessTerms | None = AccessTerms()
        for name in {self._name_of[key] for key in tags if key in self._name_of}:
            terms = combined_terms(terms, self._under(name, tags, direction, notes))
        return terms

    def _under(self, name: str, tags: Tags, direction: str, notes: Notes) -> AccessTerms | None:
        """Returns the terms of one limit, such as `maxweight`, with its conditional forms."""
        dimension = _DIMENSIONS[name if name in _DIMENSIONS else name.rpartition(":")[0]]
        read = partial(_read, dimension=dimension, notes=notes)
        plain, timed = resolve_tag(tags, self._forms[name, direction], read, notes)
        if not timed:
            return AccessTerms(
                condition=Condition(with_measure(NO_LIMITS, dimension, plain or inf))
            )
        cases: list[Case] = []
        for limit, circumstances in [(plain or inf, Circumstances()), *timed]:
            if circumstances.tag:
                cases.append((Access.PUBLIC, circumstances))
            if limit < inf:
                least = max(limit, circumstances.above[dimension])
                above = with_measure(circumstances.above, dimension, least)
                cases.append((CLOSED, circumstances._replace(above=above)))
        return access_terms(Access.PUBLIC, cases, self._country)


def _read(value: str, dimension: int, notes: Notes) -> float | None:
    limit = parse_limit(value, dimension)
    if limit != inf:
        notes.add(Note.LIMIT_UNREADABLE if limit is None else Note.LIMIT)
    return limit
