"""Checks pairs of locations, and lays them out as the snapping kernel takes them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import Float64Table, Int64Array
from engine.errors import QueryError
from engine.network.snapping.snap import LAT, LON
from engine.queries.locations.coerce import LocationsLike, PairsLike, as_location
from engine.queries.locations.locate import problem_with, rows_of
from engine.queries.model.requests import Location


@dataclass(frozen=True)
class Pairs:
    """Origins and destinations in arrays, so that a large request needs no object per location."""

    node_ids: np.ndarray  # By pair and end
    rows: np.ndarray

    @property
    def count(self) -> int:
        return len(self.rows)

    def snapping_input(self, chosen: slice | Int64Array) -> tuple[Int64Array, Float64Table]:
        """Returns the chosen pairs' node ids and rows, as copies, since snapping writes to them."""
        return self.node_ids[chosen].flatten(), self.rows[chosen].reshape(-1, 6).copy()

    def location(self, pair: int, end: int) -> Location:
        """Returns a pair's origin (`end` 0) or destination (1)."""
        lon, lat, bearing, radius_m = self.rows[pair, end, :4].tolist()
        if math.isnan(lon):
            return Location(node=int(self.node_ids[pair, end]))
        return Location(lon, lat, None, None if math.isnan(bearing) else bearing, radius_m)


def as_pairs(given: PairsLike, has_coordinates: bool) -> Pairs:
    if not isinstance(given, Sequence | np.ndarray) or len(given) == 0:
        raise QueryError("Give at least one pair of locations in pairs.", field="pairs")
    if has_coordinates and isinstance(given, np.ndarray) and _are_points(given):
        rows = np.tile(rows_of([Location(0.0, 0.0)])[1], (len(given), 2, 1))
        rows[:, :, [LON, LAT]] = given
        return Pairs(np.zeros((len(given), 2), np.int64), rows)
    ends = [end for index, pair in enumerate(given) for end in _ends(pair, index, has_coordinates)]
    node_ids, rows = rows_of(ends)
    return Pairs(node_ids.reshape(-1, 2), rows.reshape(-1, 2, 6))


def _are_points(given: np.ndarray) -> bool:
    """Tells whether the array holds pairs of valid coordinates, which need no further check."""
    is_shaped = given.shape[1:] == (2, 2) and given.dtype.kind in "fi"
    return is_shaped and bool((abs(given) <= (180, 90)).all())


def _ends(pair: LocationsLike, index: int, has_coordinates: bool) -> list[Location]:
    if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
        raise QueryError(f"pairs[{index}] must be two locations.", field="pairs", index=index)
    ends = [end if isinstance(end, Location) else as_location(end, "pairs", index) for end in pair]
    for position, end in enumerate(ends):
        if problem := problem_with(end, has_coordinates, may_stop=False):
            raise QueryError(f"pairs[{index}][{position}] {problem}", field="pairs", index=index)
    return ends
