"""Virtual edges: the stretches of road that join snapped locations to the graph's vertices.

A snap is a location's point on the road network. A query numbers its snaps from 0.
"""

import numpy as np

from engine.core.base.arrays import Float32Array, Float64Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline

FORWARD, BACKWARD = 1, -1  # The directions of a search
NO_SNAP = -1
NO_VERTEX = -1


class VirtualEdges(Bundle):
    """The virtual edges of one query's snaps.

    One leads from a snap along the rest of its road to a vertex, or from a vertex, through a turn
    and along the start of a road, to a snap. One with NO_VERTEX serves only paths that stay on its
    road. Positions on a road are a segment's number plus the share of it that lies behind.
    """

    count: int
    first: Int32Array  # Two groups per snap: the edges that leave it, then those that enter it
    snap_node: Int32Array  # Per snap; -1 if it lies between nodes
    vertex: Int32Array
    road: Int32Array
    start: Float64Array
    end: Float64Array
    turn_s: Float32Array
    turn_condition: Int32Array

    def leaving(self, snap: int) -> range:
        return range(self.first[2 * snap], self.first[2 * snap + 1])

    def entering(self, snap: int) -> range:
        return range(self.first[2 * snap + 1], self.first[2 * snap + 2])

    def at(self, snap: int, direction: int) -> range:
        """Returns the edges by which a search in this direction starts from the snap."""
        return self.leaving(snap) if direction == FORWARD else self.entering(snap)

    def ranges_at(self, snaps: Int32Array, direction: int) -> tuple[Int32Array, Int32Array]:
        """Returns the first edge of `at`, and the number of edges, for each of many snaps."""
        group = 2 * snaps + (direction != FORWARD)
        return self.first[group], self.first[group + 1] - self.first[group]


def blank_virtual_edges(snap_count: int, capacity: int) -> VirtualEdges:
    return VirtualEdges(
        count=0,
        first=np.zeros(2 * snap_count + 1, np.int32),
        snap_node=np.zeros(snap_count, np.int32),
        vertex=np.zeros(capacity, np.int32),
        road=np.zeros(capacity, np.int32),
        start=np.zeros(capacity),
        end=np.zeros(capacity),
        turn_s=np.zeros(capacity, np.float32),
        turn_condition=np.zeros(capacity, np.int32),
    )


@kernel_inline
def edges_from(virtual_edges: VirtualEdges, snap: int) -> tuple[int, int]:
    """Returns the range of the virtual edges that leave the snap."""
    return int(virtual_edges.first[2 * snap]), int(virtual_edges.first[2 * snap + 1])


@kernel_inline
def edges_into(virtual_edges: VirtualEdges, snap: int) -> tuple[int, int]:
    """Returns the range of the virtual edges that enter the snap."""
    return int(virtual_edges.first[2 * snap + 1]), int(virtual_edges.first[2 * snap + 2])


@kernel
def virtual_edges_at(virtual_edges: VirtualEdges, snap: int, direction: int) -> tuple[int, int]:
    """Returns the range of edges by which a search in this direction starts from the snap."""
    if snap == NO_SNAP:
        return 0, 0
    if direction == FORWARD:
        return edges_from(virtual_edges, snap)
    return edges_into(virtual_edges, snap)
