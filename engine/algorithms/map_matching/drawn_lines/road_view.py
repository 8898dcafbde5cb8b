"""The roads around one line, as plain Python objects on a plane measured in metres.

A point of the plane is a complex number: the real part runs east, and the imaginary part north.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.geo.sphere import metres_per_degree
from engine.network.roads.roads import RoadClass, RoadFlag
from engine.network.snapping.snap import Topology

_CONNECTOR = int(RoadFlag.LINK | RoadFlag.ROUNDABOUT)


@dataclass(slots=True, eq=False)
class RoadArc:
    """A segment, driven along its direction or, on a one-way road, against it."""

    segment: int
    is_wrong_way: bool
    road: int
    street: tuple[int, int]  # Equal for the parts of what people call one road
    road_class: int
    is_connector: bool  # A ramp or a roundabout
    tail: int
    head: int
    start: complex
    end: complex
    heading: complex  # Of length 1

    def at(self, share: float) -> complex:
        return self.start + share * (self.end - self.start)

    def cosine_to(self, following: "RoadArc") -> float:
        """Returns the cosine of the turn onto the next arc, which is 1 for straight on."""
        return (following.heading * self.heading.conjugate()).real


class RoadView:
    """The road graph as `RoadArc`s, each made when a search first reaches it. For one thread."""

    def __init__(self, topology: Topology, latitude: float) -> None:
        roads = topology.roads
        self._metres = metres_per_degree(np.array([latitude]))[0]
        self._east_m, self._north_m = self._metres.tolist()
        # Single items come several times faster from a memoryview than from an array.
        self._tail, self._head = roads.segment_tail.data, roads.segment_head.data
        self._lon, self._lat = roads.node_lon.data, roads.node_lat.data
        self._road, self._flags = topology.segment_road.data, roads.road_flags.data
        self._name, self._ref = roads.road_name.data, roads.road_ref.data
        self._class = roads.road_class.data
        self._leaving = topology.leaving.first.data, topology.leaving.item.data
        self._reaching = topology.reaching.first.data, topology.reaching.item.data
        self._from_node: dict[int, list[RoadArc]] = {}

    def to_plane(self, positions: Float64Table) -> list[complex]:
        return [complex(east, north) for east, north in (positions * self._metres).tolist()]

    def to_degrees(self, points: list[complex]) -> Float64Table:
        return np.asarray(np.array([(point.real, point.imag) for point in points]) / self._metres)

    def leaving(self, node: int) -> list[RoadArc]:
        """Returns the arcs that start at a node, with those against one-way segments."""
        if (arcs := self._from_node.get(node)) is None:
            arcs = self._from_node[node] = list(self._make(node))
        return arcs

    def on(self, segment: int) -> list[RoadArc]:
        """Returns a segment's own arc, and then the arc against it if it is one-way."""
        ends = dict.fromkeys((self._tail[segment], self._head[segment]))
        return [arc for node in ends for arc in self.leaving(node) if arc.segment == segment]

    def is_one_way(self, segment: int) -> bool:
        return len(self.on(segment)) > 1

    def _make(self, node: int) -> Iterator[RoadArc]:
        heads = set()
        first, segments = self._leaving
        for segment in segments[first[node] : first[node + 1]]:
            heads.add(self._head[segment])
            yield self._arc(segment, False, node, self._head[segment])
        first, segments = self._reaching
        for segment in segments[first[node] : first[node + 1]]:
            if self._tail[segment] not in heads:
                yield self._arc(segment, True, node, self._tail[segment])

    def _arc(self, segment: int, is_wrong_way: bool, tail: int, head: int) -> RoadArc:
        road = self._road[segment]
        start = complex(self._lon[tail] * self._east_m, self._lat[tail] * self._north_m)
        end = complex(self._lon[head] * self._east_m, self._lat[head] * self._north_m)
        road_class, title = self._class[road], self._ref[road] or self._name[road]
        return RoadArc(
            segment,
            is_wrong_way,
            road,
            (title, RoadClass.UNKNOWN if title else road_class),
            road_class,
            bool(self._flags[road] & _CONNECTOR),
            tail,
            head,
            start,
            end,
            (end - start) / (abs(end - start) or 1.0),
        )
