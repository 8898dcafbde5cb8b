"""What each query takes, and how it is put to the engine."""

from abc import abstractmethod
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from app import limits
from app.limits import TooLargeError
from app.queries.answers import encode_matrix, encode_profile, encode_route
from app.queries.fields import Place, StrictModel, Time, Times, to_locations
from engine.queries.model import Options

if TYPE_CHECKING:
    from engine.router import Router

MOST_LEGS_OF_A_SHORT_ROUTE = 8


def _refuse(value: object) -> object:
    if value:
        raise ValueError("cannot be honoured by this version of Tideroute; leave it out")
    return value


# Options of the interface that the engine lacks. Only a value that asks for nothing passes.
_Unavailable = AfterValidator(_refuse)
_UnavailableNumber = SkipJsonSchema[Annotated[float | None, Field(gt=0), _Unavailable]]
_MatrixSide = Annotated[
    list[Place], Field(min_length=1, max_length=limits.MATRIX_SIDE, fail_fast=True)
]


class Query(StrictModel):
    vehicle: str | None = Field(None, description="One of the index's. Default: its first.")
    live: bool = Field(True, description="`false` leaves live traffic out.")
    exact: bool = Field(False, description="`true` asks for the proven optimum, which is slower.")
    avoid: SkipJsonSchema[Annotated[list[object] | None, _Unavailable]] = None
    max_speed_kmh: _UnavailableNumber = None
    height_m: _UnavailableNumber = None
    width_m: _UnavailableNumber = None
    length_m: _UnavailableNumber = None
    weight_t: _UnavailableNumber = None

    @property
    def options(self) -> Options:
        return Options(vehicle=self.vehicle, live=self.live, exact=self.exact)

    @property
    def is_short(self) -> bool:
        """Whether the answer takes milliseconds even on a large map."""
        return False

    @abstractmethod
    def answer(self, router: "Router") -> bytes:
        """Runs the query on the calling thread, and returns JSON."""


class RouteQuery(Query):
    locations: list[Place] = Field(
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
    algorithm: Literal["overlay", "dijkstra"] | None = Field(None, description="Forces one.")
    geometry: bool = Field(True, description="`false` leaves the line out.")
    nodes: bool = Field(False, description="`true` adds the id of every source node passed.")
    steps: SkipJsonSchema[Annotated[bool, _Unavailable]] = False

    @property
    def is_short(self) -> bool:
        few_legs = len(self.locations) - 1 <= MOST_LEGS_OF_A_SHORT_ROUTE
        return few_legs and not self.exact and self.algorithm != "dijkstra"

    def answer(self, router: "Router") -> bytes:
        route = router.route(
            to_locations(self.locations),
            depart_at=self.depart_at,
            arrive_by=self.arrive_by,
            options=self.options,
            algorithm=self.algorithm,
        )
        fractions = _has_fractions(self.depart_at, self.arrive_by)
        return encode_route(route, geometry=self.geometry, nodes=self.nodes, fractions=fractions)


class ProfileQuery(Query):
    locations: list[Place] = Field(
        min_length=2,
        max_length=limits.PROFILE_LOCATIONS,
        fail_fast=True,
        description="The origin, any places on the way, and the destination.",
    )
    start: Time = Field(description="The first departure.")
    end: Time = Field(description="The last departure.")

    @model_validator(mode="after")
    def _limit_window(self) -> Self:
        # A time without an offset may be off by hours here. That bounds the work well enough.
        zone = self.start.tzinfo or self.end.tzinfo or UTC
        start, end = (time.replace(tzinfo=time.tzinfo or zone) for time in (self.start, self.end))
        if end - start > timedelta(days=limits.PROFILE_WINDOW_DAYS):
            raise TooLargeError(
                f"The window is longer than {limits.PROFILE_WINDOW_DAYS} days. Move end closer "
                "to start; typical traffic repeats every week.",
                field="end",
            )
        return self

    def answer(self, router: "Router") -> bytes:
        locations = to_locations(self.locations)
        profile = router.profile(locations, self.start, self.end, options=self.options)
        return encode_profile(profile, fractions=_has_fractions(self.start, self.end))


class MatrixQuery(Query):
    sources: _MatrixSide
    targets: _MatrixSide | None = Field(None, description="Default: the sources.")
    depart_at: Times | None = Field(
        None, description="One time, or a list with one per source. Default: now."
    )
    arrive_by: Time | None = Field(
        None, description="In place of `depart_at`: each trip leaves as late as arrives by then."
    )

    @model_validator(mode="after")
    def _limit_cells(self) -> Self:
        cells = len(self.sources) * len(self.targets or self.sources)
        if cells > limits.MATRIX_CELLS:
            raise TooLargeError(
                f"The matrix has {cells:,} cells, and the limit is {limits.MATRIX_CELLS:,}. "
                "Split the sources over several requests, each with all the targets.",
                field="sources",
            )
        return self

    def answer(self, router: "Router") -> bytes:
        matrix = router.matrix(
            to_locations(self.sources),
            to_locations(self.targets) if self.targets else None,
            depart_at=self.depart_at,
            arrive_by=self.arrive_by,
            options=self.options,
        )
        return encode_matrix(matrix)


def _has_fractions(*times: datetime | None) -> bool:
    return any(time and time.microsecond for time in times)
