"""Strongly connected components, and which of them are too small to snap to."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from engine.core.base.arrays import BoolArray, Int32Array

# An island is small when it falls short of all three. The share keeps tiny maps usable; the count
# and the length keep a real second island, be it a town or one long road, beside a continent.
LARGE_SHARE_OF_BIGGEST = 0.25
LARGE_VERTEX_COUNT = 1000
LARGE_LENGTH_M = 40_000  # Each direction of a street counts


def strong_components(vertex_count: int, tail: Int32Array, head: Int32Array) -> Int32Array:
    """Labels the vertices, so that exactly those which can reach each other share a label."""
    if vertex_count == 0:
        return np.zeros(0, np.int32)
    graph = csr_array((np.ones(len(tail)), (tail, head)), shape=(vertex_count, vertex_count))
    component: Int32Array = connected_components(graph, connection="strong")[1]
    return component


def in_large_component(component: Int32Array, length_m: NDArray[np.number]) -> BoolArray:
    """Marks the vertices outside small islands. `length_m` is the road that each stands for."""
    sizes = np.bincount(component)
    least = min(LARGE_VERTEX_COUNT, LARGE_SHARE_OF_BIGGEST * sizes.max(initial=0))
    is_long = (sizes > 1) & (np.bincount(component, length_m) >= LARGE_LENGTH_M)
    large: BoolArray = ((sizes >= least) | is_long)[component]
    return large
