"""OSRM's nearest service."""

from typing import Any

from app.osrm.parameters import NearestParameters
from app.osrm.snapping import NO_SEGMENT, SnappedCoordinate, snap, snap_candidates
from app.queries.answers import Document, dumps
from engine.router import Router

_UNMATCHED = {"code": "NoSegment", "message": NO_SEGMENT}


def answer_nearest(router: Router, parameters: NearestParameters) -> bytes:
    """Returns the nearest roads as JSON.

    With several coordinates, each gets a list of its own, or an error that does not fail the
    others.
    """
    waypoints: list[Any]
    if len(parameters.coordinates) == 1:
        waypoints = _listed(*snap(router, parameters, parameters.number))
    else:
        found = snap_candidates(router, parameters, parameters.number)
        waypoints = [_listed(snaps) or _UNMATCHED for snaps in found]
    return dumps({"code": "Ok"} | ({} if parameters.skip_waypoints else {"waypoints": waypoints}))


def _listed(snaps: list[SnappedCoordinate]) -> list[Document]:
    return [snapped.waypoint | {"nodes": snapped.on_segment.nodes} for snapped in snaps]
