"""Lower bounds that steer a search towards its goal.

After Goldberg and Harrelson, "Computing the Shortest Path: A* Search Meets Graph Theory".
"""

import numpy as np

from engine.core.base.arrays import Float64Array, Int32Array, UInt16Table
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.structures.components import strong_components
from engine.core.structures.csr import Groups
from engine.core.structures.heap import new_heap
from engine.network.graph.graph import Graph
from engine.network.graph.static_dijkstra import dijkstra

LANDMARKS = 16
COLUMNS = 2 * LANDMARKS  # A vertex's row fills one cache line
MOST_UNITS = 0xFFFF


class Landmarks(Bundle):
    """Along any path from u to v, no column falls by more than the path's least time, in units.

    The columns hold the time to each landmark, and the complement of the time from it.
    """

    unit_s: float
    table: UInt16Table


NO_LANDMARKS = Landmarks(unit_s=0.0, table=np.zeros((0, COLUMNS), np.uint16))


def choose_landmarks(graph: Graph) -> Landmarks:
    """Each lies as far as can be from the ones before, in the largest connected part."""
    outgoing = Groups(first=graph.first_out, item=np.arange(len(graph.edge_head), dtype=np.int32))
    weight, heap = graph.edge_least_s.astype(np.float64), new_heap(graph.vertex_count)
    order = np.empty(graph.vertex_count, np.int32)

    def distances(vertex: int, arcs: Groups, far_end: Int32Array) -> Float64Array:
        distance = np.full(graph.vertex_count, np.inf)
        distance[vertex] = 0
        dijkstra(arcs, far_end, weight, heap, distance, order)
        return distance

    def both_ways(vertex: int) -> tuple[Float64Array, Float64Array]:
        towards = distances(vertex, graph.incoming, graph.edge_tail)
        return towards, distances(vertex, outgoing, graph.edge_head)

    part = strong_components(graph.vertex_count, graph.edge_tail, graph.edge_head)
    remoteness = np.add(*both_ways(int(np.argmax(part == np.bincount(part).argmax()))))
    remoteness[np.isinf(remoteness)] = -1
    unit_s = max(1.5 * float(remoteness.max()), 1.0) / MOST_UNITS
    table = np.empty((graph.vertex_count, COLUMNS), np.uint16)
    for landmark in range(LANDMARKS):
        towards, away = both_ways(int(remoteness.argmax()))
        table[:, landmark] = np.minimum(towards / unit_s, MOST_UNITS)
        table[:, LANDMARKS + landmark] = MOST_UNITS - np.minimum(away / unit_s, MOST_UNITS)
        remoteness = np.minimum(remoteness, towards + away)
    return Landmarks(unit_s=unit_s, table=table)


@kernel_inline
def least_between(landmarks: Landmarks, vertex: int, far_end: Int32Array, sign: int) -> float:
    """A lower bound on the time to the far end (sign 1), or from it (sign -1)."""
    row, units = landmarks.table[vertex], np.int32(0)
    for column in range(len(row)):  # A constant length would be unrolled instead of vectorized
        units = max(units, np.int32(np.int32(sign) * np.int32(row[column]) - far_end[column]))
    return float((units - 1) * landmarks.unit_s)  # Less the unit that rounding may have added


@kernel
def add_target(landmarks: Landmarks, vertex: int, far_end: Int32Array, sign: int) -> None:
    """Widens `far_end`, which starts at -MOST_UNITS, so that bounds hold for this vertex too."""
    for column in range(COLUMNS):
        far_end[column] = max(far_end[column], sign * int(landmarks.table[vertex, column]))
