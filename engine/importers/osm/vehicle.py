"""What the importer asks of a vehicle. The rest of it knows no vehicle in particular."""

from enum import IntEnum
from typing import NamedTuple, Protocol

from engine.importers.osm.tags import Tags
from engine.network.roads import Access


class Travel(NamedTuple):
    """How a way is driven in one direction."""

    access: Access
    speed_kmh: float
    duration_s: float = 0.0  # Of the whole way. Where given, it replaces the speed


class WayRule(NamedTuple):
    """None closes a direction."""

    forward: Travel | None
    backward: Travel | None


class Passage(IntEnum):
    OPEN = 0
    GATE_ON_MINOR_ROADS = 1  # Untagged gates: shut on a driveway, open on a mountain pass
    GATE = 2
    BLOCKED = 3


class NodeRule(NamedTuple):
    """Delays are by the direction in which the node is reached along its way."""

    passage: Passage = Passage.OPEN
    forward_delay_s: float = 0.0
    backward_delay_s: float = 0.0


class VehicleModel(Protocol):
    @property
    def turn_seconds(self) -> dict[float, float]:
        """By degrees off straight on, ascending; linear in between."""

    @property
    def u_turn_seconds(self) -> float: ...

    def way_rule(self, tags: Tags) -> WayRule: ...

    def node_rule(self, tags: Tags) -> NodeRule: ...

    def restriction(self, tags: Tags) -> str | None:
        """The value, such as `no_left_turn`, of a restriction that binds this vehicle always."""

    def is_conditional(self, tags: Tags) -> bool:
        """Whether the object has a rule for this vehicle that holds only sometimes."""
