"""Reads the tags of ways, nodes and restrictions for one vehicle."""

from engine.importers.osm.access import NO_DIRECTION, AccessReader
from engine.importers.osm.barriers import STOPPING_BARRIERS, passage_by_kind
from engine.importers.osm.conditional_access import CLOSED, UNCONDITIONAL, combined_terms
from engine.importers.osm.limits import LimitReader
from engine.importers.osm.profile import (
    DirectionRule,
    NodeRule,
    Passage,
    RestrictionRule,
    VehicleProfile,
    WayRule,
)
from engine.importers.osm.restriction_tags import restriction_rules
from engine.importers.osm.speeds import FERRY_KMH, speeds_kmh
from engine.importers.osm.summary import Note, Notes
from engine.importers.osm.synonyms import with_canonical_keys
from engine.importers.osm.tags import (
    DIRECTIONS,
    Tags,
    directed,
    is_ferry,
    parse_duration_s,
    signal_direction,
)
from engine.network.roads.conditions import NO_LIMITS, Condition
from engine.network.roads.roads import Access

_LEVEL_OF_PASSAGE = {Passage.GATE: Access.PRIVATE, Passage.BLOCKED: CLOSED}


class TagParser:
    """Turns tags into one vehicle's rules. `country` is that of the holidays in timed rules."""

    def __init__(self, vehicle: VehicleProfile, country: str = "") -> None:
        self.vehicle, self._country = vehicle, country
        self._access = AccessReader(vehicle, country)
        self._limits = LimitReader(vehicle.modes, vehicle.lighter_modes, country)
        self.node_keys = self._limits.keys | {"barrier", "highway"}
        speed_keys = ["maxspeed", *(f"maxspeed:{mode}" for mode in vehicle.modes)]
        self._conditional_speed_keys = frozenset(
            f"{key}:conditional" for side in DIRECTIONS for key in directed(speed_keys, side)
        )

    def way_rule(self, tags: Tags, notes: Notes) -> WayRule:
        """Returns how the vehicle drives a way in each direction."""
        if _is_impassable(tags):
            return WayRule(None, None)
        tags = with_canonical_keys(tags)
        if not self._conditional_speed_keys.isdisjoint(tags):
            notes.add(Note.SPEED)
        if "maxaxleload" in tags:
            notes.add(Note.AXLE_LOAD)
        return WayRule(self._travel(tags, "forward", notes), self._travel(tags, "backward", notes))

    def node_rule(self, tags: Tags, notes: Notes) -> NodeRule:
        """Returns what a node's barrier, signal and size limits do to the vehicle."""
        vehicle, tags = self.vehicle, with_canonical_keys(tags)
        delay_s = vehicle.barrier_seconds if tags.get("barrier") in STOPPING_BARRIERS else 0.0
        signal_s = vehicle.signal_seconds if tags.get("highway") == "traffic_signals" else 0.0
        facing = signal_direction(tags)
        passage, condition = self._passage(tags, notes)
        forward = backward = condition
        if not self._limits.keys.isdisjoint(tags):
            ahead, back = (self._limits.terms(tags, side, notes) for side in DIRECTIONS)
            if ahead is None or back is None:
                return NodeRule(Passage.BLOCKED)
            # A node has no area of its own, so what binds through trips binds all.
            forward |= ahead.condition | ahead.through
            backward |= back.condition | back.through
        return NodeRule(
            passage,
            forward_delay_s=delay_s + (0.0 if facing == "backward" else signal_s),
            backward_delay_s=delay_s + (0.0 if facing == "forward" else signal_s),
            forward_condition=forward,
            backward_condition=backward,
        )

    def restriction_rules(self, tags: Tags, notes: Notes) -> tuple[RestrictionRule, ...]:
        """Returns what a restriction relation demands of the vehicle."""
        return restriction_rules(tags, self.vehicle.modes, self._country, notes)

    def _travel(self, tags: Tags, direction: str, notes: Notes) -> DirectionRule | None:
        terms = self._access.way_terms(tags, direction, notes)
        if terms and not self._limits.keys.isdisjoint(tags):
            terms = combined_terms(terms, self._limits.terms(tags, direction, notes))
        if is_ferry(tags):
            terms = combined_terms(terms, self._access.opening_hours(tags, notes))
        if terms is None:
            return None
        access, condition, through = terms
        if is_ferry(tags):
            duration_s = parse_duration_s(tags.get("duration", "")) or 0.0
            return DirectionRule(
                access, FERRY_KMH, duration_s=duration_s, condition=condition, through=through
            )
        return DirectionRule(
            access, *speeds_kmh(self.vehicle, tags, direction), 0.0, condition, through
        )

    def _passage(self, tags: Tags, notes: Notes) -> tuple[Passage, Condition]:
        """Returns what a node's barrier does, and the condition for passing it."""
        if "barrier" not in tags:
            return Passage.OPEN, UNCONDITIONAL
        level, cases = self._access.levels(tags, NO_DIRECTION, notes)
        usual = passage_by_kind(tags) if level is None else Passage.OPEN
        if level is None:
            level = _LEVEL_OF_PASSAGE.get(usual, Access.PUBLIC)
        terms = self._access.terms(tags, NO_DIRECTION, level, cases, notes)
        if tags["barrier"].endswith("gate"):  # Those of a toll booth may be its staff's
            terms = combined_terms(terms, self._access.opening_hours(tags, notes))
        if terms is None:
            return Passage.BLOCKED, UNCONDITIONAL
        condition = terms.condition
        if tags["barrier"] == "height_restrictor" and not any("maxheight" in key for key in tags):
            condition |= Condition(NO_LIMITS._replace(height_m=self.vehicle.restrictor_height_m))
        if (
            terms.access != Access.PUBLIC
            or terms.through != UNCONDITIONAL
            or tags.get("locked") == "yes"
        ):
            return Passage.GATE, condition
        return usual if usual == Passage.GATE_ON_MINOR_ROADS else Passage.OPEN, condition


def _is_impassable(tags: Tags) -> bool:
    return (
        tags.get("area") == "yes"
        or tags.get("smoothness") == "impassable"
        or tags.get("impassable") == "yes"
    )
