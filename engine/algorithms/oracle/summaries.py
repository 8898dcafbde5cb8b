"""Samples and compresses landmarks, on any number of threads, and collects their summaries."""

import threading
from collections.abc import Iterable

import numpy as np

from engine.algorithms.oracle.compression import Packer, new_packer, packed
from engine.algorithms.oracle.continuous_network import ContinuousNetwork
from engine.algorithms.oracle.model import BLOCK, MOST_UNITS, NO_BLOCK, Summaries
from engine.algorithms.oracle.sampling import SamplingGraph, new_sampler, sample
from engine.algorithms.oracle.trap import PACKING_SHARE
from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int32Array, UInt32Array
from engine.network.graph.graph import FIXED

Blocks = tuple[UInt32Array, UInt32Array]  # One landmark's starts and words
WORD_BYTES = 4


def sampling_graph_of(
    network: ContinuousNetwork,
    window: Float64Table,
    vertex_slot: Int32Array,
    times: Float64Array,
) -> SamplingGraph:
    return SamplingGraph(
        graph=network.graph,
        first_segment=network.roads.first_segment,
        typical=network.typical,
        floor_s=network.floor_s.astype(np.float32),
        extra_s=np.zeros(len(network.floor_s), np.float32),
        edge_varies=network.graph.edge_kind != FIXED,
        edge_may_jump=network.edges_that_may_jump(window),
        vertex_slot=vertex_slot,
        departures=times,
        unit_s=network.longest_s / MOST_UNITS,
    )


class Summarizer:
    """Summarizes landmarks. Each thread has its own sampler and packer."""

    def __init__(self, sampling_graph: SamplingGraph, tolerance: float) -> None:
        self.sampling_graph, self._tolerance, self._own = (
            sampling_graph,
            tolerance,
            threading.local(),
        )
        self.all_blocks = np.ones(-(-sampling_graph.graph.vertex_count // BLOCK), np.bool_)

    def sampled(self, vertex: int, reach: int) -> Packer:
        """Samples a landmark that looks at `reach` vertices, and returns the packer for it."""
        if not hasattr(self._own, "packer"):
            sampler = new_sampler(self.sampling_graph)
            self._own.packer = new_packer(sampler, PACKING_SHARE * self._tolerance)
        packer: Packer = self._own.packer
        sample(packer.sampler, vertex, reach)
        return packer

    def blocks(self, vertex: int, reach: int) -> Blocks:
        """Returns the compressed summaries of a landmark that looks at `reach` vertices."""
        is_global = reach >= self.sampling_graph.graph.vertex_count
        return packed(self.sampled(vertex, reach), is_global, self.all_blocks)


def bytes_of(blocks: Iterable[UInt32Array]) -> int:
    return sum(each.nbytes for each in blocks)


class SummaryStore:
    """Collects landmarks' blocks in one array, up to a budget."""

    def __init__(self, budget_bytes: float) -> None:
        self._words = np.empty(int(budget_bytes) // WORD_BYTES, np.uint32)  # Paged in as it fills
        self._starts: list[UInt32Array] = []
        self._size = self.used_bytes = 0

    def add(self, blocks: Blocks) -> bool:
        """Adds one landmark's blocks. Returns False if there is no room."""
        starts, words = blocks
        if self.used_bytes + bytes_of(blocks) > self._words.nbytes:
            return False
        self._words[self._size : self._size + len(words)] = words
        self._starts.append(np.where(starts == NO_BLOCK, starts, starts + np.uint32(self._size)))
        self._size, self.used_bytes = self._size + len(words), self.used_bytes + bytes_of(blocks)
        return True

    def summaries(self, times: Float64Array, is_covered: BoolArray, unit_s: float) -> Summaries:
        return Summaries(
            times=times,
            is_covered=is_covered,
            unit_s=unit_s,
            block_start=np.array(self._starts),
            words=self._words[: self._size],
        )
