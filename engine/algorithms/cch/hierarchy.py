"""Contracts a graph in rank order, and customizes the result with any number of metrics.

A table of times has a row per arc and a column per metric.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.algorithms.cch.model import DOWN, NO_RANK, UP, ChordalSupergraph, HierarchyArcs
from engine.algorithms.cch.order import RankGraph
from engine.core.base.arrays import (
    BoolArray,
    Float32Array,
    Float32Table,
    Float64Array,
    Int32Array,
    offsets_of,
)
from engine.core.jit.kernel import entry_kernel, kernel_inline
from engine.core.structures.csr import Groups, group_by
from engine.errors import InputError

TIE = 1 + 1e-5  # Times within this ratio may be equal but for rounding
_MOST_PAIRS = 2**30


@dataclass(frozen=True)
class Hierarchy:
    """A graph with its chordal supergraph, which no metric changes."""

    graph: RankGraph
    supergraph: ChordalSupergraph

    @cached_property
    def lower(self) -> Int32Array:
        """The lower end of each pair of neighbours."""
        return np.repeat(
            np.arange(self.graph.count, dtype=np.int32), np.diff(self.supergraph.first)
        )

    @cached_property
    def edge_arc(self) -> Int32Array:
        """The arc of the supergraph that each edge of the graph belongs to."""
        tail, head = self.graph.tail.astype(np.int64), self.graph.head.astype(np.int64)
        keys = self.lower.astype(np.int64) << 32 | self.supergraph.upper
        pair = np.searchsorted(keys, np.minimum(tail, head) << 32 | np.maximum(tail, head))
        return np.asarray(2 * pair + np.where(tail < head, UP, DOWN), np.int32)

    @cached_property
    def least_s(self) -> Float32Array:
        """Each arc's time under the least times of the week."""
        return self.customized([self.graph.extreme_times(np.minimum)])[:, 0]

    def parents(self) -> Int32Array:
        """Returns each rank's parent in the elimination tree: its lowest upper neighbour."""
        first = self.supergraph.first
        lowest = np.append(self.supergraph.upper, NO_RANK)[first[:-1]]
        return np.where(np.diff(first) > 0, lowest, NO_RANK).astype(np.int32)

    def customized(self, edge_times: Sequence[Float64Array]) -> Float32Table:
        """Returns each arc's best time by way of lower ranks, for each of the metrics."""
        times = np.empty((2 * len(self.supergraph.upper), len(edge_times)), np.float32)
        for metric, edge_s in enumerate(edge_times):
            column = np.full(len(times), np.inf, np.float32)
            np.minimum.at(column, self.edge_arc, edge_s.astype(np.float32))
            times[:, metric] = column
        customize_basic(self.supergraph, times)
        return times

    def may_be_best(self, most_s: Float32Array) -> BoolArray:
        """Marks the arcs whose least time is at most the distance between their ends under
        `most_s`.

        No other arc is ever on a best path.
        """
        perfect_s = most_s.copy()
        customize_perfect(self.supergraph, perfect_s)
        return np.asarray(np.isfinite(self.least_s) & (self.least_s <= TIE * perfect_s))

    def perfect_arcs(self) -> HierarchyArcs:
        """Returns the arcs that remain after a perfect customization with the least times."""
        return self.rows(self.may_be_best(self.least_s))[0]

    def rows(self, *chosen: BoolArray) -> tuple[HierarchyArcs, Int32Array]:
        """Lays out n rows of upward arcs and n of downward arcs for each mask.

        Also returns those arcs' numbers in the supergraph.
        """
        pairs = [np.flatnonzero(each[side::2]) for each in chosen for side in (UP, DOWN)]
        block = np.repeat(np.arange(len(pairs)), [len(each) for each in pairs])
        pair, count = np.concatenate(pairs), self.graph.count
        arc = (2 * pair + block % 2).astype(np.int32)
        first = offsets_of(block * count + self.lower[pair], len(pairs) * count)
        return HierarchyArcs(
            first=first, upper=self.supergraph.upper[pair], least_s=self.least_s[arc]
        ), arc


def contract(graph: RankGraph) -> Hierarchy:
    """Contracts the vertices in rank order, which adds the shortcuts of the chordal supergraph."""
    low, high = np.minimum(graph.tail, graph.head), np.maximum(graph.tail, graph.head)
    by_high = group_by(high, graph.count)
    below = by_high.replace(item=low[by_high.item])
    parent, mark, sizes = np.zeros((3, graph.count), np.int32)
    contract_vertices(below, parent, mark, sizes, sizes[:0])
    if sizes.sum(dtype=np.int64) >= _MOST_PAIRS:
        raise InputError("The map is too large for one index. Cut it into regions.")
    first = np.append(0, np.cumsum(sizes)).astype(np.int32)
    upper = np.empty(first[-1], np.int32)
    contract_vertices(below, parent, mark, first[:-1].copy(), upper)
    return Hierarchy(graph, ChordalSupergraph(first=first, upper=upper))


@entry_kernel("build", "query")
def contract_vertices(
    below: Groups, parent: Int32Array, mark: Int32Array, position: Int32Array, upper: Int32Array
) -> None:
    """Joins each rank to all ranks on the elimination tree's paths up from its lower neighbours.

    With an empty `upper`, it only counts each rank's upper neighbours in `position`.
    """
    for rank in range(len(parent)):
        parent[rank], mark[rank] = NO_RANK, rank
        for neighbour in below.item[below.first[rank] : below.first[rank + 1]]:
            lower = neighbour
            while mark[lower] != rank:
                if len(upper) > 0:
                    upper[position[lower]] = rank
                position[lower] += 1
                mark[lower] = rank
                if parent[lower] == NO_RANK:
                    parent[lower] = rank
                lower = parent[lower]


@kernel_inline
def top_pair(supergraph: ChordalSupergraph, top: int, far: int) -> int:
    """Advances `top` to the pair that ends where `far` does, and so closes a triangle."""
    while supergraph.upper[top] != supergraph.upper[far]:
        top += 1
    return top


@kernel_inline
def _relax(times: Float32Table, arc: int, first: int, second: int) -> None:
    own, before, after = times[arc], times[first], times[second]
    for metric in range(len(own)):
        through = before[metric] + after[metric]
        own[metric] = min(own[metric], through)


@entry_kernel("build", "query")
def customize_basic(supergraph: ChordalSupergraph, times: Float32Table) -> None:
    """Lowers each arc's time to that of its best lower triangle, from the bottom up."""
    for rank in range(len(supergraph.first) - 1):
        for near in range(supergraph.first[rank], supergraph.first[rank + 1]):
            top = int(supergraph.first[supergraph.upper[near]])
            for far in range(near + 1, supergraph.first[rank + 1]):
                top = top_pair(supergraph, top, far)
                _relax(times, 2 * top + UP, 2 * near + DOWN, 2 * far + UP)
                _relax(times, 2 * top + DOWN, 2 * far + DOWN, 2 * near + UP)


@entry_kernel("build", "query")
def customize_perfect(supergraph: ChordalSupergraph, times: Float32Array) -> None:
    """Lowers basic times to the shortest by any path, by upper and intermediate triangles."""
    up, down = times[UP::2], times[DOWN::2]
    for rank in range(len(supergraph.first) - 2, -1, -1):
        for near in range(supergraph.first[rank], supergraph.first[rank + 1]):
            top = int(supergraph.first[supergraph.upper[near]])
            for far in range(near + 1, supergraph.first[rank + 1]):
                top = top_pair(supergraph, top, far)
                up[near] = min(up[near], up[far] + down[top])
                up[far] = min(up[far], up[near] + up[top])
                down[near] = min(down[near], up[top] + down[far])
                down[far] = min(down[far], down[top] + down[near])
