"""Locations and times as requests spell them."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Strict,
    Tag,
    WithJsonSchema,
)

from app.queries import limits
from engine.core.clock.iso8601 import is_iso_time, parse_iso_time
from engine.queries.model.requests import Location

LONGEST_STOP_S = 31 * 86_400


class StrictModel(BaseModel):
    """A model that refuses unknown fields, NaN, and values of another type."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class YearError(ValueError):
    """The time is well-formed, but beyond the limits."""


def parse_time(text: object) -> datetime:
    if not isinstance(text, str) or not is_iso_time(text):
        raise ValueError("must be an ISO 8601 time, such as 2027-01-12T08:00 or 2027-01-12T08:00Z")
    try:
        time = parse_iso_time(text)
    except ValueError as error:
        raise ValueError(f"must be a time that exists ({error})") from None
    if not limits.FIRST_YEAR <= time.year <= limits.LAST_YEAR:
        raise YearError(f"must lie in the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    return time


Time = Annotated[
    datetime,
    PlainValidator(parse_time),
    WithJsonSchema({"type": "string", "examples": ["2027-01-12T08:00"]}),
]
Times = Annotated[
    Annotated[Time, Tag("one")] | Annotated[list[Time], Field(fail_fast=True), Tag("several")],
    Discriminator(lambda value: "several" if isinstance(value, list) else "one"),
]

Longitude = Annotated[float, Field(ge=-180, le=180)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Stop = Annotated[
    float, Field(ge=0, le=LONGEST_STOP_S, description="Seconds spent here, between two legs.")
]


class Point(StrictModel):
    """Coordinates, which snap to the nearest road."""

    lon: Longitude
    lat: Latitude
    bearing: float | None = Field(
        None, ge=0, le=360, description="The heading, in degrees clockwise from north."
    )
    radius_m: float = Field(Location().radius_m, gt=0, description="How far the road may be.")
    stop_s: Stop = 0.0


class Node(StrictModel):
    """A node of the source file."""

    node: int = Field(ge=-(2**63), lt=2**63)
    stop_s: Stop = 0.0


def _parse_fix_time(time: object) -> datetime | float:
    if isinstance(time, int | float) and not isinstance(time, bool) and abs(time) < math.inf:
        return time
    return parse_time(time)


class Fix(StrictModel):
    """One position of a GPS trace."""

    lon: Longitude
    lat: Latitude
    time: (
        Annotated[
            datetime | float,
            PlainValidator(_parse_fix_time),
            WithJsonSchema({"type": ["string", "number"], "examples": ["2027-01-12T08:00:15"]}),
        ]
        | None
    ) = Field(
        None, description="Unix seconds, or ISO 8601; without an offset, in the index's zone."
    )
    bearing: float | None = Field(
        None, ge=0, le=360, description="The heading, in degrees clockwise from north."
    )
    accuracy_m: float | None = Field(
        None, ge=0, description="The position's standard deviation, taken as 3 to 100. Default: 6."
    )


def _form_of(location: object) -> str | None:
    if isinstance(location, dict):
        return "node" if "node" in location else "point"
    return "pair" if isinstance(location, list) and len(location) == 2 else None


RequestLocation = Annotated[
    Annotated[tuple[Longitude, Latitude], Strict(False), Tag("pair")]
    | Annotated[Point, Tag("point")]
    | Annotated[Node, Tag("node")],
    Discriminator(
        _form_of,
        custom_error_type="location_form",
        custom_error_message='must be [lon, lat], {"lon": …, "lat": …} or {"node": …}',
    ),
]
RequestFix = Annotated[
    Annotated[tuple[Longitude, Latitude], Strict(False), Tag("pair")] | Annotated[Fix, Tag("fix")],
    Discriminator(
        lambda fix: "fix" if isinstance(fix, dict) else _form_of(fix),
        custom_error_type="fix_form",
        custom_error_message='must be {"lon": …, "lat": …} or [lon, lat]',
    ),
]
LOCATION_MODELS: dict[str, type[StrictModel]] = {"point": Point, "node": Node, "fix": Fix}
UNION_TAGS = {"one", "several", "pair", *LOCATION_MODELS}


def to_locations(locations: Iterable[RequestLocation]) -> list[Location]:
    return [
        Location(*location) if isinstance(location, tuple) else Location(**vars(location))
        for location in locations
    ]
