"""What a barrier does where no access tag says so. docs/maps.md shows this table to users."""

from engine.importers.osm.profile import Passage
from engine.importers.osm.tags import Tags

STOPPING_BARRIERS = ("toll_booth", "lift_gate", "border_control", "checkpoint")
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


def passage_by_kind(tags: Tags) -> Passage:
    """Returns what a barrier node does to a vehicle, by its kind alone."""
    if tags.get("bollard") == "rising":
        return Passage.GATE
    if tags["barrier"] == "kerb" and tags.get("kerb") == "raised" and "highway" not in tags:
        return Passage.BLOCKED
    return _BARRIERS.get(tags["barrier"], Passage.GATE)
