"""The roads nearest to a point."""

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
class Probe:
    lon: float
    lat: float
    radius_m: float = ANYWHERE_M
    bearing: float = math.nan
    bearing_range: float = 180.0  # Degrees to either side


@dataclass(slots=True)
class Spot:
    """The point of a directed segment that is nearest to a probe."""

    tail: tuple[float, float]
    head: tuple[float, float]
    nodes: tuple[int, int]
    share: float
    length_m: float
    distance_m: float
    bearing: float
    is_probe_on_right: bool
    is_directed: bool  # The probe's bearing rules out the other direction
    is_two_way: bool  # The vehicle and the probe's bearing both allow it
    name: str

    def point_at(self, share: float) -> tuple[float, float]:
        (lon, lat), (end_lon, end_lat) = self.tail, self.head
        return lon + share * (end_lon - lon), lat + share * (end_lat - lat)

    def reversed(self) -> "Spot":
        return replace(
            self,
            tail=self.head,
            head=self.tail,
            nodes=self.nodes[::-1],
            share=1 - self.share,
            bearing=(self.bearing + 180) % 360,
            is_probe_on_right=not self.is_probe_on_right,
        )


def nearest_spots(
    workspace: Workspace, probes: list[Probe], count: int, prefers_surface: bool
) -> list[list[Spot]]:
    """For each probe, up to `count` segments by distance. A street's two directions count once."""
    snapper, roads = workspace.snapper, workspace.index.topology.roads
    grid, nothing = snapper.grid, _no_segments(len(roads.segment_head))
    if not prefers_surface:
        grid = grid.replace(is_hidden=nothing.copy())
    barred = snapper.is_out_of_reach if len(snapper.is_out_of_reach) else nothing
    if workspace.kinds != workspace.pool.usual.kinds:
        barred = barred | avoided_segments(workspace)
    found = []
    for probe in probes:
        spots, taken = list[Spot](), barred.copy() if count > 1 else barred
        bearing = probe.bearing, probe.bearing_range
        while len(spots) < count:
            segment = nearest_segment(
                grid, roads, taken, probe.lon, probe.lat, *bearing, probe.radius_m
            )
            if segment == NO_SEGMENT:
                break
            twins = _twins(workspace, segment)
            spots.append(_spot(workspace, probe, segment, bool(twins)))
            if count > 1:
                taken[[segment, *twins]] = True
        found.append(sorted(spots, key=lambda spot: spot.distance_m))
    return found


@lru_cache(2)
def _no_segments(count: int) -> BoolArray:
    """Shared, so never written to. Clearing a new one would cost more than the search."""
    return np.zeros(count, np.bool_)


def _twins(workspace: Workspace, segment: int) -> list[int]:
    """The segments back that the vehicle may use."""
    topology, graph = workspace.index.topology, workspace.snapper.graph
    roads, tail = topology.roads, topology.roads.segment_tail.item(segment)
    return [
        twin
        for twin in topology.leaving.of(roads.segment_head.item(segment)).tolist()
        if roads.segment_head.item(twin) == tail
        and graph.road_start_vertex.item(topology.segment_road.item(twin)) >= 0
    ]


def _spot(workspace: Workspace, probe: Probe, segment: int, has_twin: bool) -> Spot:
    topology, texts = workspace.index.topology, workspace.index.texts
    roads, road = topology.roads, topology.segment_road.item(segment)
    ends = roads.segment_tail.item(segment), roads.segment_head.item(segment)
    tail, head = ((roads.node_lon.item(node), roads.node_lat.item(node)) for node in ends)
    squeeze = max(math.cos(math.radians(probe.lat)), 1e-6)
    east, north = (head[0] - tail[0]) * squeeze, head[1] - tail[1]
    x, y = (probe.lon - tail[0]) * squeeze, probe.lat - tail[1]
    share = min(max((x * east + y * north) / max(east**2 + north**2, 1e-30), 0.0), 1.0)
    bearing = math.degrees(math.atan2(east, north)) % 360
    faces_away = abs((bearing - probe.bearing) % 360 - 180) > probe.bearing_range
    return Spot(
        tail=tail,
        head=head,
        nodes=(roads.node_id.item(ends[0]), roads.node_id.item(ends[1])),
        share=share,
        length_m=roads.segment_length_m.item(segment),
        distance_m=math.hypot(x - share * east, y - share * north) * METRES_PER_DEGREE,
        bearing=bearing,
        is_probe_on_right=x * north >= y * east,
        is_directed=faces_away,
        is_two_way=has_twin and not faces_away,
        name=texts[roads.road_name.item(road) or roads.road_ref.item(road)],
    )
