"""The isochrone query, and its answer as the OpenAPI document describes it."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AwareDatetime, BaseModel, Field

from app.queries import limits
from app.queries.answers import encode_isochrones
from app.queries.fields import RequestLocation, Time, to_locations
from app.queries.requests import TripQuery, has_fractions
from app.queries.schemas import Answer, Waypoint

if TYPE_CHECKING:
    from engine.router import Router


class IsochroneQuery(TripQuery):
    """Asks for the areas within some minutes of a location."""

    location: RequestLocation = Field(
        description="Where trips start, or with `arrive_by`, where they end."
    )
    minutes: list[Annotated[float, Field(gt=0, le=limits.ISOCHRONE_MINUTES)]] = Field(
        min_length=1,
        max_length=limits.ISOCHRONES,
        fail_fast=True,
        description="One area for each. Waiting counts.",
    )
    depart_at: Time | None = Field(
        None, description="ISO 8601; without an offset, in the index's zone. Default: now."
    )
    arrive_by: Time | None = Field(
        None, description="In place of `depart_at`: the areas from which trips arrive by this time."
    )

    def answer(self, router: "Router") -> bytes:
        isochrones = router.isochrones(
            to_locations([self.location])[0],
            self.minutes,
            depart_at=self.depart_at,
            arrive_by=self.arrive_by,
            options=self.options,
        )
        fractions = has_fractions(self.depart_at, self.arrive_by)
        return encode_isochrones(isochrones, fractions=fractions)


class MultiPolygon(BaseModel):
    """A GeoJSON geometry."""

    type: Literal["MultiPolygon"]
    coordinates: list[list[list[tuple[float, float]]]]


class IsochroneProperties(BaseModel):
    """The time limit of an area, and its size and precision."""

    minutes: float
    area_km2: float
    resolution_m: float = Field(description="About how far the outline may be from the true one.")


class Isochrone(BaseModel):
    """The area for one time limit, as a GeoJSON feature."""

    type: Literal["Feature"]
    properties: IsochroneProperties
    geometry: MultiPolygon


class IsochroneAnswer(Answer):
    """A GeoJSON collection with one feature for each time limit."""

    type: Literal["FeatureCollection"]
    features: list[Isochrone] = Field(description="In the order of `minutes`.")
    depart_at: AwareDatetime | None = Field(None, description="Absent with `arrive_by`.")
    arrive_by: AwareDatetime | None = Field(None, description="Only if it was given.")
    waypoint: Waypoint
