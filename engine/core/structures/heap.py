"""The priority queue of every search: a 4-ary heap whose keys can be lowered."""

import numpy as np

from engine.core.base.arrays import Float64Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel

_ABSENT = 0


class Heap(Bundle):
    size: int
    keys: Float64Array
    vertices: Int32Array
    position_of: (
        Int32Array  # One more than a vertex's position, so that untouched memory means absent
    )


def new_heap(vertex_count: int) -> Heap:
    return Heap(
        size=0,
        keys=np.zeros(vertex_count),
        vertices=np.zeros(vertex_count, np.int32),
        position_of=np.zeros(vertex_count, np.int32),
    )


@kernel
def push(heap: Heap, vertex: int, key: float) -> None:
    """Adds the vertex, or lowers its key."""
    keys, vertices, position_of = heap.keys, heap.vertices, heap.position_of
    position = position_of[vertex] - 1
    if position < 0:
        position = heap.size
        heap.size += 1
    while position > 0:
        parent = (position - 1) >> 2
        if keys[parent] <= key:
            break
        keys[position], vertices[position] = keys[parent], vertices[parent]
        position_of[vertices[position]] = position + 1
        position = parent
    keys[position], vertices[position], position_of[vertex] = key, vertex, position + 1


@kernel
def pop(heap: Heap) -> int:
    """Removes the vertex with the least key, which is `keys[0]`."""
    keys, vertices, position_of = heap.keys, heap.vertices, heap.position_of
    least, size = vertices[0], heap.size - 1
    heap.size = size
    key, vertex, position = keys[size], vertices[size], 0
    while 4 * position + 1 < size:
        first = child = 4 * position + 1
        child_key = keys[first]
        for sibling in range(first + 1, min(first + 4, size)):
            child = sibling if keys[sibling] < child_key else child
            child_key = min(child_key, keys[sibling])
        if key <= child_key:
            break
        keys[position], vertices[position] = child_key, vertices[child]
        position_of[vertices[position]] = position + 1
        position = child
    keys[position], vertices[position], position_of[vertex] = key, vertex, position + 1
    position_of[least] = _ABSENT
    return int(least)


@kernel
def clear(heap: Heap) -> None:
    """Empties the heap, in time that grows only with its size."""
    for position in range(heap.size):
        heap.position_of[heap.vertices[position]] = _ABSENT
    heap.size = 0
