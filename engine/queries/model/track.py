"""A driven leg in the detail that directions need."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

from engine.core.base.arrays import Float64Array, Float64Table, Int64Array, UInt8Array
from engine.core.geo.bearings import turn_between
from engine.network.roads.roads import RoadClass, RoadFlag

if TYPE_CHECKING:
    from engine.queries.model.waits import Wait

FREE_FLOW, TYPICAL, LIVE = range(3)  # Where a piece's time comes from
_LINK, _ROUNDABOUT = RoadFlag.LINK.value, RoadFlag.ROUNDABOUT.value


class Road(NamedTuple):
    """What a driver can see of a road: its names, its signs and its class."""

    name: str
    ref: str
    toward: str
    exit_ref: str
    road_class: int
    flags: int

    @property
    def is_link(self) -> bool:
        return bool(self.flags & _LINK)

    @property
    def is_roundabout(self) -> bool:
        return bool(self.flags & _ROUNDABOUT)

    @property
    def is_ferry(self) -> bool:
        return self.road_class == RoadClass.FERRY

    @property
    def is_driveway(self) -> bool:
        return RoadClass.SERVICE <= self.road_class <= RoadClass.TRACK

    @property
    def is_fast(self) -> bool:
        return RoadClass.MOTORWAY <= self.road_class <= RoadClass.TRUNK

    @property
    def is_ramp(self) -> bool:
        return self.is_link and self.is_fast

    @property
    def is_named(self) -> bool:
        return bool(self.name or self.ref)

    def continues(self, other: "Road") -> bool:
        """Tells whether a driver would take the two for the same road.

        A motorway is known by its number, whatever its bridges are called.
        """
        if self.name and other.name and not (self.is_fast and other.is_fast):
            return self.name == other.name
        return bool(self.name and self.name == other.name) or not _refs(self).isdisjoint(
            _refs(other)
        )


def _refs(road: Road) -> set[str]:
    return set(road.ref.replace(" ", "").split(";")) - {""}


@dataclass(slots=True, eq=False)
class Arm:
    """One of the roads that meet at a junction."""

    road: Road
    bearing: float  # Away from the junction
    may_enter: bool


@dataclass(slots=True)
class Junction:
    """Where two roads of a track meet. On a U-turn, `entry` is `exit`."""

    point: int  # Its position in the track's line
    arms: list[Arm]
    entry: Arm
    exit: Arm
    road_before: Road

    @property
    def bearing_before(self) -> float:
        return (self.entry.bearing + 180) % 360

    def turn_to(self, arm: Arm) -> float:
        """Returns the angle, in degrees, by which the vehicle would turn to take the arm."""
        return turn_between(self.entry.bearing + 180, arm.bearing)


@dataclass(slots=True)
class Track:
    """The line of a leg, with the times along it and the junctions that it passes.

    Piece i lies in one segment, from point i to point i + 1. There is at least one. Times are
    instants. The gap between leaving a piece and entering the next is a turn.
    """

    line: Float64Table
    nodes: Int64Array  # Per point. The first and the last lie beyond an end inside a segment
    lengths_m: Float64Array
    entered: Float64Array
    left: Float64Array
    sources: UInt8Array  # Per piece: FREE_FLOW, TYPICAL or LIVE
    departure: float
    arrival: float
    first_road: Road
    junctions: list[Junction]
    waits: "list[Wait]"
    zone: ZoneInfo

    @property
    def last_road(self) -> Road:
        return self.junctions[-1].exit.road if self.junctions else self.first_road


@dataclass(slots=True)
class Maneuver:
    """What the driver has to do at one point of a track."""

    point: int
    type: str
    modifier: str | None
    road: Road  # The one that the driver is told of
    bearing_before: float
    bearing_after: float
    exit: int | None = None

    @property
    def turn(self) -> float:
        return turn_between(self.bearing_before, self.bearing_after)
