"""Snaps coordinates by OSRM's rules, and pins the engine's locations to the result."""

import math
from dataclasses import dataclass, replace

from app.osrm.errors import OsrmError
from app.osrm.parameters import Parameters
from app.osrm.values import Point
from app.queries.answers import Document
from engine.queries.directions.driving_side import driving_side
from engine.queries.locations.nearest import ANYWHERE_M, SegmentSnap, SnapRequest, nearest_snaps
from engine.queries.model.requests import Location
from engine.router import Router

NO_SEGMENT = "Could not find a matching segment for coordinate"
DEGREES = 6  # Decimal places, as OSRM has them
_PIN_RADIUS_M = 0.001
_INSET_M = 0.02  # At a node itself, another road with a like bearing could take the location


@dataclass(slots=True)
class SnappedCoordinate:
    """A coordinate of the request, and the point on a road that it snapped to."""

    asked: Point
    on_segment: SegmentSnap
    is_hinted: bool

    @property
    def point(self) -> Point:
        return self.on_segment.point_at(self.on_segment.share)

    @property
    def distance_m(self) -> float:
        return self.on_segment.distance_m

    @property
    def location(self) -> Location:
        """A location that the engine will snap to this very point and direction."""
        snapped = self.on_segment
        if not snapped.is_directed:
            return Location(*self.point, radius_m=_PIN_RADIUS_M)
        inset = _INSET_M / max(snapped.length_m, 2 * _INSET_M)
        point = snapped.point_at(min(max(snapped.share, inset), 1 - inset))
        return Location(*point, bearing=snapped.bearing, radius_m=_PIN_RADIUS_M)

    @property
    def waypoint(self) -> Document:
        """The waypoint object of OSRM's answer."""
        document: Document = {
            "name": self.on_segment.name,
            "location": rounded(*self.point),
            "distance": round(self.on_segment.distance_m, 2),
        }
        return document | {"hint": ""} if self.is_hinted else document


def rounded(lon: float, lat: float) -> list[float]:
    """Rounds a point as NumPy rounds a line, so that a point on a line keeps the same digits."""
    return [round(each * 10**DEGREES) / 10**DEGREES for each in (lon, lat)]


def side_of_traffic(router: Router) -> str:
    return driving_side(router.index.info["timezone"])


def snap(router: Router, parameters: Parameters, count: int = 1) -> list[list[SnappedCoordinate]]:
    """Returns from one to `count` snaps for each coordinate, or raises NoSegment."""
    found = snap_candidates(router, parameters, count)
    if [] in found:
        # VROOM reads the index from the end of this very sentence.
        raise OsrmError("NoSegment", f"{NO_SEGMENT} {found.index([])}")
    return found


def snap_candidates(
    router: Router, parameters: Parameters, count: int
) -> list[list[SnappedCoordinate]]:
    """Returns up to `count` snaps for each coordinate, the nearest first."""
    if router.index.info["bounds"] is None:
        raise OsrmError("InvalidValue", "The index has no coordinates. Build it with --coords.")
    unset = [None] * len(parameters.coordinates)
    given = parameters.coordinates, parameters.radiuses or unset, parameters.bearings or unset
    requests = [
        SnapRequest(*point, _radius_m(radius), *bearing or (math.nan, 180.0))
        for point, radius, bearing in zip(*given, strict=True)
    ]
    with router.lend(parameters.options) as workspace:
        found = nearest_snaps(workspace, requests, count, parameters.snapping == "default")
    keeps_right = side_of_traffic(router) == "right"
    return [
        [
            SnappedCoordinate(
                point, _approached(snapped, approach, keeps_right), parameters.generate_hints
            )
            for snapped in candidates
        ]
        for point, candidates, approach in zip(
            parameters.coordinates, found, parameters.approaches or unset, strict=True
        )
    ]


def _radius_m(radius: float | None) -> float:
    return ANYWHERE_M if radius is None else min(max(radius, _PIN_RADIUS_M), ANYWHERE_M)


def _approached(snapped: SegmentSnap, approach: str | None, keeps_right: bool) -> SegmentSnap:
    """Chooses the direction that puts the coordinate on the side that `approach` asks for.

    As in OSRM, it does so only on a two-way road.
    """
    if (
        approach not in ("curb", "opposite")
        or not snapped.is_two_way
        or snapped.distance_m < _INSET_M
    ):
        return snapped
    is_right_way = snapped.is_point_on_right == (keeps_right == (approach == "curb"))
    return replace(snapped if is_right_way else snapped.reversed(), is_directed=True)
