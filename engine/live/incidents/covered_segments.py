"""The segments that an incident covers, and the share of a delay that falls on each."""

from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Int64Array
from engine.core.structures.csr import Groups, ranges
from engine.network.roads.roads import Roads
from engine.network.snapping.snap import Topology


@dataclass(frozen=True)
class CoveredSegments:
    """Segments, each with its share of a delay.

    A vehicle that drives all of them, in one direction, collects shares that add up to 1.
    """

    segments: Int64Array
    shares: Float64Array

    def where(self, kept: BoolArray) -> "CoveredSegments":
        return CoveredSegments(self.segments[kept], self.shares[kept])


def group_members(groups: Groups, keys: Int64Array) -> tuple[Int64Array, Int64Array]:
    """Lists the items of these groups. Returns each one's position in `keys`, and the items."""
    sizes = groups.first[keys + 1] - groups.first[keys]
    items = groups.item[ranges(groups.first[keys], sizes)].astype(np.int64)
    return np.repeat(np.arange(len(keys)), sizes), items


def segments_between(
    topology: Topology, tails: Int64Array, heads: Int64Array
) -> tuple[Int64Array, Int64Array]:
    """Lists the segments from each tail to its head. Returns each one's pair, and the segments."""
    pairs, segments = group_members(topology.leaving, tails)
    fits = topology.roads.segment_head[segments] == heads[pairs]
    return pairs[fits], segments[fits]


def ends_of(roads: Roads, segments: Int64Array) -> tuple[Int64Array, Int64Array]:
    """Returns the segments' tail nodes and head nodes."""
    tails, heads = roads.segment_tail[segments], roads.segment_head[segments]
    return tails.astype(np.int64), heads.astype(np.int64)


def cover_node_pairs(
    topology: Topology, tails: Int64Array, heads: Int64Array, both_directions: bool
) -> CoveredSegments:
    """Covers the segments between the pairs of nodes, with shares by length.

    It takes all segments between two nodes, since a parallel one left open would undo a closure.
    """
    if both_directions:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    keys = np.unique(tails << 32 | heads)
    tails, heads = keys >> 32, keys & 0xFFFFFFFF
    pairs, segments = segments_between(topology, tails, heads)
    if both_directions:
        back_pairs, back_segments = segments_between(topology, heads, tails)
        pairs, segments = np.append(pairs, back_pairs), np.append(segments, back_segments)
    weights = np.zeros(len(keys))
    weights[pairs] = topology.roads.segment_length_m[segments]
    if not weights.sum() > 0:  # No coordinates, or no length
        weights[:] = 1
    return CoveredSegments(segments, weights[pairs] / weights.sum())


def cover_segments(
    topology: Topology, segments: Int64Array, both_directions: bool
) -> CoveredSegments:
    """Covers these segments and those parallel to them, and if asked the opposite ones."""
    return cover_node_pairs(topology, *ends_of(topology.roads, segments), both_directions)


def merge_covered(*parts: CoveredSegments) -> CoveredSegments:
    """Returns each segment once, ascending, with its share in the first part that has it."""
    segments, first = np.unique(
        np.concatenate([covered.segments for covered in parts]), return_index=True
    )
    return CoveredSegments(segments, np.concatenate([covered.shares for covered in parts])[first])
