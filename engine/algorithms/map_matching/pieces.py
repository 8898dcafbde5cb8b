"""Cuts the matched stretches of road at fixes and at nodes."""

from typing import NamedTuple

import numpy as np

from engine.algorithms.map_matching.backtracking import END, NO_STRETCH, POSITION, START, STRETCH
from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.core.structures.csr import ranges


class Pieces(NamedTuple):
    """The parts of segments that a drive covers, in its order. Each lies between two shares."""

    stretch: Int64Array
    segment: Int64Array
    low: Float64Array
    high: Float64Array


def pieces_of(stretches: Float64Table) -> Pieces:
    """Cuts stretches at their nodes. Those without length have no piece."""
    start, end = stretches[:, START], stretches[:, END]
    first = start.astype(np.int64)
    counts = np.where(start < end, np.ceil(end).astype(np.int64) - first, 0)
    stretch, segment = np.arange(len(counts)).repeat(counts), ranges(first, counts)
    low, high = np.maximum(start[stretch] - segment, 0.0), np.minimum(end[stretch] - segment, 1.0)
    return Pieces(stretch, segment, low, high)


def cut_at_fixes(stretches: Float64Table, fixes: Float64Table) -> tuple[Float64Table, Int64Array]:
    """Cuts stretches at the matched ones among these fixes, which include each matching's first.

    Returns the parts, and for each the position among `fixes` of the last fix before it.
    """
    placed = np.flatnonzero(fixes[:, STRETCH] != NO_STRETCH)
    stretch = np.append(np.arange(len(stretches)), fixes[placed, STRETCH].astype(np.int64))
    order = np.argsort(stretch, kind="stable")
    parts = stretches[stretch[order]]
    parts[:, START] = np.append(stretches[:, START], fixes[placed, POSITION])[order]
    is_cut = order >= len(stretches)
    parts[:-1, END][is_cut[1:]] = parts[is_cut, START]
    return parts[1:], placed[np.cumsum(is_cut)[1:] - 1]  # The first part ends at the first fix
