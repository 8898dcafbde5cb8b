"""Rewrites other ways to tag a rule as the keys that the importer reads."""

import re
from functools import lru_cache

from engine.importers.osm.tags import Tags

_MODE = "motorcar|motor_vehicle|vehicle|hgv|goods"
_PREFIXED = re.compile(rf"access:((?:{_MODE})(?::.+)?)")
_PER_LANE = re.compile(rf"(access|{_MODE}):lanes(:forward|:backward|)")
_FOR_LOCAL_TRIPS = re.compile(r"(max(?:weight|weightrating|length|width)):(destination|delivery)")
_CLOSED_LANES = {"no", "private", "psv", "bus", "taxi"}


def with_canonical_keys(tags: Tags) -> Tags:
    """Adds the canonical key for each synonym among the tags, unless it is there already."""
    if not any(map(_is_synonym, tags)):
        return tags
    usual = {}
    for key, value in tags.items():
        if match := _PER_LANE.fullmatch(key):
            if {lane.strip() for lane in value.split("|")} <= _CLOSED_LANES:
                usual[match[1] + match[2]] = value.replace("|", ";")
        elif match := _PREFIXED.fullmatch(key):
            usual[match[1]] = value
        elif match := _FOR_LOCAL_TRIPS.fullmatch(key):
            usual[f"{match[1]}:conditional"] = f"{value} @ {match[2]}"
    return {**usual, **tags}


@lru_cache(maxsize=4096)
def _is_synonym(key: str) -> bool:
    return any(form.fullmatch(key) for form in (_PREFIXED, _PER_LANE, _FOR_LOCAL_TRIPS))
