"""The map matching query, and its answer as the OpenAPI document describes it."""

from typing import TYPE_CHECKING

from pydantic import BaseModel, Field
from pydantic.json_schema import SkipJsonSchema

from app.queries import limits
from app.queries.answers import encode_match
from app.queries.fields import RequestFix
from app.queries.requests import TripQuery
from app.queries.schemas import LineString

if TYPE_CHECKING:
    from engine.router import Router


class MatchQuery(TripQuery):
    """Asks for the roads that a vehicle drove, from its GPS trace."""

    fixes: list[RequestFix] = Field(
        min_length=2, max_length=limits.MATCH_FIXES, fail_fast=True, description="In order of time."
    )
    # The engine refuses these, and says why.
    exact: SkipJsonSchema[bool] = False
    avoid: SkipJsonSchema[list[str] | None] = None  # type: ignore[assignment]
    max_speed_kmh: SkipJsonSchema[float | None] = None

    def answer(self, router: "Router") -> bytes:
        fixes = [fix if isinstance(fix, tuple) else vars(fix) for fix in self.fixes]
        return encode_match(router.match(fixes, options=self.options))


class Matching(BaseModel):
    """One unbroken drive that explains a run of the fixes."""

    nodes: list[int] = Field(description="The id of every source node passed.")
    geometry: LineString
    distance_m: float
    duration_s: float | None = Field(
        description="From its first fix to its last. Null unless both have a time."
    )
    confidence: float = Field(
        description="How well the fixes fit: 1 on the roads and without detours, and 0 if on "
        "average one fits as badly as an outlier. It is no probability."
    )


class MatchedFix(BaseModel):
    """Where the vehicle was on the roads at one fix."""

    lon: float
    lat: float
    matching: int = Field(description="A position in `matchings`.")
    snap_distance_m: float


class MatchAnswer(BaseModel):
    """A GPS trace on the roads."""

    matchings: list[Matching] = Field(
        description="A new one begins where no drive joins two fixes."
    )
    fixes: list[MatchedFix | None] = Field(description="One for each given. Null for an outlier.")
