"""Strongly connected components, and which of them are too small to snap to."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from engine.arrays import BoolArray, Int32Array

# An island is small when it falls short of both: the share keeps tiny maps usable, and the
# count keeps a real second island routable beside a continent.
LARGE_VERTEX_COUNT = 1000
LARGE_SHARE_OF_BIGGEST = 0.25


def strong_components(vertex_count: int, tail: Int32Array, head: Int32Array) -> Int32Array:
    """A label per vertex, shared by exactly those vertices that can reach each other."""
    if vertex_count == 0:
        return np.zeros(0, np.int32)
    graph = csr_array((np.ones(len(tail)), (tail, head)), shape=(vertex_count, vertex_count))
    component: Int32Array = connected_components(graph, connection="strong")[1]
    return component


def in_large_component(component: Int32Array) -> BoolArray:
    sizes = np.bincount(component)
    least = min(LARGE_VERTEX_COUNT, LARGE_SHARE_OF_BIGGEST * sizes.max(initial=0))
    large: BoolArray = (sizes >= least)[component]
    return large
