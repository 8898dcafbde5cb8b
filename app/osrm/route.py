"""OSRM's route service."""

from itertools import pairwise

import numpy as np

from app.observability.request_context import note_provenance
from app.osrm.errors import OsrmError
from app.osrm.geometry import encoded, simplified
from app.osrm.parameters import DriveParameters, RouteParameters
from app.osrm.snapping import side_of_traffic, snap
from app.osrm.steps import LegEnd, costs, step_documents, summary_of
from app.queries.answers import Document, dumps, time_text
from app.queries.requests import has_fractions
from engine.core.base.arrays import Float64Table
from engine.queries.directions.steps import steps_of
from engine.queries.model.results import Leg
from engine.queries.model.track import Track
from engine.queries.tracks import join_tracks
from engine.router import Router

_DATASOURCES = ["free flow", "typical", "live"]


def answer_route(router: Router, parameters: RouteParameters) -> bytes:
    snaps = [nearest for (nearest,) in snap(router, parameters)]
    route = router.route(
        [snapped.location for snapped in snaps],
        depart_at=parameters.depart_at,
        arrive_by=parameters.arrive_by,
        options=parameters.options,
        steps=parameters.needs_tracks,
        continue_straight=parameters.continue_straight != "false",
    )
    note_provenance(route.provenance)
    if used := parameters.exclude.intersection(route.not_avoided):
        raise OsrmError("NoRoute", f"No route does without {' and '.join(sorted(used))}.")
    assert route.geometry is not None and route.distance_m is not None
    ends, side = parameters.waypoints or range(len(snaps)), side_of_traffic(router)
    fractions = has_fractions(parameters.depart_at, parameters.arrive_by)
    document = costs(route.duration_s, route.distance_m) | {
        "weight_name": "duration",
        "depart_at": time_text(route.depart_at, fractions),
        "arrive_at": time_text(route.arrive_at, fractions),
        "wait": round(route.wait_s, 1),
        "legs": [
            leg_document(route.legs[first:last], (snaps[first], snaps[last]), parameters, side)
            for first, last in pairwise(ends)
        ],
    }
    answer = {
        "code": "Ok",
        "routes": [document | overview_of(route.geometry, parameters)],
        "traffic_version": route.provenance.traffic_version,
    }
    if not parameters.skip_waypoints:
        answer["waypoints"] = [snaps[end].waypoint for end in ends]
    return dumps(answer)


def overview_of(line: Float64Table, parameters: DriveParameters) -> Document:
    """Returns the `geometry` of a whole route, if one is asked for."""
    if parameters.overview not in ("full", "simplified"):
        return {}
    shown = line if parameters.overview == "full" else simplified(line)
    return {"geometry": encoded(shown, parameters.geometries)}


def leg_document(
    parts: list[Leg],
    ends: tuple[LegEnd, LegEnd],
    parameters: DriveParameters,
    side: str,
) -> Document:
    """Joins the engine's legs between two of OSRM's waypoints into one of OSRM's legs."""
    document = costs(
        sum(part.duration_s for part in parts), sum(part.distance_m or 0.0 for part in parts)
    ) | {"summary": "", "steps": []}
    if not (tracks := [part.track for part in parts if part.track]):
        return document
    track = join_tracks(tracks)
    if parameters.steps:
        steps = parts[0].steps if len(parts) == 1 and parts[0].steps else steps_of(track)
        document["summary"] = summary_of(steps)
        document["steps"] = step_documents(steps, track, ends, parameters.geometries, side)
    if parameters.annotations:
        document["annotation"] = _annotation(track, parameters.annotations)
    if parameters.overview == "by_legs":
        document["geometry"] = encoded(track.line, parameters.geometries)
    return document


def _annotation(track: Track, wanted: frozenset[str]) -> Document:
    durations_s = track.left - track.entered
    arrays = {
        "duration": durations_s.round(2),
        "weight": durations_s.round(2),
        "distance": track.lengths_m.round(2),
        "speed": (track.lengths_m / np.maximum(durations_s, 1e-6)).round(1),
        "nodes": track.nodes,
        "datasources": track.sources,
    }
    document: Document = {name: array for name, array in arrays.items() if name in wanted}
    if "datasources" in wanted:
        document["metadata"] = {"datasource_names": _DATASOURCES}
    return document
