"""Finds the segments for the pairs of node ids by which traffic files name them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import BoolArray, Int64Array
from engine.core.parsing.report import RowReport
from engine.core.parsing.table import Column
from engine.core.structures.csr import ranges
from engine.network.roads.roads import Roads

FROM_NODE: Column = ("from_node", "osm_start_node_id", "from_node_id", "from_osm_id")
FROM_NODE += ("start_node", "start_node_id", "from", "source", "u")
TO_NODE: Column = ("to_node", "osm_end_node_id", "to_node_id", "to_osm_id")
TO_NODE += ("end_node", "end_node_id", "to", "target", "v")

UNKNOWN_NODE = "unknown node"
NOT_ADJACENT = "nodes not adjacent"
WRONG_DIRECTION = "wrong direction"
CLOSED_TO_VEHICLE = "closed to the vehicle"


@dataclass(frozen=True)
class NodePairMatches:
    """The segments that some node pairs name, and why the other pairs name none.

    Pair `pairs[i]` names `segments[i]`. Pairs ascend, and repeat for parallel segments.
    """

    pairs: Int64Array
    segments: Int64Array
    matched_count: int
    unmatched: dict[str, Int64Array]  # The other pairs, by reason

    def record(self, report: RowReport, lines: Int64Array) -> None:
        """Adds the outcome to a table's report. `lines` has each pair's line number."""
        report.matched += self.matched_count
        for reason, pairs in self.unmatched.items():
            report.reject(reason, lines[pairs])


class NodePairMatcher:
    """Looks up segments by the source's ids of their two nodes."""

    def __init__(self, roads: Roads) -> None:
        self._node_id = roads.node_id
        keys = self._key(roads.segment_tail, roads.segment_head)
        self._segments = np.argsort(keys, kind="stable")
        self._keys = keys[self._segments]

    def match(
        self, from_ids: Int64Array, to_ids: Int64Array, usable: BoolArray | None = None
    ) -> NodePairMatches:
        """Finds the segments from each node to its partner.

        `usable` says for each segment whether the vehicle may drive it.
        """
        tails, heads = self._nodes(from_ids), self._nodes(to_ids)
        known = (tails >= 0) & (heads >= 0)
        first, counts = self._find(np.where(known, self._key(tails, heads), -1))
        pairs = np.repeat(np.arange(len(counts)), counts)
        segments = self._segments[ranges(first, counts)]
        if usable is not None:
            pairs, segments = pairs[usable[segments]], segments[usable[segments]]
        matched = np.bincount(pairs, minlength=len(counts)) > 0
        apart = np.flatnonzero(known & (counts == 0))
        reverse = self._find(self._key(heads[apart], tails[apart]))[1] > 0
        unmatched = {
            UNKNOWN_NODE: np.flatnonzero(~known),
            NOT_ADJACENT: apart[~reverse],
            WRONG_DIRECTION: apart[reverse],
            CLOSED_TO_VEHICLE: np.flatnonzero((counts > 0) & ~matched),
        }
        return NodePairMatches(pairs, segments, int(matched.sum()), unmatched)

    def _key(self, tails: NDArray[np.integer], heads: NDArray[np.integer]) -> Int64Array:
        return tails.astype(np.int64) * len(self._node_id) + heads.astype(np.int64)

    def _nodes(self, ids: Int64Array) -> Int64Array:
        nodes = np.searchsorted(self._node_id, ids).clip(max=len(self._node_id) - 1)
        return np.where(self._node_id[nodes] == ids, nodes, -1)

    def _find(self, keys: Int64Array) -> tuple[Int64Array, Int64Array]:
        first = np.searchsorted(self._keys, keys)
        return first, np.searchsorted(self._keys, keys, side="right") - first
