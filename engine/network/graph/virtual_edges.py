"""The stretches of road between places and the graph's vertices."""

import numpy as np

from engine.core.base.arrays import Float32Array, Float64Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel

FORWARD, BACKWARD = 1, -1

NO_SNAP = -1

NO_VERTEX = -1


class VirtualEdges(Bundle):
    """A stub leads from a place to a vertex, or from a vertex, after a turn, to a place.

    Those that leave place p are `first[2p]` up to `first[2p + 1]`, and those that reach it follow,
    up to `first[2p + 2]`. A stub with NO_VERTEX serves only trips that stay on its road.
    """

    count: int
    first: Int32Array
    snap_node: Int32Array  # -1 for a place between nodes
    vertex: Int32Array
    road: Int32Array
    start: Float64Array
    end: Float64Array
    turn_s: Float32Array
    turn_condition: Int32Array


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


@kernel
def virtual_edges_at(virtual_edges: VirtualEdges, snap: int, direction: int) -> tuple[int, int]:
    """The range of stubs by which a search in this direction sets out from the place."""
    if snap == NO_SNAP:
        return 0, 0
    group = 2 * snap + (direction != FORWARD)
    return int(virtual_edges.first[group]), int(virtual_edges.first[group + 1])
