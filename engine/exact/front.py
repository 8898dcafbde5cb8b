"""One A* search, forward or backward. Some potentials are not consistent, so it reopens.

Of two ways that tie, as they do behind a wait, it keeps the one that was earlier at the vertex
before. So its path does not depend on the potential.
"""

import numpy as np

from engine.bundle import Bundle
from engine.jit import kernel, kernel_inline, prefetch
from engine.potentials.aiming import expect_potential, potential
from engine.potentials.guide import Guide
from engine.preferences.avoidance import (
    Avoidance,
    is_open_edge,
    is_open_stub,
)
from engine.search.dijkstra import stubs_at
from engine.search.heap import pop, push
from engine.search.network import edge_at, edges_at, label_after, stub_least_s
from engine.search.prefetching import expect_edge, expect_edges_from
from engine.search.state import FORWARD, NO_PARENT, Search, reset
from engine.search.trips import NO_STUB

_DEAD_END, _FORK = -1, -2


class Front(Bundle):
    """One search with its potential. On least times, its labels are durations."""

    search: Search
    guide: Guide
    avoidance: Avoidance
    on_least_times: bool
    scanned: int


@kernel
def relax(front: Front, vertex: int, label: float, parent: int, item: int) -> None:
    if _improves(front.search, vertex, label, parent, item):
        _queue(front, vertex)


@kernel_inline
def _improves(search: Search, vertex: int, label: float, parent: int, item: int) -> bool:
    known = search.label[vertex]
    if label < known:
        if known == np.inf:
            search.reached[search.reached_count] = vertex
            search.reached_count += 1
            search.potential[vertex] = np.nan
        search.label[vertex], search.parent[vertex] = label, parent
        search.parent_item[vertex] = item
        return True
    if label == known < np.inf and parent != NO_PARENT and search.parent[vertex] != NO_PARENT:
        own, rival = search.label[parent], search.label[search.parent[vertex]]
        if own < rival or (own == rival < label and item < search.parent_item[vertex]):
            search.parent[vertex], search.parent_item[vertex] = parent, item
    return False


@kernel_inline
def _queue(front: Front, vertex: int) -> None:
    search = front.search
    if np.isnan(search.potential[vertex]):
        search.potential[vertex] = potential(front.guide, vertex)
    if search.potential[vertex] < np.inf:
        push(search.heap, vertex, search.label[vertex] + search.potential[vertex])


@kernel
def set_out_from(front: Front, place: int, direction: int, time: float) -> None:
    """The guide must have been aimed."""
    search, network = front.search, front.search.network
    reset(search, direction, time)
    search.best_stub = NO_STUB
    first, end = stubs_at(network.stubs, place, direction)
    for stub in range(first, end):
        if is_open_stub(front.avoidance, network, stub, direction == FORWARD):
            item = len(network.graph.edge_road) + stub
            if front.on_least_times:
                label = stub_least_s(network, stub)
            else:
                label = label_after(network, item, search.first_label, direction)
            relax(front, network.stubs.vertex[stub], label, NO_PARENT, item)


@kernel
def scan(front: Front, vertex: int, is_narrow: bool) -> None:
    """A narrow search, which keeps close to one path, spends its time on potentials and on memory
    that it has not read before. So it loads ahead, and passes a vertex with one way on at once."""
    search = front.search
    graph, direction = search.network.graph, search.direction
    front.scanned += 1
    first, end = edges_at(graph, vertex, direction)
    for position in range(first, end if is_narrow else first):
        edge, other = edge_at(graph, position, direction)
        expect_potential(front.guide, other)
        expect_edge(search.network, edge)
    for position in range(first, end):
        tail, onward = vertex, position
        while onward >= 0:
            edge, other = edge_at(graph, onward, direction)
            if not _relaxes(front, tail, edge, other):
                break
            tail, onward = other, _way_on(search, other, tail) if is_narrow else _FORK
            if onward == _FORK:
                _queue(front, other)
                if is_narrow:
                    _expect_neighbours(front, other)
            else:
                front.scanned += 1


@kernel_inline
def _expect_neighbours(front: Front, vertex: int) -> None:
    search, graph = front.search, front.search.network.graph
    first, end = edges_at(graph, vertex, search.direction)
    for position in range(first, end):
        edge, other = edge_at(graph, position, search.direction)
        prefetch(search.network.timing.first_segment, graph.edge_road[edge])
        prefetch(search.label, other)
        prefetch(graph.first_out, other)
        prefetch(front.guide.vertex_rank, other)


@kernel_inline
def _relaxes(front: Front, tail: int, edge: int, other: int) -> bool:
    search, network = front.search, front.search.network
    label = search.label[tail] + network.graph.edge_least_s[edge]
    if label > search.label[other] or label == np.inf:
        return False
    if not is_open_edge(front.avoidance, network, edge):
        return False
    if not front.on_least_times:
        label = label_after(network, edge, search.label[tail], search.direction)
    return _improves(search, other, label, tail, edge)


@kernel_inline
def _way_on(search: Search, vertex: int, before: int) -> int:
    """The position of the only edge that does not lead back."""
    graph, onward = search.network.graph, _DEAD_END
    first, end = edges_at(graph, vertex, search.direction)
    prefetch(search.heap.place, vertex)
    if search.direction == FORWARD:
        expect_edges_from(graph, first)
    if end - first > 2 or search.is_goal[vertex]:
        return _FORK
    for position in range(first, end):
        if edge_at(graph, position, search.direction)[1] != before:
            onward = position if onward == _DEAD_END else _FORK
    return onward


@kernel_inline
def next_key(front: Front) -> float:
    return float(front.search.heap.keys[0]) if front.search.heap.size > 0 else np.inf


@kernel
def scan_up_to(front: Front, limit: float) -> None:
    while front.search.heap.size > 0 and next_key(front) <= limit:
        scan(front, pop(front.search.heap), False)
