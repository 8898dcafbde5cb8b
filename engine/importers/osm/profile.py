"""A vehicle's profile, and the rules that parsing tags for it gives."""

from dataclasses import dataclass, field
from enum import IntEnum
from math import inf
from typing import NamedTuple

from engine.importers.osm.conditional_access import UNCONDITIONAL
from engine.network.roads.conditions import UNSIZED, Condition, Size
from engine.network.roads.roads import Access


@dataclass(frozen=True)
class VehicleProfile:
    """All that sets one vehicle apart in the import: its tags, speeds, turn costs and size."""

    modes: tuple[str, ...]  # Its access keys, the most specific first
    # The speed where no limit is tagged, and the most that any limit can raise it to.
    highway_kmh: dict[str, tuple[float, float]]
    turn_seconds: dict[float, float]  # By degrees off straight on, ascending; linear in between
    u_turn_seconds: float
    signal_seconds: float
    barrier_seconds: float
    size: Size = UNSIZED
    # Keys of lighter vehicles. What they forbid binds this one too, but they allow it nothing.
    lighter_modes: tuple[str, ...] = ()
    # Ways with one of these tags open only by a tag that names the vehicle.
    unsuited: dict[str, tuple[str, ...]] = field(default_factory=dict)
    own_speed_key: str = ""
    is_governed: bool = False  # It cannot keep up with measured traffic beyond its top speeds
    restrictor_height_m: float = inf  # Of a height restrictor that states none


class DirectionRule(NamedTuple):
    """How a way is driven in one direction."""

    access: Access
    speed_kmh: float
    top_kmh: float = inf
    duration_s: float = 0.0  # Of the whole way. Where given, it replaces the speed
    condition: Condition = UNCONDITIONAL
    through: Condition = UNCONDITIONAL


class WayRule(NamedTuple):
    """How a way is driven in each direction. None closes that direction."""

    forward: DirectionRule | None
    backward: DirectionRule | None


class Passage(IntEnum):
    """What a node does to a vehicle. A gate is passed only at the start or the end of a trip."""

    OPEN = 0
    GATE_ON_MINOR_ROADS = 1  # Untagged gates: shut on a driveway, open on a mountain pass
    GATE = 2
    BLOCKED = 3


class NodeRule(NamedTuple):
    """The passage, delay and condition at a node.

    Forward and backward are the direction in which the node is reached along its way.
    """

    passage: Passage = Passage.OPEN
    forward_delay_s: float = 0.0
    backward_delay_s: float = 0.0
    forward_condition: Condition = UNCONDITIONAL
    backward_condition: Condition = UNCONDITIONAL


class RestrictionRule(NamedTuple):
    """One value of a turn restriction, and when it holds."""

    value: str  # Such as `no_left_turn`
    condition: Condition | None  # On the turns that it forbids; None if it always does
