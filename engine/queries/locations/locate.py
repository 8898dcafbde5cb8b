"""Checks a request's locations, and snaps them to the roads."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from engine.core.base.arrays import Float64Table, Int64Array
from engine.errors import NoRoadNearbyError, QueryError
from engine.network.graph.virtual_edges import VirtualEdges
from engine.network.snapping.grid import BEARING_RANGE
from engine.network.snapping.snap import DISTANCE_M, LAT, LON, NO_NODE, ROAD, locate
from engine.queries.model.requests import Location
from engine.queries.model.results import Waypoint
from engine.queries.vehicles.workspace import VIRTUAL_EDGES_PER_SNAP, Workspace

_NAN = math.nan
_DEFAULT_RADIUS_M = Location().radius_m
_LONGEST_STOP_S = 366 * 86_400


@dataclass(slots=True)
class SnappedLocations:
    """Where locations met the roads. Row i is for the i-th location, which is snap i."""

    rows: list[list[float]]
    node_ids: list[int]

    def is_found(self, snap: int) -> bool:
        return not math.isnan(self.rows[snap][DISTANCE_M])


def check_locations(
    locations: Sequence[Location], field: str, has_coordinates: bool, *, has_stops: bool
) -> None:
    """Raises a `QueryError` that names the first location with a problem."""
    for index, location in enumerate(locations):
        may_stop = has_stops and 0 < index < len(locations) - 1
        if problem := problem_with(location, has_coordinates, may_stop):
            raise QueryError(f"{field}[{index}] {problem}", field=field, index=index)


def problem_with(location: Location, has_coordinates: bool, may_stop: bool) -> str | None:
    """Says what is wrong with a location, as a sentence without its subject, or returns None."""
    if not 0 <= location.stop_s <= _LONGEST_STOP_S:
        return "needs a stop_s between 0 and a year."
    if location.stop_s and not may_stop:
        return "has a stop_s, which only a location between two legs can have."
    if location.node is not None:
        if (location.lon, location.lat, location.bearing) != (None, None, None) or (
            location.radius_m != _DEFAULT_RADIUS_M
        ):
            return "is a node, which takes no coordinates, bearing or radius."
        if type(location.node) is not int and not _is_whole(location.node):
            return f"needs a whole number as its node, not {location.node!r}."
        return (
            None
            if abs(location.node) < 2**63
            else f"names {location.node}, which is too large for a node id."
        )
    return _problem_with_point(location, has_coordinates)


def _is_whole(value: object) -> bool:
    """Tells whether a value is a whole number. A data frame may hold ids as floats."""
    return isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0


def _problem_with_point(location: Location, has_coordinates: bool) -> str | None:
    if location.lon is None or location.lat is None:
        return "needs both lon and lat, or a node."
    if not has_coordinates:
        return 'has coordinates, but the index has none. Give {"node": ID}, or build with --coords.'
    if not (abs(location.lon) <= 180 and abs(location.lat) <= 90):
        return "is not on Earth. The order is longitude (-180 to 180), then latitude (-90 to 90)."
    if location.bearing is not None and not 0 <= location.bearing <= 360:
        return "needs a bearing between 0 and 360."
    return None if location.radius_m > 0 else "needs a radius_m above 0."


def rows_of(locations: Sequence[Location]) -> tuple[Int64Array, Float64Table]:
    """Returns the node ids and the table of coordinates that the snapping kernel takes."""
    rows = [
        (_NAN, _NAN, _NAN, 0.0, 0.0, 0.0)
        if at.node is not None
        else (at.lon, at.lat, _NAN if at.bearing is None else at.bearing, at.radius_m, 0.0, 0.0)
        for at in locations
    ]
    node_ids = np.array([at.node or 0 for at in locations], np.int64)
    return node_ids, np.array(rows, np.float64).reshape(-1, 6)


def snap_locations(workspace: Workspace, locations: Sequence[Location]) -> SnappedLocations:
    """Snaps the locations, and leaves their virtual edges in the workspace's query graph."""
    node_ids, rows = snap_rows(workspace, len(locations), lambda: rows_of(locations))
    return SnappedLocations(rows.tolist(), node_ids.tolist())


def snap_rows(
    workspace: Workspace, count: int, given: Callable[[], tuple[Int64Array, Float64Table]]
) -> tuple[Int64Array, Float64Table]:
    """Snaps `count` locations, and leaves their virtual edges in the workspace's query graph.

    `given` makes their node ids and rows. Snapping writes to those, so each attempt calls it again.
    """

    def snap(virtual_edges: VirtualEdges) -> tuple[Int64Array, Float64Table]:
        node_ids, rows = given()
        locate(workspace.snapper, node_ids, rows, virtual_edges)
        if workspace.query_graph.virtual_edges is not virtual_edges:
            workspace.query_graph.virtual_edges = virtual_edges
        return node_ids, rows

    workspace.virtual_edges.reserve(VIRTUAL_EDGES_PER_SNAP * count)
    snapped = workspace.virtual_edges.run(snap)
    workspace.restrict_overlay_virtual_edges(count)
    return snapped


def snap_trip(workspace: Workspace, locations: Sequence[Location]) -> list[Waypoint]:
    """Checks and snaps the locations of a route or a profile, which must all be found."""
    if len(locations) < 2:
        raise QueryError("Give at least two locations.", field="locations")
    check_locations(locations, "locations", workspace.pool.has_coordinates, has_stops=True)
    snapped = snap_locations(workspace, locations)
    for index, location in enumerate(locations):
        if not snapped.is_found(index):
            raise _not_found(workspace, location, "locations", index)
    return [_waypoint(workspace, snapped, index) for index in range(len(locations))]


def snap_one(workspace: Workspace, location: Location) -> Waypoint:
    """Checks and snaps the one location of a query, which becomes snap 0."""
    if problem := problem_with(location, workspace.pool.has_coordinates, may_stop=False):
        raise QueryError(f"location {problem}", field="location")
    snapped = snap_locations(workspace, [location])
    if not snapped.is_found(0):
        raise _not_found(workspace, location, "location", None)
    return _waypoint(workspace, snapped, 0)


def _waypoint(workspace: Workspace, snapped: SnappedLocations, index: int) -> Waypoint:
    row, roads = snapped.rows[index], workspace.index.topology.roads
    road = int(row[ROAD])
    text = 0 if road < 0 else roads.road_name.item(road) or roads.road_ref.item(road)
    name = workspace.index.texts[text] if text else ""
    is_node = workspace.query_graph.virtual_edges.snap_node.item(index) != NO_NODE
    lon, lat = (None, None) if math.isnan(row[LON]) else (row[LON], row[LAT])
    return Waypoint(lon, lat, row[DISTANCE_M], name, snapped.node_ids[index] if is_node else None)


def _not_found(
    workspace: Workspace, location: Location, field: str, index: int | None
) -> QueryError:
    kind = NoRoadNearbyError if location.node is None else QueryError
    culprit = field if index is None else f"{field}[{index}]"
    return kind(f"{culprit}: {why_not_found(workspace, location)}", field=field, index=index)


def why_not_found(workspace: Workspace, location: Location) -> str:
    """Explains why a location did not snap, and what to change."""
    if location.lon is None or location.lat is None:
        return f"The map's roads have no node {location.node}. Use an id from the source file."
    lon, lat = location.lon, location.lat
    west, south, east, north = workspace.index.info["bounds"]
    problem = f"No road lies within {location.radius_m:g} m of [{lon}, {lat}]"
    if west <= lon <= east and south <= lat <= north:
        if location.bearing is None:
            return f"{problem}. Move the point, or raise radius_m."
        return (
            f"{problem} and runs within {BEARING_RANGE:g} degrees of the bearing "
            f"{location.bearing:g}. Change the bearing, or raise radius_m."
        )
    if west <= lat <= east and south <= lon <= north:
        return f"{problem}. The coordinates look swapped: longitude comes first, [{lat}, {lon}]."
    return (
        f"{problem}. The map covers longitudes {west:.4f} to {east:.4f} and latitudes "
        f"{south:.4f} to {north:.4f}. Move the point, or raise radius_m."
    )
