"""Chooses the landmarks. Any first part of a choice is spread over the whole map."""

import numpy as np
from scipy.sparse import csr_array

from engine.algorithms.oracle.continuous_network import ContinuousNetwork
from engine.core.base.arrays import BoolArray, Float64Array, Int32Array
from engine.core.jit.kernel import entry_kernel
from engine.core.structures.heap import Heap, clear, new_heap, pop, push
from engine.core.structures.metis import metis_parts, undirected_adjacency
from engine.network.graph.graph import Graph, vertex_roads

_VERTICES_PER_CELL = 64
_BALL_SHARE = 0.9  # Of the vertices per landmark
_CUT_GROWTH = 0.65  # The cut grows about as this power of the count of cells
_TRIES = 4


class Junctions:
    """The graph of junctions. Cutting that keeps the vertices of one junction together."""

    def __init__(self, network: ContinuousNetwork) -> None:
        graph, heads = network.graph, network.roads.road_heads()
        nodes, position = np.unique(heads[vertex_roads(graph)], return_inverse=True)
        self.of_vertex = position.astype(np.int32)
        ends = self.of_vertex[graph.edge_tail], self.of_vertex[graph.edge_head]
        self.links: csr_array = undirected_adjacency(*ends, len(nodes))

    def cells(self, count: int, in_order: bool = False) -> Int32Array:
        """Returns each vertex's cell.

        With `in_order`, cells with close numbers lie close together.
        """
        count = min(count, self.links.shape[0] // 2)
        if count < 2 or self.links.nnz == 0:
            return np.zeros(len(self.of_vertex), np.int32)
        cell = metis_parts(self.links, count, 0.03 if in_order else 0.4, recursive=in_order)
        return cell[self.of_vertex]

    def slots(self) -> Int32Array:
        """Numbers the vertices so that those with close numbers lie close together."""
        cell = self.cells(len(self.of_vertex) // _VERTICES_PER_CELL, in_order=True)
        return np.argsort(np.lexsort((self.of_vertex, cell))).astype(np.int32)


def shuffled_main_component(network: ContinuousNetwork) -> Int32Array:
    vertices = np.flatnonzero(network.in_main_component).astype(np.int32)
    return np.random.default_rng(0).permutation(vertices)


def choose(choice: str, network: ContinuousNetwork, junctions: Junctions, count: int) -> Int32Array:
    """Orders the main component's vertices: about `count` chosen ones, then the rest at random."""
    order, is_chosen = (
        shuffled_main_component(network),
        np.zeros(network.graph.vertex_count, np.bool_),
    )
    if choice == "boundary":
        is_chosen = _on_boundaries(network, junctions, count)
    elif choice == "sparse-random":
        size = max(int(_BALL_SHARE * len(order) / count), 1)
        heap, distance = new_heap(len(is_chosen)), np.full(len(is_chosen), np.inf)
        pick_sparse_random(network.graph, order, size, heap, distance, is_chosen)
    return order[np.argsort(~is_chosen[order], kind="stable")]


def _on_boundaries(network: ContinuousNetwork, junctions: Junctions, count: int) -> BoolArray:
    """Marks the boundary vertices of the finest partition that has at most `count` of them."""
    graph, cells, tried = network.graph, max(count / 16, 2.0), []
    for _ in range(_TRIES):
        cell, is_chosen = junctions.cells(round(cells)), np.zeros(graph.vertex_count, np.bool_)
        is_chosen[graph.edge_head[cell[graph.edge_tail] != cell[graph.edge_head]]] = True
        tried.append(is_chosen & network.in_main_component)
        cells = max(cells * (0.98 * count / max(tried[-1].sum(), 1)) ** (1 / _CUT_GROWTH), 2.0)
    return min(tried, key=lambda each: (each.sum() > count, abs(each.sum() - count)))


@entry_kernel("extras")
def pick_sparse_random(
    graph: Graph,
    order: Int32Array,
    ball_size: int,
    heap: Heap,
    distance: Float64Array,
    is_chosen: BoolArray,
) -> None:
    """Takes landmarks in the given order. Each rules out the `ball_size` nearest free vertices."""
    for landmark in order:
        if distance[landmark] < np.inf:
            continue
        is_chosen[landmark], distance[landmark], size = True, 0.0, 1
        push(heap, landmark, 0.0)
        while heap.size > 0 and size < ball_size:
            vertex = pop(heap)
            for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
                head, reached = graph.edge_head[edge], distance[vertex] + graph.edge_least_s[edge]
                if reached < distance[head]:
                    size += distance[head] == np.inf
                    distance[head] = reached
                    push(heap, head, reached)
        clear(heap)
