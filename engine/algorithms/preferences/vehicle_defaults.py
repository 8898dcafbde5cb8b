"""The preferences that a named vehicle's overlay is built with."""

import numpy as np

from engine.algorithms.preferences.costs import Costs, stretch_cost, virtual_edge_cost
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import BoolArray, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel
from engine.network.graph.graph import Graph
from engine.network.graph.virtual_edges import NO_VERTEX, VirtualEdges, edges_from, edges_into


class VehicleDefaults(Bundle):
    """What a named vehicle always avoids, and its top speed."""

    kinds: int
    pace: float  # Seconds per metre at its top speed, or 0
    avoided_edges: Int32Array  # The overlay lacks them


NO_DEFAULTS = VehicleDefaults(kinds=0, pace=0.0, avoided_edges=np.zeros(0, np.int32))


def without_avoided(graph: Graph, defaults: VehicleDefaults) -> Graph:
    """Returns the graph with the vehicle's avoided edges closed."""
    if len(defaults.avoided_edges) == 0:
        return graph
    is_avoided: BoolArray = np.zeros(len(graph.edge_road), np.bool_)
    is_avoided[defaults.avoided_edges] = True
    return graph.replace(edge_least_s=np.where(is_avoided, np.inf, graph.edge_least_s))


def without_avoided_virtual_edges(
    costs: Costs, query_graph: QueryGraph, snap_count: int
) -> VirtualEdges:
    """Copies the virtual edges under the same numbers, with those on avoided roads out of use."""
    virtual_edges = query_graph.virtual_edges
    free = virtual_edges.replace(
        vertex=virtual_edges.vertex.copy(), start=virtual_edges.start.copy()
    )
    drop_avoided_virtual_edges(costs, query_graph, snap_count, free)
    return free


@entry_kernel("query")
def drop_avoided_virtual_edges(
    costs: Costs, query_graph: QueryGraph, snap_count: int, free: VirtualEdges
) -> None:
    edges = query_graph.virtual_edges
    for snap in range(snap_count):
        first, first_entering = edges_from(edges, snap)
        for edge in range(first, edges_into(edges, snap)[1]):
            leaves = edge < first_entering
            if (
                edges.vertex[edge] != NO_VERTEX
                and virtual_edge_cost(costs, query_graph, edge, leaves) > 0
            ):
                free.vertex[edge] = NO_VERTEX
            road, start, end = edges.road[edge], edges.start[edge], edges.end[edge]
            if leaves and stretch_cost(costs, query_graph, road, start, end) > 0:
                free.start[edge] = np.inf  # No path can stay on this road
