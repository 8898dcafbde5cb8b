"""Isochrones: the areas that lie within several travel times of one location."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from engine.algorithms.isochrones.polygons import polygons_of, rounded_for_geojson
from engine.algorithms.isochrones.reach import reached_parts
from engine.core.geo.sphere import metres_per_degree
from engine.errors import QueryError
from engine.network.graph.virtual_edges import BACKWARD, FORWARD
from engine.queries.locations.locate import snap_one
from engine.queries.model.requests import Location
from engine.queries.model.results import Isochrone, Waypoint
from engine.queries.vehicles.workspace import Workspace

LONGEST_MINUTES = 7 * 24 * 60
_DEGREE_PLACES = 6


def isochrones_around(
    workspace: Workspace,
    location: Location,
    minutes: Sequence[float],
    instant: float,
    is_arrival: bool,
) -> tuple[list[Isochrone], Waypoint]:
    """Returns an area for each of `minutes`, in their order, and where the location snapped.

    With `is_arrival`, trips end at the location at `instant`. Otherwise they start there then.
    """
    _check(workspace, minutes)
    waypoint = snap_one(workspace, location)
    origin, ascending = np.array([[waypoint.lon, waypoint.lat]]), sorted(set(map(float, minutes)))
    reached = reached_parts(
        workspace.astar(),
        0,
        BACKWARD if is_arrival else FORWARD,
        workspace.start_at(instant),
        [60 * each for each in ascending],
    )
    area = shapely.MultiPolygon()
    found: dict[float, Isochrone] = {}
    for each, parts in zip(ascending, reached, strict=True):
        outline = polygons_of(workspace.snapper, origin, parts)
        # A larger area is drawn on coarser cells, and must still contain the smaller ones.
        area = rounded_for_geojson(shapely.union(area, outline.area)) if found else outline.area
        found[each] = Isochrone(each, _geojson(area), _area_km2(area), outline.cell_m)
    return [found[each] for each in minutes], waypoint


def _check(workspace: Workspace, minutes: Sequence[float]) -> None:
    if not workspace.pool.has_coordinates:
        raise QueryError("An isochrone needs coordinates. Build the index with --coords.")
    if len(minutes) == 0:
        raise QueryError("minutes needs at least one time.", field="minutes")
    for index, each in enumerate(minutes):
        if not 0 < each <= LONGEST_MINUTES:
            detail = f"minutes[{index}] must be above 0, and at most a week."
            raise QueryError(detail, field="minutes", index=index)


def _geojson(area: Any) -> dict[str, Any]:
    polygons = [
        [
            shapely.get_coordinates(ring).round(_DEGREE_PLACES).tolist()
            for ring in shapely.get_rings(polygon)
        ]
        for polygon in area.geoms
    ]
    return {"type": "MultiPolygon", "coordinates": polygons}


def _area_km2(area: Any) -> float:
    return float(area.area * metres_per_degree(np.array([area.centroid.y])).prod() / 1e6)
