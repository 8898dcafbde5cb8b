"""Reads who may use a way or pass a barrier, and in which direction.

A level of access is a value of `Access`, or CLOSED. A higher level is more restrictive.
"""

from collections.abc import Sequence
from functools import lru_cache

from engine.importers.osm.conditional import ALWAYS, Circumstances, resolve_tag
from engine.importers.osm.conditional_access import (
    CLOSED,
    AccessTerms,
    Case,
    access_terms,
    combined_terms,
)
from engine.importers.osm.profile import VehicleProfile
from engine.importers.osm.summary import Note, Notes
from engine.importers.osm.tags import (
    DIRECTIONS,
    Tags,
    directed,
    is_ferry,
    is_roundabout,
    split_values,
    with_conditional,
)
from engine.network.restrictions.opening_hours import read_hours
from engine.network.roads.roads import Access

_LEVELS = {
    **dict.fromkeys(("yes", "permissive", "designated", "official", "public"), Access.PUBLIC),
    **dict.fromkeys(("destination", "customers", "delivery", "discouraged"), Access.DESTINATION),
    "customer": Access.DESTINATION,
    **dict.fromkeys(("private", "permit", "residents", "employees", "restricted"), Access.PRIVATE),
    **dict.fromkeys(("no", "agricultural", "forestry", "emergency", "military"), CLOSED),
    **dict.fromkeys(("psv", "bus", "taxi", "emergency_access"), CLOSED),
}
# A reversible road runs each way at hours that only its conditional tags can tell.
_CLOSING_ONEWAYS = {
    "forward": ("-1", "reverse", "reversible"),
    "backward": ("yes", "true", "1", "reversible"),
}
NO_DIRECTION = ""


class AccessReader:
    """Reads access, one-way and opening-hours tags for one vehicle."""

    def __init__(self, vehicle: VehicleProfile, country: str) -> None:
        self._vehicle, self._country = vehicle, country
        self._oneway_keys = (*(f"oneway:{mode}" for mode in vehicle.modes), "oneway")
        self._keys = {
            direction: directed((*vehicle.modes, "access"), direction)
            for direction in (*DIRECTIONS, NO_DIRECTION)
        }
        self._lighter_keys = frozenset(
            key
            for direction in DIRECTIONS
            for key in with_conditional(directed(vehicle.lighter_modes, direction))
        )

    def way_terms(self, tags: Tags, direction: str, notes: Notes) -> AccessTerms | None:
        """Returns the terms for driving a way in one direction, or None if it is closed."""
        oneway, cases = resolve_tag(tags, self._oneway_keys, str, notes)
        if oneway is None and (is_roundabout(tags) or tags.get("highway") == "motorway"):
            oneway = "yes"
        closing = _CLOSING_ONEWAYS[direction]
        if not cases and oneway in closing:
            return None
        terms = self.terms(tags, direction, *self._way_levels(tags, direction, notes), notes)
        if not cases:
            return terms
        levels = [(CLOSED * (value in closing), circumstances) for value, circumstances in cases]
        return combined_terms(
            terms, access_terms(CLOSED * (oneway in closing), levels, self._country)
        )

    def levels(self, tags: Tags, direction: str, notes: Notes) -> tuple[int | None, list[Case]]:
        """Returns the plain level of access, if one is tagged, and the conditional ones."""
        return resolve_tag(tags, self._keys[direction], _level, notes)

    def terms(
        self, tags: Tags, direction: str, level: int, cases: Sequence[Case], notes: Notes
    ) -> AccessTerms | None:
        """Returns what the levels allow, less what is forbidden even to lighter vehicles."""
        terms = access_terms(level, cases, self._country)
        if terms is None or self._lighter_keys.isdisjoint(tags):
            return terms
        for mode in self._vehicle.lighter_modes:
            keys = directed((self._vehicle.modes[0], mode), direction)
            if not any(key in tags for key in with_conditional(directed([mode], direction))):
                continue
            lighter, lighter_cases = resolve_tag(tags, keys, _level, notes)
            terms = combined_terms(
                terms, access_terms(lighter or Access.PUBLIC, lighter_cases, self._country)
            )
        return terms

    def opening_hours(self, tags: Tags, notes: Notes) -> AccessTerms | None:
        """Returns the terms of a gate or a ferry, which is closed outside its `opening_hours`."""
        text = tags.get("opening_hours", ALWAYS)
        if text == ALWAYS:
            return AccessTerms()
        when = read_hours(text)
        notes.add(Note.APPLIED if when else Note.UNREADABLE)
        if not when:
            return AccessTerms()
        case = Access.PUBLIC, Circumstances(when, tag=f"opening_hours={text}")
        return access_terms(CLOSED, [case], self._country)

    def _way_levels(self, tags: Tags, direction: str, notes: Notes) -> tuple[int, list[Case]]:
        """Returns a way's levels, with the default for its kind where none is tagged."""
        level, cases = self.levels(tags, direction, notes)
        if self._is_suited(tags):
            is_rough = tags.get("highway") == "track" or tags.get("4wd_only") == "yes"
            usual = Access.DESTINATION if is_rough else Access.PUBLIC
            return usual if level is None else level, cases
        named = (
            None if level == CLOSED else resolve_tag(tags, self._vehicle.modes, _level, set())[0]
        )
        return CLOSED if named is None else named, [c for c in cases if _speaks_of_vehicles(c)]

    def _is_suited(self, tags: Tags) -> bool:
        """Returns whether such a way is open by default. If not, a tag must name the vehicle."""
        for key, values in self._vehicle.unsuited.items():
            if tags.get(key) in values:
                return False
        if is_ferry(tags):
            return tags.get("foot", "no") == tags.get("bicycle", "no") == "no"
        return tags["highway"] != "pedestrian" and tags.get("service") != "emergency_access"


def _speaks_of_vehicles(case: Case) -> bool:
    """Returns whether a conditional value counts on a way that is closed by default.

    On a pedestrian street, `access:conditional` is about people, unless it is about deliveries.
    """
    level, circumstances = case
    tag = circumstances.tag
    return level == CLOSED or not tag.startswith("access:") or "delivery" in tag


@lru_cache(maxsize=1024)
def _level(value: str) -> int | None:
    """Returns the level of a tag's value, or None if unknown. Of several, the most permissive."""
    return min((_LEVELS[part] for part in split_values(value) if part in _LEVELS), default=None)
