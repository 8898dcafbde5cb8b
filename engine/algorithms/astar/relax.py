"""The steps of one A* search, forward or backward.

Of two paths that tie, as they do behind a wait, it keeps the one that was earlier at the vertex
before. So the path does not depend on the potential.
"""

import numpy as np

from engine.algorithms.potentials.potential import Potential, estimate, prefetch_potential
from engine.algorithms.preferences.avoidance import Avoidance, is_open_edge, is_open_virtual_edge
from engine.algorithms.search.labels import NO_PARENT, Search, reset, set_label
from engine.algorithms.search.paths import NO_VIRTUAL_EDGE
from engine.algorithms.search.prefetching import prefetch_edge, prefetch_edges_from
from engine.algorithms.search.query_graph import (
    arc_of_virtual_edge,
    edge_at,
    edges_at,
    label_after,
    virtual_edge_least_s,
)
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.jit.simd import prefetch
from engine.core.structures.heap import pop, push
from engine.network.graph.virtual_edges import FORWARD, virtual_edges_at

_DEAD_END, _FORK = -1, -2


class SearchDirection(Bundle):
    """One direction's labels and potential. With `on_least_times`, its labels are durations."""

    search: Search
    potential: Potential
    avoidance: Avoidance
    on_least_times: bool
    scanned: int


@kernel
def relax_vertex(side: SearchDirection, vertex: int, label: float, parent: int, arc: int) -> None:
    """Labels and queues the vertex if the label is better than its own."""
    if _update_label(side.search, vertex, label, parent, arc):
        _queue(side, vertex)


@kernel_inline
def _update_label(search: Search, vertex: int, label: float, parent: int, arc: int) -> bool:
    """Keeps the better label, or of equal ones the preferred parent.

    Returns whether it improved.
    """
    known = search.label[vertex]
    if label < known:
        if known == np.inf:
            search.potential[vertex] = np.nan  # It is computed when the vertex is queued
        set_label(search, vertex, label, parent, arc)
        return True
    if label == known < np.inf and parent != NO_PARENT and search.parent[vertex] != NO_PARENT:
        own, rival = search.label[parent], search.label[search.parent[vertex]]
        if own < rival or (own == rival < label and arc < search.parent_arc[vertex]):
            search.parent[vertex], search.parent_arc[vertex] = parent, arc
    return False


@kernel_inline
def _queue(side: SearchDirection, vertex: int) -> None:
    search = side.search
    if np.isnan(search.potential[vertex]):
        search.potential[vertex] = estimate(side.potential, vertex)
    if search.potential[vertex] < np.inf:
        push(search.heap, vertex, search.label[vertex] + search.potential[vertex])


@kernel
def start_search(side: SearchDirection, snap: int, direction: int, time: float) -> None:
    """Resets the search, and labels the vertices of the snap's virtual edges.

    The potential must have its target.
    """
    search, query_graph = side.search, side.search.query_graph
    reset(search, direction, time)
    search.best_virtual_edge = NO_VIRTUAL_EDGE
    first, end = virtual_edges_at(query_graph.virtual_edges, snap, direction)
    for virtual_edge in range(first, end):
        if is_open_virtual_edge(side.avoidance, query_graph, virtual_edge, direction == FORWARD):
            arc = arc_of_virtual_edge(query_graph.graph, virtual_edge)
            if side.on_least_times:
                label = virtual_edge_least_s(query_graph, virtual_edge)
            else:
                label = label_after(query_graph, arc, search.first_label, direction)
            relax_vertex(
                side, query_graph.virtual_edges.vertex[virtual_edge], label, NO_PARENT, arc
            )


@kernel
def scan(side: SearchDirection, vertex: int) -> None:
    """Relaxes the vertex's edges, and queues the neighbours whose labels improve."""
    graph, direction = side.search.query_graph.graph, side.search.direction
    side.scanned += 1
    first, end = edges_at(graph, vertex, direction)
    for position in range(first, end):
        edge, other = edge_at(graph, position, direction)
        if _relax_edge(side, vertex, edge, other):
            _queue(side, other)


@kernel
def scan_along_chains(side: SearchDirection, vertex: int) -> None:
    """Does what `scan` does, but drives on through each vertex that has only one edge onward.

    A search with a tight potential spends its time on potentials and on memory that it has not read
    before. This needs a potential only at forks, and prefetches.
    """
    search = side.search
    graph, direction = search.query_graph.graph, search.direction
    side.scanned += 1
    _prefetch_edges(side, vertex)
    first, end = edges_at(graph, vertex, direction)
    for position in range(first, end):
        tail, onward = vertex, position
        while onward >= 0:
            edge, other = edge_at(graph, onward, direction)
            if not _relax_edge(side, tail, edge, other):
                break
            tail, onward = other, _only_edge_onward(search, other, tail)
            if onward == _FORK:
                _queue(side, other)
                _prefetch_neighbours(side, other)
            else:
                side.scanned += 1


@kernel_inline
def _prefetch_edges(side: SearchDirection, vertex: int) -> None:
    search, graph = side.search, side.search.query_graph.graph
    first, end = edges_at(graph, vertex, search.direction)
    for position in range(first, end):
        edge, other = edge_at(graph, position, search.direction)
        prefetch_potential(side.potential, other)
        prefetch_edge(search.query_graph, edge)


@kernel_inline
def _prefetch_neighbours(side: SearchDirection, vertex: int) -> None:
    search, graph = side.search, side.search.query_graph.graph
    first, end = edges_at(graph, vertex, search.direction)
    for position in range(first, end):
        edge, other = edge_at(graph, position, search.direction)
        prefetch(search.query_graph.timing.first_segment, graph.edge_road[edge])
        prefetch(search.label, other)
        prefetch(graph.first_out, other)
        prefetch(side.potential.vertex_rank, other)


@kernel_inline
def _relax_edge(side: SearchDirection, tail: int, edge: int, other: int) -> bool:
    """Offers the edge's other end a label, unless the edge is avoided.

    Returns whether it improved.
    """
    search, query_graph = side.search, side.search.query_graph
    label = search.label[tail] + query_graph.graph.edge_least_s[edge]
    if label > search.label[other] or label == np.inf:
        return False
    if not is_open_edge(side.avoidance, query_graph, edge):
        return False
    if not side.on_least_times:
        label = label_after(query_graph, edge, search.label[tail], search.direction)
    return _update_label(search, other, label, tail, edge)


@kernel_inline
def _only_edge_onward(search: Search, vertex: int, before: int) -> int:
    """Returns the position of the only edge that does not lead back, or _FORK or _DEAD_END."""
    graph, onward = search.query_graph.graph, _DEAD_END
    first, end = edges_at(graph, vertex, search.direction)
    prefetch(search.heap.position_of, vertex)
    if search.direction == FORWARD:
        prefetch_edges_from(graph, first)
    if end - first > 2 or search.is_goal[vertex]:
        return _FORK
    for position in range(first, end):
        if edge_at(graph, position, search.direction)[1] != before:
            onward = position if onward == _DEAD_END else _FORK
    return onward


@kernel_inline
def next_key(side: SearchDirection) -> float:
    return float(side.search.heap.keys[0]) if side.search.heap.size > 0 else np.inf


@kernel
def scan_up_to(side: SearchDirection, limit: float) -> None:
    """Settles all vertices whose keys are at most `limit`."""
    while side.search.heap.size > 0 and next_key(side) <= limit:
        scan(side, pop(side.search.heap))
