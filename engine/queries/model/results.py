"""What queries return. Times carry the index's zone; durations are seconds, and lengths metres."""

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
    """How an answer was found: by which algorithm, and with which version of live traffic."""

    algorithm: str
    exact: bool
    traffic_version: int
    not_avoided: tuple[str, ...] = ()  # What was to be avoided, but some trip had to use


@dataclass(slots=True)
class Waypoint:
    """Where a location lies on the roads. Coordinates are None on a graph without any."""

    lon: float | None
    lat: float | None
    snap_distance_m: float
    name: str
    node: int | None  # The node's id in the map, if the location snapped to one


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
    """The part of a route from one location to the next."""

    depart_at: datetime
    arrive_at: datetime
    duration_s: float
    wait_s: float
    distance_m: float | None
    steps: list[Step] | None = None  # If they were asked for
    track: "Track | None" = field(default=None, repr=False, compare=False)  # Internal


@dataclass(slots=True)
class Route:
    """The fastest way through some locations, with its true duration under the stored traffic."""

    depart_at: datetime
    arrive_at: datetime
    duration_s: float  # From departure to arrival, waits and stops included
    wait_s: float
    distance_m: float | None
    legs: list[Leg]
    waypoints: list[Waypoint]
    waits: list[Wait]
    geometry: Float64Table | None  # Two or more rows of lon and lat; None without coordinates
    nodes: Int64Array  # The map's ids of the nodes passed
    provenance: Provenance
    # Within which 80% of real trips fall. Only an index with learned traffic knows it.
    duration_range_s: tuple[float, float] | None = None

    @property
    def not_avoided(self) -> tuple[str, ...]:
        return self.provenance.not_avoided


@dataclass(slots=True)
class Departure:
    """A time to leave, and how long the trip then takes."""

    depart_at: datetime
    duration_s: float


@dataclass(slots=True)
class Profile:
    """A trip's duration for every departure from `start` to `end`.

    It is linear between its points. Two points with one time are a jump, as when a road closes.
    """

    start: datetime
    end: datetime
    points: Float64Table  # Rows of seconds after `start` and duration
    best: Departure
    worst: Departure
    waypoints: list[Waypoint]
    provenance: Provenance


@dataclass(slots=True)
class Unmatched:
    """A location that could not be snapped to a road, by its list and position in the request."""

    list: str  # "sources", "targets" or "pairs"
    index: int
    reason: str


@dataclass(slots=True)
class Matrix:
    """Durations and lengths, with a row per source and a column per target.

    A pair without a route is NaN, and so are all lengths on a graph without coordinates.
    """

    durations_s: Float64Table
    distances_m: Float64Table
    unmatched: list[Unmatched]
    provenance: Provenance


@dataclass(slots=True)
class ProfileMatrix:
    """A profile for each pair of a source and a target.

    `profiles[source][target]` is like a `Profile`'s points, or None without a route.
    """

    start: datetime
    end: datetime
    profiles: list[list[Float64Table | None]]
    unmatched: list[Unmatched]
    provenance: Provenance


@dataclass(slots=True)
class MatrixSlices:
    """Matrices for several departures. `durations_s[k]` is the one for `departures[k]`."""

    departures: list[datetime]
    durations_s: NDArray[np.float64]
    unmatched: list[Unmatched]
    provenance: Provenance


@dataclass(slots=True)
class Isochrone:
    """The area within `minutes` of a location."""

    minutes: float
    geometry: dict[str, Any]  # A GeoJSON MultiPolygon
    area_km2: float
    resolution_m: float  # About how far the outline may be from where a trip's time runs out


@dataclass(slots=True)
class Isochrones:
    """The areas around one location, in the order of the minutes asked for.

    Either `depart_at` or `arrive_by` is set.
    """

    depart_at: datetime | None
    arrive_by: datetime | None
    areas: list[Isochrone]
    waypoint: Waypoint
    provenance: Provenance


@dataclass(slots=True)
class Etas:
    """Estimated durations, one per pair. `provenance` names the algorithm that answered most."""

    durations_s: Float64Array  # NaN where there is no route
    searched: Int64Array  # The positions of the pairs that the oracle did not answer
    expected_error: dict[str, float] | None  # The oracle's mean, p99 and worst, as shares
    unmatched: list[Unmatched]
    provenance: Provenance


@dataclass(slots=True)
class Matching:
    """One unbroken drive that explains a run of a trace's fixes.

    `confidence` says how well they fit it, and is no probability. It is 1 if they lie on the roads
    and the drive between them is straight, and 0 if on average a fix fits as badly as an outlier.
    """

    nodes: Int64Array  # The map's ids of the nodes passed
    geometry: Float64Table  # Two or more rows of lon and lat
    distance_m: float
    duration_s: float | None  # From its first fix to its last, if those have times
    confidence: float


@dataclass(slots=True)
class MatchedFix:
    """Where the vehicle was on the roads at one fix."""

    lon: float
    lat: float
    matching: int  # A position in `Match.matchings`
    snap_distance_m: float


@dataclass(slots=True)
class Match:
    """A GPS trace on the roads. It has several matchings where no drive joins two fixes."""

    matchings: list[Matching]
    fixes: list[MatchedFix | None]  # One for each fix given; None for an outlier
