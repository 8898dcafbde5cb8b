"""Hints about what a search will read. It waits for memory far longer than it computes."""

from engine.jit import WORDS_PER_LINE, kernel, kernel_inline, prefetch
from engine.network.graph import Graph
from engine.search.landmarks import COLUMNS
from engine.search.network import Network
from engine.search.state import Search

_TRAIL_LINES = 8


@kernel_inline
def expect_vertex(search: Search, vertex: int) -> None:
    if search.is_guided:
        prefetch(search.landmarks.table, vertex * COLUMNS)


@kernel_inline
def expect_row(network: Network, first: int, width: int) -> None:
    shortcuts = network.shortcuts
    for shortcut in range(first, first + width + WORDS_PER_LINE - 1, WORDS_PER_LINE):
        prefetch(shortcuts.least_s, shortcut)
        prefetch(shortcuts.range_s, shortcut)
        prefetch(shortcuts.first_point, shortcut)
        prefetch(shortcuts.point_count, shortcut)


@kernel_inline
def _expect_times(graph: Graph, edge: int) -> None:
    prefetch(graph.edge_kind, edge)
    prefetch(graph.edge_least_s, edge)
    prefetch(graph.edge_turn_s, edge)


@kernel_inline
def expect_edge(network: Network, edge: int) -> None:
    graph, typical = network.graph, network.timing.typical
    _expect_times(graph, edge)
    segment = network.timing.first_segment[graph.edge_road[edge]]
    prefetch(typical.segment_scale, segment)
    prefetch(typical.segment_pattern, segment)


@kernel_inline
def expect_edges_from(graph: Graph, first_edge: int) -> None:
    """Unlike `expect_edge`, it waits for nothing itself."""
    _expect_times(graph, first_edge)
    prefetch(graph.edge_head, first_edge)
    prefetch(graph.edge_road, first_edge)


@kernel_inline
def expect_item(network: Network, item: int) -> None:
    """For driving an edge or a shortcut. A trail's steps mostly follow the first one closely."""
    if item >= 0:
        prefetch(network.graph.edge_length_m, item)
        expect_edge(network, item)
        return
    for line in range(_TRAIL_LINES):
        prefetch(network.shortcuts.trail, int(network.shortcuts.first_step[~item]) + 8 * line)


@kernel
def expect_leaf(search: Search, leaf: int) -> None:
    """A search passes most of its first cell, unless the trip is short and quick anyway."""
    graph, members = search.network.graph, search.network.cells.members
    for vertex in members.item[members.first[leaf] : members.first[leaf + 1]]:
        expect_vertex(search, vertex)
        prefetch(search.label, vertex)
        prefetch(search.potential, vertex)
        prefetch(search.parent, vertex)
        prefetch(search.parent_item, vertex)
        prefetch(search.heap.place, vertex)
        prefetch(graph.edge_head, int(graph.first_out[vertex]))
        if graph.first_out[vertex] < len(graph.edge_road):
            expect_edge(search.network, graph.first_out[vertex])
