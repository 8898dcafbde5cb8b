"""Reads what the tags of a restriction relation demand of a vehicle, and when."""

import re

from engine.importers.osm.conditional import Circumstances, resolve_tag
from engine.importers.osm.conditional_access import CLOSED, access_terms
from engine.importers.osm.profile import RestrictionRule
from engine.importers.osm.summary import Note, Notes
from engine.importers.osm.tags import Tags, split_values
from engine.network.restrictions.opening_hours import read_hours
from engine.network.roads.roads import Access

_TIME_KEYS = ("date_on", "date_off", "day_on", "day_off", "hour_on", "hour_off", "time")
_CLOCK = re.compile(r"(\d\d?)(?:[:.](\d\d))?(?::00)?")
_ISO_DATE = re.compile(r"(?:(\d{4})-)?(0[1-9]|1[0-2])-(\d\d)")
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"


def restriction_rules(
    tags: Tags, modes: tuple[str, ...], country: str, notes: Notes
) -> tuple[RestrictionRule, ...]:
    """Returns the relation's `no_*` and `only_*` values that bind a vehicle with these modes."""
    keys = (*(f"restriction:{mode}" for mode in modes), "restriction")
    excepted = split_values(tags.get("except", "").replace(",", ";"))
    if tags["type"] not in keys or not set(modes).isdisjoint(excepted):
        return ()
    plain, cases = resolve_tag(tags, keys, str.strip, notes)
    if plain and any(key in tags for key in _TIME_KEYS):
        circumstances = _old_style_times(tags)
        notes.add(Note.APPLIED if circumstances else Note.UNREADABLE)
        if circumstances:
            cases.insert(0, (plain, circumstances))
        plain = None
    rules = []
    for value in dict.fromkeys([plain or "", *(value for value, _ in cases)]):
        if value.startswith(("no_", "only_")) and "_on_red" not in value:
            levels = [(_level(own, value), circumstances) for own, circumstances in cases]
            terms = access_terms(_level(plain, value), levels, country)
            # A turn has no area of its own, so what binds through trips binds all.
            is_public = terms is not None and terms.access == Access.PUBLIC
            condition = terms.condition | terms.through if terms and is_public else None
            rules.append(RestrictionRule(value, condition))
    return tuple(rules)


def _level(own: str | None, value: str) -> int:
    return CLOSED if own == value else Access.PUBLIC


def _old_style_times(tags: Tags) -> Circumstances | None:
    """Reads `day_on`, `hour_on` and the like, which came before conditional tags."""
    dates = _span(*(_date(tags.get(key, "")) for key in ("date_on", "date_off")))
    days = _span(*(tags.get(key, "").strip()[:2].title() for key in ("day_on", "day_off")))
    when = read_hours(" ".join(filter(None, (dates, days, _hours(tags)))) or "?")
    name = ", ".join(f"{key}={tags[key]}" for key in sorted(tags) if _names_the_rule(key))
    return Circumstances(when, tag=name) if when else None


def _names_the_rule(key: str) -> bool:
    return key in _TIME_KEYS or key.startswith("restriction")


def _span(first: str, last: str) -> str:
    return f"{first}-{last}" if first and last else first or last


def _date(text: str) -> str:
    if match := _ISO_DATE.fullmatch(text.strip()):
        year, month, day = match.groups("")
        return f"{year} {_MONTHS[3 * int(month) - 3 :][:3]} {day}".strip()
    return text


def _hours(tags: Tags) -> str:
    """Returns the old-style hours in `opening_hours` syntax, or "?" if they cannot be read.

    Several spans are mapped as two lists, or written out in `hour_on` or `time` alone.
    """
    starts, ends = (re.split("[;,]", tags.get(key, "")) for key in ("hour_on", "hour_off"))
    if "hour_on" not in tags and "hour_off" not in tags:
        return tags.get("time", "").replace(";", ",")
    if "hour_off" not in tags and all("-" in start for start in starts):
        return ",".join(starts)
    if len(starts) != len(ends) or any("-" in time for time in starts + ends):
        return "?"
    return ",".join(f"{_clock(a)}-{_clock(b)}" for a, b in zip(starts, ends, strict=True))


def _clock(text: str) -> str:
    match = _CLOCK.fullmatch(text.strip())
    return f"{int(match[1]):02}:{match[2] or '00'}" if match else "?"
