"""Describes answers for the OpenAPI document. No answer passes through these at run time."""

from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, Field


class Answer(BaseModel):
    """What every answer says about how it was found."""

    algorithm: str = Field(description="The algorithm that ran.")
    exact: bool = Field(description="Whether the answer is the proven optimum.")
    traffic_version: int = Field(description="The version of live traffic; 0 without any.")
    not_avoided: list[str] = Field(description="What `avoid` names, and a trip had to use.")


class Waypoint(BaseModel):
    """Where a location lies on the roads. Coordinates are null on a graph without any."""

    lon: float | None
    lat: float | None
    snap_distance_m: float
    name: str = Field(description="The road's name; may be empty.")
    node: int | None = Field(description="Set if the place is a node of the source.")


class Wait(BaseModel):
    """A place where the vehicle stands still."""

    lon: float | None
    lat: float | None
    start: AwareDatetime
    duration_s: float
    cause: str = Field(
        description="`traffic` for typical traffic, `incident` for live traffic, `ban` for a "
        "driving ban, `restriction` for a timed rule of the map."
    )
    name: str | None = Field(description="Of the ban or the restriction.")


class Trip(BaseModel):
    """The times and the length of a route or a leg."""

    depart_at: AwareDatetime
    arrive_at: AwareDatetime
    duration_s: float = Field(description="Elapsed seconds from departure to arrival.")
    wait_s: float = Field(description="The part of `duration_s` that is spent waiting.")
    distance_m: float | None = Field(description="Null on a graph without coordinates.")


class LineString(BaseModel):
    """A GeoJSON geometry."""

    type: Literal["LineString"]
    coordinates: list[tuple[float, float]] = Field(description="Pairs of lon and lat.")


class Step(BaseModel):
    """A maneuver or a wait, and the drive from there to the next."""

    type: Literal[
        "depart",
        "arrive",
        "turn",
        "continue",
        "new_name",
        "end_of_road",
        "fork",
        "merge",
        "on_ramp",
        "off_ramp",
        "roundabout",
        "exit_roundabout",
        "ferry",
        "leave_ferry",
        "wait",
    ]
    modifier: (
        Literal[
            "straight",
            "slight left",
            "left",
            "sharp left",
            "slight right",
            "right",
            "sharp right",
            "uturn",
        ]
        | None
    )
    instruction: str = Field(description="In English, as plain text.")
    name: str = Field(description="Of the road that the step leads onto; may be empty.")
    ref: str = Field(description="That road's number; may be empty.")
    toward: str = Field(description="What the signs say, at a ramp or a fork; may be empty.")
    exit_ref: str = Field(description="A motorway exit's number; may be empty.")
    exit: int | None = Field(description="Which exit of a roundabout to take, from 1.")
    mode: Literal["driving", "ferry"]
    lon: float
    lat: float
    bearing_before: int
    bearing_after: int
    start: AwareDatetime
    duration_s: float = Field(description="Until the next step, with `wait_s`.")
    wait_s: float
    distance_m: float
    geometry: LineString | None = Field(None, description="Absent with `geometry: false`.")


class Leg(Trip):
    """The part of a route between two consecutive locations."""

    steps: list[Step] = Field(default_factory=list, description="Only with `steps: true`.")


class RouteAnswer(Answer, Trip):
    """The fastest route."""

    duration_range_s: tuple[float, float] | None = Field(
        None, description="80% of real trips take between these. Only with learned traffic."
    )
    geometry: LineString | None = Field(
        None, description="Absent with `geometry: false`; null on a graph without coordinates."
    )
    nodes: list[int] = Field(default_factory=list, description="Only with `nodes: true`.")
    legs: list[Leg]
    waypoints: list[Waypoint]
    waits: list[Wait]


class Departure(BaseModel):
    """A departure time, and the trip's duration when leaving then."""

    depart_at: AwareDatetime
    duration_s: float


class ProfileAnswer(Answer):
    """A trip's duration as a function of its departure time."""

    start: AwareDatetime
    end: AwareDatetime
    points: list[tuple[float, float]] = Field(
        description="Pairs of seconds after `start` and duration, linear in between. "
        "Two points share a time at a jump."
    )
    best: Departure
    worst: Departure
    waypoints: list[Waypoint]


class Unmatched(BaseModel):
    """A location that is near no road. Its cells are null."""

    list: Literal["sources", "targets", "pairs"]
    index: int
    reason: str


class MatrixAnswer(Answer):
    """Durations and lengths from every source to every target."""

    durations_s: list[list[float | None]] = Field(
        description="Rows are sources. Null where there is no route."
    )
    distances_m: list[list[float | None]] = Field(
        description="Also null on a graph without coordinates."
    )
    unmatched: list[Unmatched]


class ProfileMatrixAnswer(Answer):
    """The answer without `step_s`."""

    start: AwareDatetime
    end: AwareDatetime
    profiles: list[list[list[tuple[float, float]] | None]] = Field(
        description="By source and target: a profile's `points`, or null where there is no route."
    )
    unmatched: list[Unmatched]


class SlicesAnswer(Answer):
    """The answer with `step_s`."""

    departures: list[AwareDatetime]
    durations_s: list[list[list[float | None]]] = Field(
        description="By departure, source and target. Null where there is no route."
    )
    unmatched: list[Unmatched]


class Errors(BaseModel):
    """Shares of the exact duration, as the build measured them on random trips."""

    mean: float
    p99: float
    worst: float


class EtaAnswer(Answer):
    """Estimated durations. `algorithm` names a search only if that answered every pair."""

    durations_s: list[float | None] = Field(description="By pair. Null where there is no route.")
    searched: list[int] = Field(description="The pairs that the oracle left to a search.")
    expected_error: Errors | None = Field(description="Null unless `algorithm` is the oracle's.")
    unmatched: list[Unmatched]


class Size(BaseModel):
    """A vehicle's dimensions and weight."""

    height_m: float | None
    width_m: float | None
    length_m: float | None
    weight_t: float | None


class Info(BaseModel):
    """The description of an index."""

    format_version: int
    identity: str = Field(description="Tells one index from another.")
    label: str | None
    timezone: str = Field(description="The zone of the traffic week and of times without offset.")
    holidays: str | None = Field(
        description="The country whose public holidays have Sunday's typical traffic, or null."
    )
    bounds: tuple[float, float, float, float] | None = Field(
        description="West, south, east and north."
    )
    vehicles: list[str] = Field(description="The first is the default.")
    sizes: dict[str, Size | None] = Field(
        description="Each vehicle's own size, or null if it has none."
    )
    algorithms: list[str] = Field(description="Those that a route may ask for.")
    preferences: dict[str, dict[str, Any]] = Field(description="Of each named vehicle.")
    oracle: dict[str, dict[str, Any]] = Field(
        description="By vehicle: its window, landmarks, measured `errors` and `default` algorithm."
    )
    duration_range: dict[str, Any] | None = Field(
        None, description="With learned traffic, the table behind a route's `duration_range_s`."
    )
    counts: dict[str, Any]
    size_bytes: int
    epsilon: float = Field(description="The relative tolerance of the overlay's functions.")
    built_at: AwareDatetime
    summary: dict[str, Any] = Field(description="What the build read and what it left out.")


class Status(BaseModel):
    """The answer of a health check."""

    status: Literal["alive", "ready"]


class Rejection(BaseModel):
    """An incident that was not stored, and why."""

    index: int = Field(description="The position in the body's list or feed, from 0.")
    id: str | None = None
    field: str | None = None
    reason: str


class Problem(BaseModel):
    """An error, as RFC 9457 describes."""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable, for programs to act on.")
    detail: str = Field(description="What to change.")
    field: str | None = Field(None, description="The request's field at fault.")
    index: int | None = Field(None, description="The position in that field's list, from 0.")
    rejected: list[Rejection] | None = Field(None, description="If no incident was accepted.")
