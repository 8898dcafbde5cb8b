"""Reads the tags whose meaning is the same for every vehicle."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from engine.core.parsing.units import KMH_PER_MPH
from engine.network.roads.roads import RoadClass, RoadFlag
from engine.network.roads.tolls import TOLL_DIFFERS_FOR_TRUCKS

Tags = Mapping[str, str]

DIRECTIONS = ("forward", "backward")
FERRY_ROUTES = ("ferry", "shuttle_train")
_LINKED = ("motorway", "trunk", "primary", "secondary", "tertiary")
HIGHWAY_CLASSES = {
    **{name + suffix: RoadClass[name.upper()] for name in _LINKED for suffix in ("", "_link")},
    "unclassified": RoadClass.UNCLASSIFIED,
    "road": RoadClass.UNCLASSIFIED,
    "residential": RoadClass.RESIDENTIAL,
    "living_street": RoadClass.LIVING_STREET,
    "pedestrian": RoadClass.LIVING_STREET,
    "service": RoadClass.SERVICE,
    "track": RoadClass.TRACK,
}
UNPAVED_SURFACES_KMH = {
    **dict.fromkeys(("compacted", "fine_gravel"), 50.0),
    **dict.fromkeys(("unpaved", "gravel", "pebblestone", "shells", "salt"), 35.0),
    **dict.fromkeys(("dirt", "earth", "ground", "clay", "grass", "grass_paver", "woodchips"), 25.0),
    **dict.fromkeys(("sand", "mud", "rock", "ice", "snow"), 15.0),
}

_CAR_TOLLS = ("toll:motorcar", "toll:motor_vehicle", "toll")
_TRUCK_TOLLS = ("toll:N3", "toll:hgv", "toll:motor_vehicle", "toll")  # N3: over 12 t
_TOWARD_KEYS = ("destination:ref", "destination")
_SIGN_KEYS = {
    "junction:ref",
    *(key + ending for key in _TOWARD_KEYS for ending in ("", ":forward", ":backward")),
}
_KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": KMH_PER_MPH, "knots": 1.852}
_UNLIMITED_KMH = 150.0
_ZONE_KMH = {
    "walk": 7.0,
    "none": _UNLIMITED_KMH,
    "living_street": 10.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "rural": 90.0,
    "trunk": 100.0,
    "motorroad": 100.0,
    "expressway": 110.0,
    "motorway": 130.0,
    "nsl_restricted": 30 * KMH_PER_MPH,
    "nsl_single": 60 * KMH_PER_MPH,
    "nsl_dual": 70 * KMH_PER_MPH,
}
_NATIONAL_ZONE_KMH = {
    "urban": {"ru": 60.0, "by": 60.0, "gb": 30 * KMH_PER_MPH, "be-bru": 30.0},
    "rural": {
        **dict.fromkeys(("de", "at"), 100.0),
        **dict.fromkeys(("ch", "dk", "fi", "fr", "li", "nl", "no"), 80.0),
        **dict.fromkeys(("se", "be-vlg", "be-bru"), 70.0),
        "gb": 60 * KMH_PER_MPH,
    },
    "motorway": {
        **dict.fromkeys(("be", "ch", "es", "fi", "pt"), 120.0),
        **dict.fromkeys(("by", "no", "ru", "se"), 110.0),
        **dict.fromkeys(("bg", "pl"), 140.0),
        "de": _UNLIMITED_KMH,
        "gb": 70 * KMH_PER_MPH,
    },
}

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_SPEED = re.compile(rf"{_NUMBER} *([a-z/]*)")
_NUMBERED_ZONE = re.compile(r"(?:zone:?)?(\d+)")
_CLOCK_DURATION = re.compile(r"(\d+):(\d\d?)(?::(\d\d?))?")
_DURATION_FORMS = (
    (_CLOCK_DURATION, (3600, 60, 1)),
    (re.compile(r"pt(\d\d):?(\d\d):?(\d\d)"), (3600, 60, 1)),
    (re.compile(_NUMBER), (60,)),
    (
        re.compile(rf"p(?:{_NUMBER}d)?(?:t(?:{_NUMBER}h)?(?:{_NUMBER}m)?(?:{_NUMBER}s)?)?"),
        (86400, 3600, 60, 1),
    ),
    (re.compile(rf"(?:{_NUMBER} *h(?:ours?|rs?)?)? *(?:{_NUMBER} *min(?:ute)?s?)?"), (3600, 60)),
)
_LONGEST_CROSSING_S = 30 * 86400


def first_value(tags: Tags, keys: Iterable[str]) -> str | None:
    """Returns the value of the first of the keys that is tagged, or None."""
    for key in keys:
        if key in tags:
            return tags[key]
    return None


def directed(keys: Iterable[str], direction: str) -> tuple[str, ...]:
    """Returns the keys, each preceded by its form for the direction if one is given."""
    endings = (f":{direction}", "") if direction else ("",)
    return tuple(key + ending for key in keys for ending in endings)


def with_conditional(keys: Iterable[str]) -> list[str]:
    """Returns the keys, each followed by its `:conditional` form."""
    return [key + ending for key in keys for ending in ("", ":conditional")]


def split_values(value: str) -> list[str]:
    return [part.strip() for part in value.split(";")]


def is_ferry(tags: Tags) -> bool:
    return tags.get("route") in FERRY_ROUTES


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def road_class(tags: Tags) -> RoadClass:
    return RoadClass.FERRY if is_ferry(tags) else HIGHWAY_CLASSES[tags["highway"]]


def road_flags(tags: Tags) -> int:
    """Returns a way's `RoadFlag` bits."""
    holds = {
        RoadFlag.LINK: tags.get("highway", "").endswith("_link"),
        RoadFlag.ROUNDABOUT: is_roundabout(tags),
        RoadFlag.TUNNEL: tags.get("tunnel", "no") not in ("no", "building_passage"),
        RoadFlag.BRIDGE: tags.get("bridge", "no") != "no",
        RoadFlag.TOLL: _is_tolled(tags, _CAR_TOLLS),
        TOLL_DIFFERS_FOR_TRUCKS: _is_tolled(tags, _TRUCK_TOLLS) != _is_tolled(tags, _CAR_TOLLS),
        RoadFlag.UNPAVED: _is_unpaved(tags),
    }
    return sum(flag for flag, is_set in holds.items() if is_set)


def sign_texts(tags: Tags) -> tuple[str, str, str] | None:
    """Returns a way's signed destinations, forward and backward, and its exit number, if any."""
    if tags.keys().isdisjoint(_SIGN_KEYS):
        return None
    along = "backward" if tags.get("oneway") == "-1" else "forward"
    forward, backward = (
        _toward(tags, (f":{side}", "") if side == along else (f":{side}",)) for side in DIRECTIONS
    )
    return forward, backward, tags.get("junction:ref", "")


def _toward(tags: Tags, endings: tuple[str, ...]) -> str:
    """Returns a destination sign's text, such as "A 1: Lisboa, Coimbra"."""
    values = (first_value(tags, (key + ending for ending in endings)) for key in _TOWARD_KEYS)
    return ": ".join(", ".join(split_values(value)) for value in values if value)


def _is_tolled(tags: Tags, keys: Iterable[str]) -> bool:
    return first_value(tags, keys) not in (None, "no", "snowmobile")


def _is_unpaved(tags: Tags) -> bool:
    if "surface" in tags:
        return not UNPAVED_SURFACES_KMH.keys().isdisjoint(split_values(tags["surface"]))
    if "tracktype" in tags:
        return tags["tracktype"] != "grade1"
    return tags.get("highway") == "track"


@lru_cache(maxsize=1024)
def parse_speed_kmh(value: str) -> float | None:
    """Returns the lowest limit that a `maxspeed` value names, or None if it names none."""
    limits = (_one_speed_kmh(part) for part in split_values(value.lower().replace("|", ";")))
    return min((limit for limit in limits if limit is not None and limit >= 1), default=None)


def _one_speed_kmh(value: str) -> float | None:
    if match := _SPEED.fullmatch(value):
        return _number(match[1]) * _KMH_PER_UNIT[match[2]] if match[2] in _KMH_PER_UNIT else None
    if ":" not in value:
        return _ZONE_KMH.get(value)
    country, zone = value.split(":", 1)
    country = "gb" if country == "uk" else country
    if match := _NUMBERED_ZONE.fullmatch(zone):
        return float(match[1]) * (KMH_PER_MPH if country in ("gb", "us") else 1)
    return _NATIONAL_ZONE_KMH.get(zone, {}).get(country, _ZONE_KMH.get(zone))


def parse_duration_s(value: str) -> float | None:
    """Returns a ferry's `duration` in seconds, or None if it is unreadable or implausible."""
    for pattern, unit_seconds in _DURATION_FORMS:
        if match := pattern.fullmatch(value.strip().lower()):
            parts = zip(match.groups("0"), unit_seconds, strict=True)
            seconds = sum(_number(amount) * unit for amount, unit in parts)
            return seconds if 0 < seconds <= _LONGEST_CROSSING_S else None
    return None


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def signal_direction(tags: Tags) -> str | None:
    """Returns the direction of its way that a signal is tagged to face, if any."""
    return first_value(tags, ("traffic_signals:direction", "direction"))


def lanes_of(tags: Tags, is_two_way: bool) -> tuple[int, int]:
    """Returns a way's lanes forward and backward, or 0 where it does not say."""

    def count(key: str) -> int:
        text = tags.get(key, "")
        return int(text) if re.fullmatch("[0-9]{1,2}", text) else 0

    each = (count("lanes") + 1) // 2 if is_two_way else count("lanes")
    return count("lanes:forward") or each, count("lanes:backward") or each
