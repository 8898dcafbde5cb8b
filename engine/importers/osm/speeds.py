"""How fast a vehicle drives on a way. docs/maps.md shows these tables to users."""

from collections.abc import Iterable
from math import inf

from engine.importers.osm.profile import VehicleProfile
from engine.importers.osm.tags import UNPAVED_SURFACES_KMH, Tags, parse_speed_kmh, split_values

FERRY_KMH = 15.0
_SHARE_OF_LIMIT = 0.9
_SPEED_CAPS_KMH: dict[str, dict[str, float]] = {
    "surface": {
        **UNPAVED_SURFACES_KMH,
        **dict.fromkeys(("paving_stones", "sett", "cobblestone:flattened", "bricks", "wood"), 40),
        **dict.fromkeys(("cobblestone", "unhewn_cobblestone"), 30),
    },
    "smoothness": {"bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 5},
    "tracktype": {"grade1": 50, "grade2": 35, "grade3": 25, "grade4": 15, "grade5": 10},
    "service": dict.fromkeys(("parking_aisle", "driveway", "drive-through", "alley"), 8),
}
_LIMIT_KEYS = ("maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")


def speeds_kmh(vehicle: VehicleProfile, tags: Tags, direction: str) -> tuple[float, float]:
    """Returns the vehicle's speed on the empty road, and its top speed there."""
    speed, top = vehicle.highway_kmh[tags["highway"]]
    limit = _first_limit_kmh(tags, (f"maxspeed:{direction}", *_LIMIT_KEYS))
    if own_key := vehicle.own_speed_key:
        own_limit = _first_limit_kmh(tags, (f"{own_key}:{direction}", own_key))
        top, limit = min(top, own_limit), min(limit, own_limit)
    if limit < inf:
        speed = min(top, _SHARE_OF_LIMIT * limit)
    for key, caps in _SPEED_CAPS_KMH.items():
        if key in tags:
            speed = min(speed, *(caps.get(value, speed) for value in split_values(tags[key])))
    return speed, top


def _first_limit_kmh(tags: Tags, keys: Iterable[str]) -> float:
    for key in keys:
        if key in tags and (limit := parse_speed_kmh(tags[key])):
            return limit
    return inf
