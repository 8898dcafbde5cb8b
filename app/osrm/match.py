"""OSRM's match service."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from app.osrm.errors import OsrmError
from app.osrm.parameters import MatchParameters
from app.osrm.route import leg_document, overview_of
from app.osrm.snapping import rounded, side_of_traffic, snap_candidates
from app.osrm.steps import costs
from app.osrm.values import Point
from app.queries.answers import CONFIDENCE, Document, dumps
from engine.algorithms.map_matching.costs import accuracy_of, search_radius_m
from engine.algorithms.map_matching.matching import MatchedTrace
from engine.algorithms.map_matching.model import ACCURACY_M, TIME
from engine.core.base.arrays import Float64Table
from engine.queries.locations.fixes import as_trace
from engine.queries.matching import legs_of, match_from, matched_traces, road_names
from engine.queries.vehicles.workspace import Workspace
from engine.router import Router

_LEAST_GAP_S, _GAP_PER_INTERVAL = 60, 10


@dataclass(slots=True)
class _Tracepoint:
    """A coordinate of the request, and where it was matched."""

    asked: Point
    point: Point
    distance_m: float


def answer_match(router: Router, parameters: MatchParameters) -> bytes:
    matchings: list[Document] = []
    tracepoints: list[Document | None] = []
    with router.lend(replace(parameters.options, live=False)) as workspace:
        trace = as_trace(_rows(parameters), workspace.zone)
        parts = np.split(trace, _gaps(trace) if parameters.gaps == "split" else [])
        matches = matched_traces(workspace, parts)
        if not any(len(matched.stretches) for matched in matches):
            raise _nothing_matched(router, parameters, trace)
        if parameters.waypoints and len(parts) > 1:
            raise OsrmError(
                "NoMatch", "The timestamps have a gap. With waypoints, set gaps=ignore."
            )
        for part, matched in zip(parts, matches, strict=True):
            drives, points = _documents(
                workspace, part, matched, parameters, len(matchings), side_of_traffic(router)
            )
            matchings += drives
            tracepoints += points
    answer: Document = {"code": "Ok", "matchings": matchings}
    return dumps(answer if parameters.skip_waypoints else answer | {"tracepoints": tracepoints})


def _rows(parameters: MatchParameters) -> list[tuple[float | None, ...]]:
    unset = [None] * len(parameters.coordinates)
    bearings = [
        each[0] if each and each[1] < 180 else None for each in parameters.bearings or unset
    ]
    columns = parameters.timestamps or unset, bearings, parameters.radiuses or unset
    return [(*point, *rest) for point, *rest in zip(parameters.coordinates, *columns, strict=True)]


def _gaps(trace: Float64Table) -> list[int]:
    """Returns the positions of the fixes that follow a long pause. Without times there are none."""
    seconds = np.diff(trace[:, TIME])
    longest_s = max(_LEAST_GAP_S, _GAP_PER_INTERVAL * float(np.median(seconds)))
    return [int(before) + 1 for before in np.flatnonzero(seconds > longest_s)]


def _nothing_matched(router: Router, parameters: MatchParameters, trace: Float64Table) -> OsrmError:
    radiuses: list[float | None] = [search_radius_m(accuracy_of(m)) for m in trace[:, ACCURACY_M]]
    if any(snap_candidates(router, replace(parameters, radiuses=radiuses, bearings=None), 1)):
        return OsrmError("NoMatch", "No drive joins any two of the coordinates.")
    return OsrmError("NoSegment", "No coordinate is near a road. Longitude comes first.")


def _documents(
    workspace: Workspace,
    trace: Float64Table,
    matched: MatchedTrace,
    parameters: MatchParameters,
    first_matching: int,
    side: str,
) -> tuple[list[Document], list[Document | None]]:
    """Returns the matchings and the tracepoints of one part of the trace."""
    match = match_from(workspace.pool.sized.match_graph, trace, matched)
    places: dict[int, _Tracepoint] = {}
    ends: list[list[int]] = [[] for _ in match.matchings]  # The fixes at which legs start and end
    tracepoints: list[Document | None] = [None] * len(trace)
    waypoints, names = (
        set(parameters.waypoints or range(len(trace))),
        road_names(workspace, matched),
    )
    for number, (fix, asked) in enumerate(zip(match.fixes, trace[:, :2].tolist(), strict=True)):
        if fix is None:
            continue
        tracepoints[number] = {
            "name": names[number],
            "location": rounded(fix.lon, fix.lat),
            "distance": round(fix.snap_distance_m, 2),
            "matchings_index": first_matching + fix.matching,
            "waypoint_index": len(ends[fix.matching]) if number in waypoints else None,
            "alternatives_count": matched.alternatives.item(number),
            **({"hint": ""} if parameters.generate_hints else {}),
        }
        if number in waypoints:
            ends[fix.matching].append(number)
            places[number] = _Tracepoint(tuple(asked), (fix.lon, fix.lat), fix.snap_distance_m)
    if parameters.waypoints and ends != [parameters.waypoints]:
        raise OsrmError("NoMatch", "No single drive passes all of the waypoints.")
    matchings = []
    for matching, fixes in zip(match.matchings, ends, strict=True):
        legs = legs_of(workspace, trace, matched, fixes, parameters.needs_tracks)
        document = costs(sum(leg.duration_s for leg in legs), matching.distance_m) | {
            "weight_name": "duration",
            "confidence": round(matching.confidence, CONFIDENCE),
            "legs": [
                leg_document([leg], (places[first], places[last]), parameters, side)
                for leg, (first, last) in zip(legs, pairwise(fixes), strict=True)
            ],
        }
        matchings.append(document | overview_of(matching.geometry, parameters))
    return matchings, tracepoints
