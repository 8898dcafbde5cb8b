"""Puts a route's answer together from its legs."""

import math
from datetime import datetime
from functools import partial

import numpy as np

from engine.algorithms.search.geometry import PathGeometry, fill_geometry
from engine.algorithms.search.waits import BY_INCIDENT
from engine.core.base.arrays import Float64Table, Int64Array
from engine.queries.directions.steps import steps_of
from engine.queries.duration_range import duration_range_s
from engine.queries.legs import Itinerary
from engine.queries.model.results import Leg, Provenance, Route, Waypoint
from engine.queries.model.waits import Wait
from engine.queries.tracks import track_of
from engine.queries.vehicles.workspace import Workspace


def route_from(
    itinerary: Itinerary,
    departure: float,
    waypoints: list[Waypoint],
    provenance: Provenance,
    steps: bool = False,
) -> Route:
    """Searches each leg in turn from the instant `departure`, and builds the route."""
    workspace, zone = itinerary.workspace, itinerary.workspace.zone
    has_coordinates = workspace.pool.has_coordinates
    if itinerary.candidates:
        itinerary.choose_snaps(departure)
    workspace.reset_not_avoided()
    legs, waits, lines, nodes = [], list[Wait](), [], []
    elapsed_s = wait_s = distance_m = 0.0
    for leg in range(len(waypoints) - 1):
        instant = departure + elapsed_s
        time, arrival = itinerary.search_leg(leg, instant)
        geometry = _geometry_of_path(workspace, time, arrival)
        duration_s, length_m = arrival - time, workspace.path.length_m
        leg_waits, leg_wait_s = [], 0.0
        if geometry.waits.count:
            waits += (leg_waits := _waits(workspace))
            leg_wait_s = sum(wait.duration_s for wait in leg_waits)
        start = datetime.fromtimestamp(instant, zone)
        end = datetime.fromtimestamp(instant + duration_s, zone)
        legs.append(Leg(start, end, duration_s, leg_wait_s, length_m if has_coordinates else None))
        lines.append(geometry.line[: geometry.line_count].copy())
        nodes.append(geometry.nodes[: geometry.node_count].copy())
        if steps:
            line, source = _joined_line(lines[-1:], waypoints[leg]), itinerary.snaps[leg]
            legs[-1].track = track = track_of(workspace, source, line, (time, arrival), leg_waits)
            legs[-1].steps = steps_of(track)
        elapsed_s += duration_s + itinerary.stops_s[leg + 1]
        wait_s, distance_m = wait_s + leg_wait_s, distance_m + length_m
    provenance.not_avoided = workspace.not_avoided()
    driving_s = max(sum(leg.duration_s for leg in legs) - wait_s, 0.0)
    info, vehicle, hour = workspace.index.info, workspace.pool.sized.name, legs[0].depart_at.hour
    return Route(
        depart_at=legs[0].depart_at,
        arrive_at=legs[-1].arrive_at,
        duration_s=elapsed_s,
        wait_s=wait_s,
        distance_m=distance_m if has_coordinates else None,
        legs=legs,
        waypoints=waypoints,
        waits=waits,
        geometry=_joined_line(lines, waypoints[0]) if has_coordinates else None,
        nodes=_joined_nodes(nodes, waypoints),
        provenance=provenance,
        duration_range_s=duration_range_s(info, vehicle, hour, driving_s, elapsed_s - driving_s),
    )


def _geometry_of_path(workspace: Workspace, departure: float, arrival: float) -> PathGeometry:
    graph, path = workspace.query_graph, workspace.path
    workspace.geometry.run(partial(fill_geometry, graph, path, departure, arrival))
    return workspace.geometry.buffer


def _waits(workspace: Workspace) -> list[Wait]:
    waits = workspace.geometry.buffer.waits
    return [
        Wait(
            None if math.isnan(lon) else lon,
            None if math.isnan(lat) else lat,
            datetime.fromtimestamp(workspace.timing.origin + start, workspace.zone),
            seconds,
            *_cause(workspace, int(cause)),
        )
        for lon, lat, start, seconds, cause, _ in waits.rows[: waits.count].tolist()
    ]


def _cause(workspace: Workspace, cause: int) -> tuple[str, str | None]:
    """Returns a wait's cause and name. A `cause` from 0 up is the number of a timed rule."""
    if cause < 0:
        return "incident" if cause == BY_INCIDENT else "traffic", None
    rule = workspace.pool.sized.rules[cause]
    return "ban" if rule.is_ban else "restriction", rule.name


def _joined_line(lines: list[Float64Table], start: Waypoint) -> Float64Table:
    """Joins the legs' lines. A trip that does not move gets its start twice."""
    driven = [line for line in lines if len(line)]
    if not driven:
        return np.array([[start.lon, start.lat]] * 2)
    if len(driven) == 1:
        return driven[0]
    return np.vstack([driven[0], *(line[1:] for line in driven[1:])])


def _joined_nodes(nodes: list[Int64Array], waypoints: list[Waypoint]) -> Int64Array:
    """Joins the legs' node ids, listing a node at which two legs meet only once."""
    if len(nodes) == 1 and len(nodes[0]):
        return nodes[0]
    parts = [np.array([] if waypoints[0].node is None else [waypoints[0].node], np.int64)]
    parts += [leg[start.node is not None :] for leg, start in zip(nodes, waypoints, strict=False)]
    return np.concatenate(parts)
