"""The potentials as a search reads them: aimed at one far place, and computed only on demand."""

import numpy as np

from engine.algorithms.potentials.lazy_rphast import (
    add_path,
    descend_to,
    upward_search,
    upward_search_in_window,
)
from engine.algorithms.potentials.model import UNREACHABLE
from engine.algorithms.potentials.state import LABELS, NO_POTENTIAL, ROUND_DOWN, UNSEEN, Potential
from engine.algorithms.search.query_graph import QueryGraph, virtual_edge_least_s
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.jit.simd import prefetch
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX, virtual_edges_at


@kernel
def set_target(
    potential: Potential, query_graph: QueryGraph, method: int, direction: int, far: int
) -> None:
    """The timed methods need their window set."""
    _start_at(potential, query_graph, method, direction, far)
    upward_search(potential)


@kernel
def set_target_in_window(
    potential: Potential, source_bounds: Potential, query_graph: QueryGraph, target: int
) -> None:
    """Only for the vertices of trips that arrive by the end of the window.

    `outset` is aimed at the trips' source, and has been asked about the target's vertices.
    """
    _start_at(potential, query_graph, source_bounds.method, FORWARD, target)
    upward_search_in_window(potential, source_bounds)


@kernel
def _start_at(
    potential: Potential, query_graph: QueryGraph, method: int, direction: int, far: int
) -> None:
    for rank in potential.seen[: potential.seen_count]:
        potential.state[rank] = UNSEEN
    potential.method, potential.direction, potential.seen_count, potential.far_count = (
        method,
        direction,
        0,
        0,
    )
    first, end = virtual_edges_at(query_graph.virtual_edges, far, -direction)
    for virtual_edge in range(first, end if method != NO_POTENTIAL else first):
        if query_graph.virtual_edges.vertex[virtual_edge] != NO_VERTEX:
            rank = potential.vertex_rank[query_graph.virtual_edges.vertex[virtual_edge]]
            if method == LABELS:
                _add_far_cell(potential, rank, virtual_edge_least_s(query_graph, virtual_edge))
            else:
                add_path(potential, rank, virtual_edge_least_s(query_graph, virtual_edge))


@kernel
def estimate(potential: Potential, vertex: int) -> float:
    if potential.method == NO_POTENTIAL:
        return 0.0
    rank = potential.vertex_rank[vertex]
    if potential.method == LABELS:
        return ROUND_DOWN * _by_labels(potential, rank)
    descend_to(potential, rank)
    return float(ROUND_DOWN * potential.distance_s[rank])


@kernel_inline
def prefetch_potential(potential: Potential, vertex: int) -> None:
    rank = potential.vertex_rank[vertex]
    prefetch(potential.state, rank)
    prefetch(potential.distance_s, rank)
    prefetch(potential.bounds.parent, rank)
    prefetch(potential.bounds.timed.arcs.first, rank)


@kernel
def _add_far_cell(potential: Potential, rank: int, edge_s: float) -> None:
    labels, position = potential.bounds.labels, 0
    depth = labels.from_border[rank] if potential.direction == FORWARD else labels.to_border[rank]
    while (
        position < potential.far_count and potential.far_cells[position] != labels.rank_cell[rank]
    ):
        position += 1
    if position == potential.far_count:
        potential.far_cells[position], potential.far_depth_s[position] = (
            labels.rank_cell[rank],
            np.inf,
        )
        potential.far_count += 1
    depth_s = depth * labels.border_unit_s + edge_s
    potential.far_depth_s[position] = min(potential.far_depth_s[position], depth_s)


@kernel_inline
def _by_labels(potential: Potential, rank: int) -> float:
    labels, is_forward, best_s = potential.bounds.labels, potential.direction == FORWARD, np.inf
    cell = labels.rank_cell[rank]
    for position in range(potential.far_count):
        far = potential.far_cells[position]
        if far == cell:
            return 0.0
        units = labels.between[cell, far] if is_forward else labels.between[far, cell]
        if units != UNREACHABLE:
            best_s = min(best_s, units * labels.between_unit_s + potential.far_depth_s[position])
    depth = labels.to_border[rank] if is_forward else labels.from_border[rank]
    return float(best_s + depth * labels.border_unit_s)
