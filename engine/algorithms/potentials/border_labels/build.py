"""Builds the border labels."""

import math

import numpy as np

from engine.algorithms.cch.model import HierarchyArcs
from engine.algorithms.cch.order import RankGraph
from engine.algorithms.cch.phast import phast
from engine.algorithms.potentials.model import MOST_CODE, UNREACHABLE, BorderLabels
from engine.core.base.arrays import Float32Table, Int32Array
from engine.core.base.progress import Progress
from engine.core.base.threads import on_all_cores
from engine.core.structures.csr import group_by
from engine.core.structures.metis import metis_parts
from engine.network.graph.static_dijkstra import shortest_distances

_TABLE_BYTES_PER_RANK = 7.8  # With a rank's own four, that stays under twelve
_CELLS_AT_ONCE = 16
_UNCLIPPED_SHARE = 0.99


def build_border_labels(
    graph: RankGraph, perfect: HierarchyArcs, progress: Progress
) -> BorderLabels:
    """Cuts the graph into cells, and computes least times to, from and between borders."""
    cell = _cells(graph)
    members, edge_s = group_by(cell, int(cell.max()) + 1), graph.extreme_times(np.minimum)
    count, is_cut = len(members.first) - 1, cell[graph.tail] != cell[graph.head]
    incoming, outgoing = group_by(graph.head, graph.count), group_by(graph.tail, graph.count)
    to_border = shortest_distances(incoming, graph.tail, edge_s, graph.tail[is_cut])
    from_border = shortest_distances(outgoing, graph.head, edge_s, graph.head[is_cut])

    def from_cells(first: int) -> Float32Table:
        own = cell[:, None] == np.arange(first, min(first + _CELLS_AT_ONCE, count))
        times = np.where(own, np.float32(0), np.float32(np.inf))
        phast(perfect, times)
        return np.minimum.reduceat(times[members.item], members.first[:-1]).T

    blocks = []
    with progress("Labelling cells", count, "cells") as advance:
        for block in on_all_cores(from_cells, range(0, count, _CELLS_AT_ONCE)):
            blocks.append(block)
            advance(len(block))
    between_s = np.vstack(blocks).astype(np.float64)
    between_unit_s = max(between_s[np.isfinite(between_s)].max(), 1.0) / (UNREACHABLE - 1)
    finite = np.append(to_border[np.isfinite(to_border)], 0)
    border_unit_s = max(float(np.quantile(finite, _UNCLIPPED_SHARE)), 1.0) / MOST_CODE
    return BorderLabels(
        rank_cell=cell.astype(np.uint16),
        to_border=np.minimum(to_border / border_unit_s, MOST_CODE).astype(np.uint8),
        from_border=np.minimum(from_border / border_unit_s, MOST_CODE).astype(np.uint8),
        between=np.minimum(between_s / between_unit_s, UNREACHABLE).astype(np.uint16),
        border_unit_s=border_unit_s,
        between_unit_s=between_unit_s,
    )


def _cells(graph: RankGraph) -> Int32Array:
    """Returns each rank's cell. The table between cells decides how many there can be."""
    parts = min(int(math.sqrt(_TABLE_BYTES_PER_RANK / 2 * graph.count)), graph.count // 3)
    links = graph.adjacency()
    if parts < 2 or links.nnz == 0:
        return np.zeros(graph.count, np.int32)
    part = metis_parts(links, parts, imbalance=0.2)
    return np.unique(part, return_inverse=True)[1].astype(np.int32)
