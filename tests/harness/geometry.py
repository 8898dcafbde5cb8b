"""Distances on the map, and snapping by trying every segment."""

from collections import defaultdict
from functools import cache
from math import atan2, cos, degrees, hypot, radians
from typing import NamedTuple

METRES_PER_DEGREE = radians(6_371_008.8)
ON_NODE_M = 0.001


class Snap(NamedTuple):
    """A point on the roads: either a node, or `positions`, pairs of a segment and a share of it."""

    point: tuple[float, float]
    node: int | None = None
    positions: tuple[tuple[int, float], ...] = ()


def offset_m(origin, point):
    """Metres east and north of `origin`."""
    east = (point[0] - origin[0]) * cos(radians(origin[1]))
    return east * METRES_PER_DEGREE, (point[1] - origin[1]) * METRES_PER_DEGREE


def distance_m(origin, point):
    return hypot(*offset_m(origin, point))


def moved(origin, east_m, north_m):
    east = east_m / METRES_PER_DEGREE / cos(radians(origin[1]))
    return origin[0] + east, origin[1] + north_m / METRES_PER_DEGREE


class RoadGeometry:
    """Snaps and measures on the usable segments.

    It knows nothing of islands or tunnels: callers choose points where those do not matter.
    """

    def __init__(self, roads, usable_segments):
        self.node_of_id = {node_id: node for node, node_id in enumerate(roads.node_id.tolist())}
        self.points = list(zip(roads.node_lon.tolist(), roads.node_lat.tolist(), strict=True))
        self.ends = list(zip(roads.segment_tail.tolist(), roads.segment_head.tolist(), strict=True))
        self.usable = usable_segments
        self.between = defaultdict(list)
        for segment in usable_segments:
            self.between[frozenset(self.ends[segment])].append(segment)
        self.segments_within = cache(self.segments_within)

    def snap(self, location):
        if location.node is not None:
            return self.at_node(self.node_of_id[location.node])
        point = (location.lon, location.lat)
        facing = [segment for segment in self.usable if self._faces(segment, location.bearing)]
        nearest = min(facing, key=lambda segment: self.gap_m(point, segment))
        share = self._share(point, nearest)
        snapped = self.along(nearest, share)
        for node in self.ends[nearest]:
            if distance_m(snapped, self.points[node]) < ON_NODE_M:
                return self.at_node(node)
        positions = tuple(
            (segment, share if self.ends[segment] == self.ends[nearest] else 1 - share)
            for segment in self.between[frozenset(self.ends[nearest])]
            if self._faces(segment, location.bearing)
        )
        return Snap(snapped, positions=positions)

    def at_node(self, node):
        return Snap(self.points[node], node)

    def along(self, segment, share):
        tail, head = (self.points[node] for node in self.ends[segment])
        return tail[0] + share * (head[0] - tail[0]), tail[1] + share * (head[1] - tail[1])

    def gap_m(self, point, segment):
        return distance_m(point, self.along(segment, self._share(point, segment)))

    def segments_within(self, point, radius_m):
        return [segment for segment in self.usable if self.gap_m(point, segment) <= radius_m]

    def bearing(self, segment):
        tail, head = self.ends[segment]
        return degrees(atan2(*offset_m(self.points[tail], self.points[head]))) % 360

    def _faces(self, segment, bearing):
        return bearing is None or cos(radians(self.bearing(segment) - bearing)) > 0

    def _share(self, point, segment):
        (tail_x, tail_y), (head_x, head_y) = (
            offset_m(point, self.points[node]) for node in self.ends[segment]
        )
        east, north = head_x - tail_x, head_y - tail_y
        if east == north == 0:
            return 0.0
        return min(1.0, max(0.0, -(tail_x * east + tail_y * north) / (east**2 + north**2)))
