"""The requests for routes and profiles: their fields, and their calls to the engine."""

from abc import abstractmethod
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from app.queries import limits
from app.queries.answers import encode_profile, encode_route
from app.queries.fields import RequestLocation, StrictModel, Time, to_locations
from engine.errors import TooLargeError
from engine.network.roads.avoidable import LEAST_TOP_SPEED_KMH
from engine.queries.model.requests import Options

if TYPE_CHECKING:
    from engine.router import Router

MOST_LEGS_OF_A_SHORT_ROUTE = 8


_Kind = Literal["motorway", "toll", "ferry", "tunnel", "unpaved", "left_turn"]
_Algorithm = Literal[
    "overlay",
    "dijkstra",
    "cch-potentials",
    "multi-metric",
    "interval-min",
    "labels",
    "labels-bidirectional",
]
_Size = Annotated[float | None, Field(gt=0)]


class Query(StrictModel):
    """The options that all queries share."""

    vehicle: str | None = Field(None, description="One of the index's. Default: its first.")
    live: bool = Field(True, description="`false` leaves live traffic out.")
    exact: bool = Field(False, description="`true` asks for the proven optimum, which is slower.")
    avoid: list[_Kind] | None = Field(
        None,
        max_length=64,
        description="Used only where no route does without, and then listed in `not_avoided`.",
    )
    max_speed_kmh: float | None = Field(
        None, ge=LEAST_TOP_SPEED_KMH, description="Lowers speeds, and never raises them."
    )
    height_m: _Size = Field(None, description="In metres. Default: the vehicle's own.")
    width_m: _Size = Field(None, description="In metres. Default: the vehicle's own.")
    length_m: _Size = Field(None, description="In metres. Default: the vehicle's own.")
    weight_t: _Size = Field(None, description="In tonnes. Default: the vehicle's own.")

    @property
    def options(self) -> Options:
        if self.model_fields_set.isdisjoint(_OPTION_NAMES):
            return _NO_OPTIONS
        return Options(
            vehicle=self.vehicle,
            live=self.live,
            exact=self.exact,
            height_m=self.height_m,
            width_m=self.width_m,
            length_m=self.length_m,
            weight_t=self.weight_t,
            avoid=tuple(self.avoid or ()),
            max_speed_kmh=self.max_speed_kmh,
        )

    @property
    def may_search_the_graph(self) -> bool:
        """Whether the query may need a search of the whole graph, which is slower.

        The overlay holds only approximate times, and only for each vehicle's default size and
        preferences.
        """
        sizes = self.height_m, self.width_m, self.length_m, self.weight_t
        return any((self.exact, self.avoid, self.max_speed_kmh, *sizes))


_OPTION_NAMES, _NO_OPTIONS = frozenset(Query.model_fields), Options()


class TripQuery(Query):
    """A query whose answer is small enough to be encoded in one piece."""

    @property
    def is_short(self) -> bool:
        """Whether the answer takes milliseconds even on a large map."""
        return False

    @property
    def is_bulk(self) -> bool:
        """Whether it is as much work as a matrix, and so must not hold up routes."""
        return False

    @abstractmethod
    def answer(self, router: "Router") -> bytes:
        """Runs the query on the calling thread, and returns JSON."""


class RouteQuery(TripQuery):
    """Asks for the fastest route through some locations."""

    locations: list[RequestLocation] = Field(
        min_length=2,
        max_length=limits.ROUTE_LOCATIONS,
        fail_fast=True,
        description="The origin, any places on the way, and the destination.",
    )
    depart_at: Time | None = Field(
        None, description="ISO 8601; without an offset, in the index's zone. Default: now."
    )
    arrive_by: Time | None = Field(
        None, description="In place of `depart_at`: leave as late as arrives by this time."
    )
    algorithm: _Algorithm | None = Field(None, description="Forces one.")
    geometry: bool = Field(True, description="`false` leaves the line out.")
    nodes: bool = Field(False, description="`true` adds the id of every source node passed.")
    steps: bool = Field(False, description="`true` adds turn-by-turn `steps` to each leg.")

    @property
    def is_short(self) -> bool:
        few_legs = len(self.locations) - 1 <= MOST_LEGS_OF_A_SHORT_ROUTE
        return few_legs and not self.may_search_the_graph and self.algorithm in (None, "overlay")

    def answer(self, router: "Router") -> bytes:
        route = router.route(
            to_locations(self.locations),
            depart_at=self.depart_at,
            arrive_by=self.arrive_by,
            options=self.options,
            algorithm=self.algorithm,
            steps=self.steps,
        )
        fractions = has_fractions(self.depart_at, self.arrive_by)
        return encode_route(route, geometry=self.geometry, nodes=self.nodes, fractions=fractions)


class ProfileQuery(TripQuery):
    """Asks for a trip's duration as a function of its departure time."""

    locations: list[RequestLocation] = Field(
        min_length=2,
        max_length=limits.PROFILE_LOCATIONS,
        fail_fast=True,
        description="The origin, any places on the way, and the destination.",
    )
    start: Time = Field(description="The first departure.")
    end: Time = Field(description="The last departure.")

    @model_validator(mode="after")
    def _limit_window(self) -> Self:
        limited_window_s(self.start, self.end)
        return self

    def answer(self, router: "Router") -> bytes:
        locations = to_locations(self.locations)
        profile = router.profile(locations, self.start, self.end, options=self.options)
        return encode_profile(profile, fractions=has_fractions(self.start, self.end))


def limited_window_s(start: datetime, end: datetime) -> float:
    """Returns a window's length in seconds, and refuses one beyond the limit."""
    # A time without an offset may be off by hours here. That bounds the work well enough.
    zone = start.tzinfo or end.tzinfo or UTC
    start, end = (time.replace(tzinfo=time.tzinfo or zone) for time in (start, end))
    seconds = (end - start).total_seconds()
    if seconds > limits.PROFILE_WINDOW_DAYS * 86_400:
        raise TooLargeError(
            f"The window is longer than {limits.PROFILE_WINDOW_DAYS} days. Move end closer "
            "to start; typical traffic repeats every week.",
            field="end",
        )
    return seconds


def has_fractions(*times: datetime | None) -> bool:
    """Tells whether any of the times has fractions of a second, so the answer's keep theirs."""
    return any(time and time.microsecond for time in times)
