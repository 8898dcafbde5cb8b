"""Reads locations as callers give them: objects, pairs of numbers, or the rows of an array."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from engine.errors import QueryError
from engine.queries.model.requests import Location


class _Array(Protocol):
    def __array__(self) -> NDArray[Any]: ...


LocationLike = Location | Sequence[float] | _Array
LocationsLike = Sequence[LocationLike] | _Array
PairsLike = Sequence[LocationsLike] | NDArray[Any]


def as_locations(given: LocationsLike, field: str) -> list[Location]:
    """Converts a list or an array of locations. Errors name the request's `field`."""
    items = _listed(given)
    if not isinstance(items, Sequence):
        raise QueryError(f"{field} must be a list of locations, or an array.", field=field)
    return [
        each if isinstance(each, Location) else as_location(each, field, index)
        for index, each in enumerate(items)
    ]


def as_location(given: LocationLike, field: str, index: int | None = None) -> Location:
    match _listed(given):
        case Location() as location:
            return location
        case [Real() as lon, Real() as lat]:
            return Location(float(lon), float(lat))
    name = field if index is None else f"{field}[{index}]"
    detail = f"{name} must be a Location, or two numbers: longitude and latitude."
    raise QueryError(detail, field=field, index=index)


def _listed(given: object) -> Any:
    return np.asarray(given).tolist() if hasattr(given, "__array__") else given
