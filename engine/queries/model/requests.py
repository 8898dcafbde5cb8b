"""What queries take."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from numbers import Real

from engine.errors import QueryError


@dataclass(frozen=True, slots=True)
class Location:
    """A point to drive from, to or through: coordinates, or the id of a node in the source file.

    Coordinates snap to the nearest road within `radius_m`. With a `bearing`, that road must run in
    about that direction. A location between two legs may have a stop of `stop_s` seconds.
    """

    lon: float | None = None
    lat: float | None = None
    node: int | None = None
    bearing: float | None = None  # Degrees clockwise from north
    radius_m: float = 1000.0
    stop_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Fix:
    """One position of a GPS trace. `time` is a datetime, or Unix seconds."""

    lon: float
    lat: float
    time: datetime | float | None = None
    bearing: float | None = None  # Of travel, in degrees clockwise from north
    accuracy_m: float | None = None  # The standard deviation of the position


@dataclass(frozen=True, slots=True)
class Options:
    """What any query can ask for.

    `vehicle` names one that the index was built for, by default its first. `live=False` leaves live
    traffic out. `exact=True` asks for the proven optimum, which is slower. A size is never
    violated, but what is in `avoid` is used where no route does without it. `max_speed_kmh` lowers
    speeds, and never raises them.
    """

    vehicle: str | None = None
    live: bool = True
    exact: bool = False
    # None keeps the vehicle's own size.
    height_m: float | None = None
    width_m: float | None = None
    length_m: float | None = None
    weight_t: float | None = None
    # Any of motorway, toll, ferry, tunnel, unpaved and left_turn.
    avoid: Collection[str] = ()
    max_speed_kmh: float | None = None

    def __post_init__(self) -> None:
        for name in ("live", "exact"):
            if getattr(self, name) not in (True, False):
                raise QueryError(f"{name} must be True or False.", field=name)
        for name in ("height_m", "width_m", "length_m", "weight_t", "max_speed_kmh"):
            if not isinstance(getattr(self, name), Real | None):
                raise QueryError(f"{name} must be a number or None.", field=name)
