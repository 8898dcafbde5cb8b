"""What queries take and what they answer."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.queries.model.waits import Wait

if TYPE_CHECKING:
    from engine.queries.model.track import Junction, Track


# Answers are not frozen, which would make them three times as slow to build.


@dataclass(slots=True)
class Provenance:
    algorithm: str
    exact: bool
    traffic_version: int
    not_avoided: tuple[str, ...] = ()  # The kinds that some trip could not do without


@dataclass(slots=True)
class Waypoint:
    """Where a location lies on the roads. Coordinates are None on a graph without any."""

    lon: float | None
    lat: float | None
    snap_distance_m: float
    name: str
    node: int | None  # Set if the place is a source node


@dataclass(slots=True)
class Step:
    """A maneuver or a wait, and the drive from there to the next."""

    type: str
    modifier: str | None
    instruction: str
    name: str
    ref: str
    toward: str  # What the signs say
    exit_ref: str  # A motorway exit's number
    exit: int | None  # Which one to take, at a roundabout
    mode: str  # "driving" or "ferry"
    lon: float
    lat: float
    bearing_before: int
    bearing_after: int
    start: datetime
    duration_s: float
    wait_s: float
    distance_m: float
    geometry: Float64Table = field(repr=False)
    junctions: "list[Junction]" = field(repr=False)  # Internal


@dataclass(slots=True)
class Leg:
    depart_at: datetime
    arrive_at: datetime
    duration_s: float
    wait_s: float
    distance_m: float | None
    steps: list[Step] | None = None  # If they were asked for
    track: "Track | None" = field(default=None, repr=False, compare=False)  # Internal


@dataclass(slots=True)
class Route:
    depart_at: datetime
    arrive_at: datetime
    duration_s: float  # From departure to arrival, waits and stops included
    wait_s: float
    distance_m: float | None
    legs: list[Leg]
    waypoints: list[Waypoint]
    waits: list[Wait]
    geometry: Float64Table | None  # Two or more rows of lon and lat; None without coordinates
    nodes: Int64Array
    provenance: Provenance

    @property
    def not_avoided(self) -> tuple[str, ...]:
        return self.provenance.not_avoided


@dataclass(slots=True)
class Departure:
    depart_at: datetime
    duration_s: float


@dataclass(slots=True)
class Profile:
    start: datetime
    end: datetime
    points: Float64Table  # Rows of seconds after `start` and duration
    best: Departure
    worst: Departure
    waypoints: list[Waypoint]
    provenance: Provenance


@dataclass(slots=True)
class Unmatched:
    list: str  # "sources" or "targets"
    index: int
    reason: str


@dataclass(slots=True)
class Matrix:
    """Rows are sources. A cell without a route, or a length without coordinates, is NaN."""

    durations_s: Float64Table
    distances_m: Float64Table
    unmatched: list[Unmatched]
    provenance: Provenance


@dataclass(slots=True)
class ProfileMatrix:
    """`profiles[source][target]` is like a profile's points, or None without a route."""

    start: datetime
    end: datetime
    profiles: list[list[Float64Table | None]]
    unmatched: list[Unmatched]
    provenance: Provenance


@dataclass(slots=True)
class MatrixSlices:
    """`durations_s[k]` is the matrix for `departures[k]`."""

    departures: list[datetime]
    durations_s: NDArray[np.float64]
    unmatched: list[Unmatched]
    provenance: Provenance


@dataclass(slots=True)
class Isochrone:
    minutes: float
    geometry: dict[str, Any]  # A GeoJSON MultiPolygon
    area_km2: float
    resolution_m: float  # About how far the outline may be from where a trip's time runs out


@dataclass(slots=True)
class Isochrones:
    """`areas` are in the order of the minutes asked for. One of the two times is set."""

    depart_at: datetime | None
    arrive_by: datetime | None
    areas: list[Isochrone]
    waypoint: Waypoint
    provenance: Provenance


@dataclass(slots=True)
class Etas:
    """`provenance` names the algorithm that answered most pairs."""

    durations_s: Float64Array  # NaN where there is no route
    searched: Int64Array  # The positions of the pairs that the oracle did not answer
    expected_error: dict[str, float] | None  # The oracle's mean, p99 and worst, as shares
    unmatched: list[Unmatched]
    provenance: Provenance
