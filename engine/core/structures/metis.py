"""Cuts undirected graphs with METIS, always with the same seed, so that builds can be repeated."""

import numpy as np
import pymetis
from scipy.sparse import csr_array

from engine.core.base.arrays import Int32Array


def undirected_adjacency(tail: Int32Array, head: Int32Array, count: int) -> csr_array:
    """Returns how many edges join each two different vertices, in either direction."""
    proper = tail != head
    ones = np.ones(proper.sum(), np.int32)
    one_way = csr_array((ones, (tail[proper], head[proper])), shape=(count, count))
    return one_way + one_way.T


def metis_parts(
    adjacency: csr_array,
    parts: int,
    imbalance: float,
    *,
    weighted: bool = False,
    recursive: bool = False,
    tries: int | None = None,
) -> Int32Array:
    """Returns a part for each vertex. A part may exceed the mean size by the share `imbalance`.

    `weighted` counts parallel edges. `recursive` bisects, so that close numbers lie close together.
    """
    options = pymetis.Options(seed=1, ufactor=round(1000 * imbalance))
    if tries is not None:
        options.ncuts = tries
    weights = adjacency.data if weighted else None
    _, part = pymetis.part_graph(
        parts, _for_metis(adjacency), eweights=weights, options=options, recursive=recursive
    )
    return np.asarray(part, np.int32)


def dissection_ranks(adjacency: csr_array) -> Int32Array:
    """Returns each vertex's position in a nested dissection order."""
    if adjacency.nnz == 0:
        return np.arange(adjacency.shape[0], dtype=np.int32)
    options = pymetis.Options(seed=1, nseps=3)
    return np.asarray(
        pymetis.nested_dissection(_for_metis(adjacency), options=options)[1], np.int32
    )


def _for_metis(adjacency: csr_array) -> pymetis.CSRAdjacency:
    return pymetis.CSRAdjacency(adjacency.indptr, adjacency.indices)
