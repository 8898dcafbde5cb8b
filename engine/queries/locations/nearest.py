"""Finds the segments nearest to a point, as OSRM's protocol needs them."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from engine.core.base.arrays import BoolArray
from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.network.snapping.grid import NO_SEGMENT, nearest_segment
from engine.queries.locations.exclusions import avoided_segments
from engine.queries.vehicles.workspace import Workspace

ANYWHERE_M = 5e7


@dataclass(slots=True)
class SnapRequest:
    """A point to snap, with the distance and the bearings that a segment may have."""

    lon: float
    lat: float
    radius_m: float = ANYWHERE_M
    bearing: float = math.nan
    bearing_range: float = 180.0  # Degrees to either side


@dataclass(slots=True)
class SegmentSnap:
    """The point of a directed segment that is nearest to a requested point."""

    tail: tuple[float, float]
    head: tuple[float, float]
    nodes: tuple[int, int]
    share: float  # Of the way from tail to head
    length_m: float
    distance_m: float
    bearing: float
    is_point_on_right: bool
    is_directed: bool  # The requested bearing rules out the other direction
    is_two_way: bool  # The vehicle and the requested bearing both allow the other direction
    name: str

    def point_at(self, share: float) -> tuple[float, float]:
        (lon, lat), (end_lon, end_lat) = self.tail, self.head
        return lon + share * (end_lon - lon), lat + share * (end_lat - lat)

    def reversed(self) -> "SegmentSnap":
        """Returns the same point on the segment in the opposite direction."""
        return replace(
            self,
            tail=self.head,
            head=self.tail,
            nodes=self.nodes[::-1],
            share=1 - self.share,
            bearing=(self.bearing + 180) % 360,
            is_point_on_right=not self.is_point_on_right,
        )


def nearest_snaps(
    workspace: Workspace, requests: list[SnapRequest], count: int, prefers_surface: bool
) -> list[list[SegmentSnap]]:
    """Returns up to `count` snaps for each request, the nearest first.

    A street's two directions count once. With `prefers_surface`, tunnels are passed over as in a
    route.
    """
    snapper, roads = workspace.snapper, workspace.index.topology.roads
    grid, nothing = snapper.grid, _no_segments(len(roads.segment_head))
    if not prefers_surface:
        grid = grid.replace(is_hidden=nothing.copy())
    barred = snapper.is_out_of_reach if len(snapper.is_out_of_reach) else nothing
    if workspace.avoided_kinds != workspace.pool.default_options.avoided_kinds:
        barred = barred | avoided_segments(workspace)
    found = []
    for request in requests:
        snaps, taken = list[SegmentSnap](), barred.copy() if count > 1 else barred
        bearing = request.bearing, request.bearing_range
        while len(snaps) < count:
            segment = nearest_segment(
                grid, roads, taken, request.lon, request.lat, *bearing, request.radius_m
            )
            if segment == NO_SEGMENT:
                break
            reverse_segments = _reverse_segments(workspace, segment)
            snaps.append(_snap_to(workspace, request, segment, bool(reverse_segments)))
            if count > 1:
                taken[[segment, *reverse_segments]] = True
        found.append(sorted(snaps, key=lambda snap: snap.distance_m))
    return found


@lru_cache(2)
def _no_segments(count: int) -> BoolArray:
    """Returns a mask with no segment set.

    It is shared, so never write to it. Clearing a new one would cost more than the search.
    """
    return np.zeros(count, np.bool_)


def _reverse_segments(workspace: Workspace, segment: int) -> list[int]:
    """Returns the segments from this one's head to its tail that the vehicle may use."""
    topology, graph = workspace.index.topology, workspace.snapper.graph
    roads, tail = topology.roads, topology.roads.segment_tail.item(segment)
    return [
        reverse
        for reverse in topology.leaving.of(roads.segment_head.item(segment)).tolist()
        if roads.segment_head.item(reverse) == tail
        and graph.road_start_vertex.item(topology.segment_road.item(reverse)) >= 0
    ]


def _snap_to(
    workspace: Workspace, request: SnapRequest, segment: int, has_reverse: bool
) -> SegmentSnap:
    topology, texts = workspace.index.topology, workspace.index.texts
    roads, road = topology.roads, topology.segment_road.item(segment)
    ends = roads.segment_tail.item(segment), roads.segment_head.item(segment)
    tail, head = ((roads.node_lon.item(node), roads.node_lat.item(node)) for node in ends)
    lon_scale = max(math.cos(math.radians(request.lat)), 1e-6)
    east, north = (head[0] - tail[0]) * lon_scale, head[1] - tail[1]
    x, y = (request.lon - tail[0]) * lon_scale, request.lat - tail[1]
    share = min(max((x * east + y * north) / max(east**2 + north**2, 1e-30), 0.0), 1.0)
    bearing = math.degrees(math.atan2(east, north)) % 360
    faces_away = abs((bearing - request.bearing) % 360 - 180) > request.bearing_range
    return SegmentSnap(
        tail=tail,
        head=head,
        nodes=(roads.node_id.item(ends[0]), roads.node_id.item(ends[1])),
        share=share,
        length_m=roads.segment_length_m.item(segment),
        distance_m=math.hypot(x - share * east, y - share * north) * METRES_PER_DEGREE,
        bearing=bearing,
        is_point_on_right=x * north >= y * east,
        is_directed=faces_away,
        is_two_way=has_reverse and not faces_away,
        name=texts[roads.road_name.item(road) or roads.road_ref.item(road)],
    )
