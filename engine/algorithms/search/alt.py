"""ALT: lower bounds from landmarks and the triangle inequality, which steer overlay searches.

After Goldberg and Harrelson, "Computing the Shortest Path: A* Search Meets Graph Theory".
"""

import numpy as np

from engine.core.base.arrays import Float64Array, Int32Array, UInt16Table
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.structures.components import strong_components
from engine.network.graph.graph import Graph
from engine.network.graph.static_dijkstra import shortest_distances

LANDMARKS = 16
COLUMNS = 2 * LANDMARKS  # A vertex's row fills one cache line
MOST_UNITS = 0xFFFF


class Landmarks(Bundle):
    """Each vertex's least time to every landmark, and the complement of that from it.

    Along any path from u to v, no column falls by more than the path's least time, in units.
    """

    unit_s: float
    table: UInt16Table


NO_LANDMARKS = Landmarks(unit_s=0.0, table=np.zeros((0, COLUMNS), np.uint16))


def choose_landmarks(graph: Graph) -> Landmarks:
    """Picks each landmark as far as can be from the earlier ones, in the largest component."""
    outgoing, weight = graph.outgoing(), graph.edge_least_s.astype(np.float64)

    def both_ways(vertex: int) -> tuple[Float64Array, Float64Array]:
        towards = shortest_distances(graph.incoming, graph.edge_tail, weight, vertex)
        return towards, shortest_distances(outgoing, graph.edge_head, weight, vertex)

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
def least_between(landmarks: Landmarks, vertex: int, target_units: Int32Array, sign: int) -> float:
    """Returns a lower bound on the time to the target (sign 1), or from it (sign -1)."""
    row, units = landmarks.table[vertex], np.int32(0)
    for column in range(len(row)):  # A constant length would be unrolled instead of vectorized
        units = max(units, np.int32(np.int32(sign) * np.int32(row[column]) - target_units[column]))
    return float((units - 1) * landmarks.unit_s)  # Less the unit that rounding may have added


@kernel
def add_target(landmarks: Landmarks, vertex: int, target_units: Int32Array, sign: int) -> None:
    """Widens `target_units`, which starts at -MOST_UNITS, so that bounds hold for this one too."""
    for column in range(COLUMNS):
        target_units[column] = max(
            target_units[column], sign * int(landmarks.table[vertex, column])
        )
