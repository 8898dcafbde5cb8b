"""Where a car may drive, and how fast. docs/maps.md shows these tables to users."""

from collections.abc import Iterable

from engine.importers.osm.tags import (
    UNPAVED_SURFACES_KMH,
    Tags,
    first_value,
    is_ferry,
    is_roundabout,
    parse_duration_s,
    parse_speed_kmh,
    split_values,
)
from engine.importers.osm.vehicle import NodeRule, Passage, Travel, WayRule
from engine.network.roads import Access

# The speed where no limit is tagged, and the most that any limit can raise it to.
_HIGHWAY_KMH = {
    "motorway": (100, 125),
    "motorway_link": (50, 70),
    "trunk": (90, 110),
    "trunk_link": (45, 65),
    "primary": (70, 90),
    "primary_link": (35, 55),
    "secondary": (60, 80),
    "secondary_link": (30, 50),
    "tertiary": (45, 70),
    "tertiary_link": (25, 45),
    "unclassified": (30, 55),
    "road": (20, 40),
    "residential": (28, 45),
    "living_street": (10, 15),
    "service": (15, 20),
    "track": (12, 20),
    "pedestrian": (6, 10),
}
_SHARE_OF_LIMIT = 0.9
_FERRY_KMH = 15.0
_SPEED_CAPS_KMH: dict[str, dict[str, float]] = {
    "surface": {
        **UNPAVED_SURFACES_KMH,
        **dict.fromkeys(("paving_stones", "sett", "bricks", "wood"), 40),
        **dict.fromkeys(("cobblestone", "unhewn_cobblestone"), 30),
    },
    "smoothness": {"bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 5},
    "tracktype": {"grade1": 50, "grade2": 35, "grade3": 25, "grade4": 15, "grade5": 10},
    "service": dict.fromkeys(("parking_aisle", "driveway", "drive-through", "alley"), 8),
}
_LIMIT_KEYS = ("maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed")

_CLOSED = max(Access) + 1
_ACCESS_LEVELS = {
    **dict.fromkeys(("yes", "permissive", "designated", "official", "public"), Access.PUBLIC),
    **dict.fromkeys(("destination", "customers", "delivery", "discouraged"), Access.DESTINATION),
    **dict.fromkeys(("private", "permit", "residents", "employees", "restricted"), Access.PRIVATE),
    **dict.fromkeys(("no", "agricultural", "forestry", "emergency", "military"), _CLOSED),
    **dict.fromkeys(("psv", "bus", "taxi"), _CLOSED),
}
_ONEWAY_FORWARD = ("yes", "true", "1")
_ONEWAY_BACKWARD = ("-1", "reverse")

_BARRIERS = {
    **dict.fromkeys(
        ("no", "toll_booth", "lift_gate", "border_control", "checkpoint", "cattle_grid"),
        Passage.OPEN,
    ),
    **dict.fromkeys(
        ("entrance", "sally_port", "arch", "height_restrictor", "bump_gate", "kerb"), Passage.OPEN
    ),
    **dict.fromkeys(
        ("gate", "swing_gate", "sliding_gate", "hampshire_gate"), Passage.GATE_ON_MINOR_ROADS
    ),
    **dict.fromkeys(
        ("bollard", "block", "jersey_barrier", "planter", "log", "debris", "bus_trap"),
        Passage.BLOCKED,
    ),
    **dict.fromkeys(
        ("sump_buster", "fence", "wall", "hedge", "ditch", "guard_rail", "cycle_barrier"),
        Passage.BLOCKED,
    ),
    **dict.fromkeys(
        ("stile", "turnstile", "full-height_turnstile", "kissing_gate", "motorcycle_barrier"),
        Passage.BLOCKED,
    ),
}
_BARRIER_DELAY_S = 10.0
_STOPPING_BARRIERS = ("toll_booth", "lift_gate", "border_control", "checkpoint")
_SIGNAL_DELAY_S = 3.0
_TIME_KEYS = ("hour_on", "hour_off", "day_on", "day_off", "date_on", "date_off", "time")


class Car:
    """`modes` are the vehicle's access keys, the most specific first."""

    def __init__(self, modes: tuple[str, ...] = ("motorcar", "motor_vehicle", "vehicle")) -> None:
        self.turn_seconds = {20.0: 0.0, 60.0: 2.0, 90.0: 5.0, 135.0: 8.0, 180.0: 12.0}
        self.u_turn_seconds = 25.0
        self._modes = modes
        self._access_keys = (*modes, "access")
        self._directed_access_keys = {
            direction: [key + end for key in self._access_keys for end in (f":{direction}", "")]
            for direction in ("forward", "backward")
        }
        self._oneway_keys = (*(f"oneway:{mode}" for mode in modes), "oneway")
        self._restriction_keys = (*(f"restriction:{mode}" for mode in modes), "restriction")
        self._conditional_keys = {
            f"{key}{direction}:conditional"
            for key in (*self._access_keys, *self._oneway_keys, *self._restriction_keys, "maxspeed")
            for direction in ("", ":forward", ":backward")
        }

    def way_rule(self, tags: Tags) -> WayRule:
        oneway = first_value(tags, self._oneway_keys)
        if oneway is None and (is_roundabout(tags) or tags.get("highway") == "motorway"):
            oneway = "yes"
        # A reversible road runs each way at hours that its plain tags do not tell.
        if oneway == "reversible" or _is_impassable(tags):
            return WayRule(None, None)
        return WayRule(
            None if oneway in _ONEWAY_BACKWARD else self._travel(tags, "forward"),
            None if oneway in _ONEWAY_FORWARD else self._travel(tags, "backward"),
        )

    def node_rule(self, tags: Tags) -> NodeRule:
        delay_s = _BARRIER_DELAY_S if tags.get("barrier") in _STOPPING_BARRIERS else 0.0
        signal_s = _SIGNAL_DELAY_S if tags.get("highway") == "traffic_signals" else 0.0
        facing = first_value(tags, ("traffic_signals:direction", "direction"))
        return NodeRule(
            self._passage(tags),
            forward_delay_s=delay_s + (0.0 if facing == "backward" else signal_s),
            backward_delay_s=delay_s + (0.0 if facing == "forward" else signal_s),
        )

    def restriction(self, tags: Tags) -> str | None:
        if not self._is_bound_by(tags) or any(key in tags for key in _TIME_KEYS):
            return None
        value = first_value(tags, self._restriction_keys) or ""
        return value if value.startswith(("no_", "only_")) and "_on_red" not in value else None

    def is_conditional(self, tags: Tags) -> bool:
        timed = "restriction" in tags and any(key in tags for key in _TIME_KEYS)
        return timed or not self._conditional_keys.isdisjoint(tags)

    def _is_bound_by(self, tags: Tags) -> bool:
        excepted = split_values(tags.get("except", "").replace(",", ";"))
        return tags["type"] in self._restriction_keys and set(self._modes).isdisjoint(excepted)

    def _travel(self, tags: Tags, direction: str) -> Travel | None:
        level = _access_level(tags, self._directed_access_keys[direction])
        if not self._is_meant_for_cars(tags):
            level = _access_level(tags, self._modes) if level != _CLOSED else level
            level = _CLOSED if level is None else level
        elif level is None:
            level = Access.DESTINATION if tags.get("highway") == "track" else Access.PUBLIC
        if level == _CLOSED:
            return None
        if is_ferry(tags):
            duration_s = parse_duration_s(tags.get("duration", ""))
            return Travel(Access(level), _FERRY_KMH, duration_s or 0.0)
        return Travel(Access(level), _speed_kmh(tags, direction))

    @staticmethod
    def _is_meant_for_cars(tags: Tags) -> bool:
        """Where it is not, only a tag that names the vehicle opens the way."""
        if is_ferry(tags):
            return tags.get("foot", "no") == tags.get("bicycle", "no") == "no"
        return tags["highway"] != "pedestrian" and tags.get("service") != "emergency_access"

    def _passage(self, tags: Tags) -> Passage:
        if "barrier" not in tags:
            return Passage.OPEN
        level = _access_level(tags, self._access_keys)
        if level == _CLOSED:
            return Passage.BLOCKED
        if level is not None:
            is_open = level == Access.PUBLIC and tags.get("locked") != "yes"
            return Passage.OPEN if is_open else Passage.GATE
        if tags.get("bollard") == "rising":
            return Passage.GATE
        if tags["barrier"] == "kerb" and tags.get("kerb") == "raised" and "highway" not in tags:
            return Passage.BLOCKED
        passage = _BARRIERS.get(tags["barrier"], Passage.GATE)
        return max(passage, Passage.GATE) if tags.get("locked") == "yes" else passage


def _access_level(tags: Tags, keys: Iterable[str]) -> int | None:
    """By the first key with a known value. Of several values the most permissive counts."""
    for key in keys:
        if key in tags:
            known = [_ACCESS_LEVELS[v] for v in split_values(tags[key]) if v in _ACCESS_LEVELS]
            if known:
                return min(known)
    return None


def _is_impassable(tags: Tags) -> bool:
    return (
        tags.get("area") == "yes"
        or tags.get("smoothness") == "impassable"
        or tags.get("impassable") == "yes"
    )


def _speed_kmh(tags: Tags, direction: str) -> float:
    speed: float
    speed, top = _HIGHWAY_KMH[tags["highway"]]
    for key in (f"maxspeed:{direction}", *_LIMIT_KEYS):
        if key in tags and (limit := parse_speed_kmh(tags[key])):
            speed = min(top, _SHARE_OF_LIMIT * limit)
            break
    for key, caps in _SPEED_CAPS_KMH.items():
        if key in tags:
            speed = min(speed, caps.get(tags[key], speed))
    return speed
