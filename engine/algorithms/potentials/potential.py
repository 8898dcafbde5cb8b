"""What A* knows of a potential: `set_target`, and then `estimate` for any vertex.

A backward search has the trip's source as its target.
"""

from engine.algorithms.potentials.arrival_window import ArrivalWindow
from engine.algorithms.potentials.border_labels.potential import (
    BorderPotential,
    add_target_cell,
    estimate_by_borders,
    new_border_potential,
    reset_border_potential,
)
from engine.algorithms.potentials.lazy_rphast import (
    LazyRphast,
    add_target_rank,
    downward_search,
    new_lazy_rphast,
    reset_rphast,
    upward_search,
    upward_search_in_window,
)
from engine.algorithms.potentials.model import ROUND_DOWN, Bounds
from engine.algorithms.search.query_graph import QueryGraph, virtual_edge_least_s
from engine.core.base.arrays import Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.jit.simd import prefetch
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX, virtual_edges_at

NO_POTENTIAL, CCH_POTENTIALS, MULTI_METRIC, INTERVAL_MIN, BORDER_LABELS = range(5)


class Potential(Bundle):
    """One search's potential. `method` says which of the two parts answers."""

    method: int
    vertex_rank: Int32Array
    rphast: LazyRphast  # For the three methods on the contraction hierarchy
    labels: BorderPotential


def new_potential(bounds: Bounds, vertex_rank: Int32Array, window: ArrivalWindow) -> Potential:
    return Potential(
        method=NO_POTENTIAL,
        vertex_rank=vertex_rank,
        rphast=new_lazy_rphast(bounds, window),
        labels=new_border_potential(bounds.labels),
    )


@kernel
def set_target(
    potential: Potential, query_graph: QueryGraph, method: int, direction: int, target: int
) -> None:
    """Prepares the estimates to a snap. The time-dependent methods need their window set first."""
    _add_target_vertices(potential, query_graph, method, direction, target)
    upward_search(potential.rphast)


@kernel
def set_target_in_window(
    potential: Potential, from_source: Potential, query_graph: QueryGraph, target: int
) -> None:
    """Does what `set_target` does, but only for vertices on paths that arrive within the window.

    `from_source` must be set to the source, and have estimated the target's vertices.
    """
    _add_target_vertices(potential, query_graph, from_source.method, FORWARD, target)
    upward_search_in_window(potential.rphast, from_source.rphast)


@kernel
def estimate(potential: Potential, vertex: int) -> float:
    """Returns a lower bound on the time between the vertex and the target."""
    if potential.method == NO_POTENTIAL:
        return 0.0
    rank = potential.vertex_rank[vertex]
    if potential.method == BORDER_LABELS:
        return ROUND_DOWN * estimate_by_borders(potential.labels, rank)
    downward_search(potential.rphast, rank)
    return float(ROUND_DOWN * potential.rphast.distance_s[rank])


@kernel_inline
def prefetch_potential(potential: Potential, vertex: int) -> None:
    rphast, rank = potential.rphast, potential.vertex_rank[vertex]
    prefetch(rphast.state, rank)
    prefetch(rphast.distance_s, rank)
    prefetch(rphast.bounds.parent, rank)
    prefetch(rphast.bounds.timed.arcs.first, rank)


@kernel
def _add_target_vertices(
    potential: Potential, query_graph: QueryGraph, method: int, direction: int, target: int
) -> None:
    potential.method = method
    reset_rphast(potential.rphast, direction, method != CCH_POTENTIALS)
    reset_border_potential(potential.labels, direction)
    if method == NO_POTENTIAL:
        return
    first, end = virtual_edges_at(query_graph.virtual_edges, target, -direction)
    for virtual_edge in range(first, end):
        vertex = query_graph.virtual_edges.vertex[virtual_edge]
        if vertex == NO_VERTEX:
            continue
        rank, beyond_s = (
            potential.vertex_rank[vertex],
            virtual_edge_least_s(query_graph, virtual_edge),
        )
        if method == BORDER_LABELS:
            add_target_cell(potential.labels, rank, beyond_s)
        else:
            add_target_rank(potential.rphast, rank, beyond_s)
