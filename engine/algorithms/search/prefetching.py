"""Tells the processor what a search will read next. It waits for memory more than it computes.

Nothing here changes a result.
"""

from engine.algorithms.search.alt import COLUMNS
from engine.algorithms.search.labels import Search
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.jit.simd import WORDS_PER_LINE, prefetch
from engine.network.graph.graph import Graph

_UNPACKING_CACHE_LINES = 8


@kernel_inline
def prefetch_vertex(search: Search, vertex: int) -> None:
    if search.uses_landmarks:
        prefetch(search.landmarks.table, vertex * COLUMNS)


@kernel_inline
def prefetch_row(query_graph: QueryGraph, first: int, width: int) -> None:
    shortcuts = query_graph.shortcuts
    for shortcut in range(first, first + width + WORDS_PER_LINE - 1, WORDS_PER_LINE):
        prefetch(shortcuts.least_s, shortcut)
        prefetch(shortcuts.range_s, shortcut)
        prefetch(shortcuts.first_point, shortcut)
        prefetch(shortcuts.point_count, shortcut)


@kernel_inline
def _prefetch_times(graph: Graph, edge: int) -> None:
    prefetch(graph.edge_kind, edge)
    prefetch(graph.edge_least_s, edge)
    prefetch(graph.edge_turn_s, edge)


@kernel_inline
def prefetch_edge(query_graph: QueryGraph, edge: int) -> None:
    graph, typical = query_graph.graph, query_graph.timing.typical
    _prefetch_times(graph, edge)
    segment = query_graph.timing.first_segment[graph.edge_road[edge]]
    prefetch(typical.segment_scale, segment)
    prefetch(typical.segment_pattern, segment)


@kernel_inline
def prefetch_edges_from(graph: Graph, first_edge: int) -> None:
    """Prefetches a vertex's edges. Unlike `prefetch_edge`, it reads nothing itself."""
    _prefetch_times(graph, first_edge)
    prefetch(graph.edge_head, first_edge)
    prefetch(graph.edge_road, first_edge)


@kernel_inline
def prefetch_arc(query_graph: QueryGraph, arc: int) -> None:
    """Prefetches what timing an edge or unpacking a shortcut reads.

    A shortcut's records mostly follow its first one closely.
    """
    if arc >= 0:
        prefetch(query_graph.graph.edge_length_m, arc)
        prefetch_edge(query_graph, arc)
        return
    for line in range(_UNPACKING_CACHE_LINES):
        prefetch(
            query_graph.shortcuts.unpacking,
            int(query_graph.shortcuts.first_record[~arc]) + 8 * line,
        )


@kernel
def prefetch_leaf(search: Search, leaf: int) -> None:
    """Prefetches a whole leaf. A search scans most of its first one, unless it is quick anyway."""
    graph, members = search.query_graph.graph, search.query_graph.cells.members
    for vertex in members.item[members.first[leaf] : members.first[leaf + 1]]:
        prefetch_vertex(search, vertex)
        prefetch(search.label, vertex)
        prefetch(search.potential, vertex)
        prefetch(search.parent, vertex)
        prefetch(search.parent_arc, vertex)
        prefetch(search.heap.position_of, vertex)
        prefetch(graph.edge_head, int(graph.first_out[vertex]))
        if graph.first_out[vertex] < len(graph.edge_road):
            prefetch_edge(search.query_graph, graph.first_out[vertex])
