"""Partitions the junctions into nested cells, with few roads between them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from engine.core.base.arrays import Int32Array, Int32Table
from engine.core.base.progress import Progress
from engine.core.structures.metis import metis_parts, undirected_adjacency
from engine.network.roads.roads import Roads

try:
    import kahip
except ImportError:  # It has no wheel for every platform
    kahip = None

_LEAF_JUNCTIONS = 32
_LEAF_JUNCTIONS_WITH_TURNS = 16  # Turns more than double the vertices
_FANOUT = 4
_LEAST_TOP_CELLS = 3
# Rivers seldom lie in the middle. But searches pass most of a small cell, so those stay even.
_LARGE_CELL, _LARGE_IMBALANCE, _SMALL_IMBALANCE = 1024, 0.5, 0.25
_LEAST_KAHIP_CELL = 256  # It cuts fewer roads than METIS, in twenty times the time
_KAHIP_ECO = 1


@dataclass(frozen=True)
class Partition:
    """A multilevel partition.

    Cells are numbered level by level from the leaves up, and the subcells of a cell in a row.
    """

    node_leaf: Int32Array  # -1 for a node that is no junction
    leaf_cell: Int32Table  # The cell around each leaf on each level; column 0 is the leaf itself


def default_cell_sizes(junction_count: int, has_turns: bool) -> tuple[int, ...]:
    """Chooses the number of levels, and the junctions per cell on each."""
    sizes, size = [], _LEAF_JUNCTIONS_WITH_TURNS if has_turns else _LEAF_JUNCTIONS
    while size * _LEAST_TOP_CELLS <= junction_count:
        sizes.append(size)
        size *= _FANOUT
    return tuple(sizes) or (max(junction_count // _LEAST_TOP_CELLS, 1),)


def junctions_of(roads: Roads) -> Int32Array:
    """Returns the nodes at which a road starts or ends."""
    is_junction = np.zeros(len(roads.node_id), np.bool_)
    is_junction[roads.road_tails()] = is_junction[roads.road_heads()] = True
    return np.flatnonzero(is_junction).astype(np.int32)


def partition_roads(roads: Roads, cell_sizes: tuple[int, ...], progress: Progress) -> Partition:
    """Cuts the map from the top level down. `cell_sizes` are mean junctions per cell, ascending."""
    junctions = junctions_of(roads)
    node_leaf = np.full(len(roads.node_id), -1, np.int32)
    node_leaf[junctions] = np.arange(len(junctions)) if cell_sizes else 0
    if not cell_sizes:
        return Partition(node_leaf, np.zeros((1, 0), np.int32))
    links = undirected_adjacency(
        node_leaf[roads.road_tails()], node_leaf[roads.road_heads()], len(junctions)
    )
    cells, ancestors = [(np.arange(len(junctions)), links)], np.zeros((1, 0), np.int32)
    with progress("Partitioning", len(junctions) * len(cell_sizes), "junctions") as advance:
        for depth, size in enumerate(reversed(cell_sizes)):
            subcells, parents = [], []
            for parent, (members, inner) in enumerate(cells):
                part = _cut(inner, size)
                for label in np.unique(part):
                    inside = np.flatnonzero(part == label)
                    is_leaf = depth == len(cell_sizes) - 1
                    subcells.append(
                        (members[inside], None if is_leaf else inner[inside][:, inside])
                    )
                    parents.append(parent)
                advance(len(members))
            cells = subcells
            ancestors = np.column_stack([np.arange(len(cells)), ancestors[parents]])
    for leaf, (members, _) in enumerate(cells):
        node_leaf[junctions[members]] = leaf
    counts = ancestors[-1] + 1
    return Partition(node_leaf, (ancestors + np.cumsum(counts) - counts).astype(np.int32))


def _cut(links: csr_array, size: int) -> Int32Array:
    """Cuts one cell into parts of about `size` junctions."""
    count, parts = links.shape[0], round(links.shape[0] / size)
    imbalance = _LARGE_IMBALANCE if size >= _LARGE_CELL else _SMALL_IMBALANCE
    if parts <= 1 or links.nnz == 0 or count < 2 * parts:
        return np.arange(count, dtype=np.int32) * max(parts, 1) // count
    if size >= _LEAST_KAHIP_CELL and kahip is not None:
        weights = [np.ones(count, np.int32), links.indptr, links.data, links.indices]
        _, part = kahip.kaffpa(*weights, parts, imbalance, True, 0, _KAHIP_ECO)
        return np.asarray(part, np.int32)
    return metis_parts(links, parts, imbalance, weighted=True, tries=3 if count > 1000 else 1)
