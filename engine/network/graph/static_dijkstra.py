"""Dijkstra's algorithm on fixed weights, for the bounds that guide and prune other searches."""

import numpy as np

from engine.core.base.arrays import Float64Array, Int32Array
from engine.core.jit.kernel import entry_kernel
from engine.core.structures.csr import Groups
from engine.core.structures.heap import Heap, new_heap, pop, push


@entry_kernel("build", "query")
def dijkstra(
    arcs: Groups,
    far_end: Int32Array,
    weight: Float64Array,
    heap: Heap,
    distance: Float64Array,
    order: Int32Array,
) -> int:
    """Lowers `distance` to the shortest distances from the vertices where it is finite.

    Lists the vertices in `order` as they are settled, and returns how many there are.
    """
    for vertex in range(len(distance)):
        if distance[vertex] < 1e300:
            push(heap, vertex, distance[vertex])
    settled = 0
    while heap.size > 0:
        vertex = pop(heap)
        order[settled] = vertex
        settled += 1
        for position in range(arcs.first[vertex], arcs.first[vertex + 1]):
            arc = arcs.item[position]
            reached = distance[vertex] + weight[arc]
            if reached < distance[far_end[arc]]:
                distance[far_end[arc]] = reached
                push(heap, far_end[arc], reached)
    return settled


def shortest_distances(
    arcs: Groups, far_end: Int32Array, weight: Float64Array, sources: Int32Array | int
) -> Float64Array:
    """Returns each vertex's distance from the nearest source, along the arcs grouped by vertex."""
    count = len(arcs.first) - 1
    distance = np.full(count, np.inf)
    distance[sources] = 0
    dijkstra(arcs, far_end, weight, new_heap(count), distance, np.empty(count, np.int32))
    return distance
