"""The preferences that a named vehicle's overlay is built with."""

import numpy as np

from engine.algorithms.preferences.costs import Costs, stretch_cost, virtual_edge_cost
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import BoolArray, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel
from engine.network.graph.graph import Graph
from engine.network.graph.virtual_edges import NO_VERTEX, VirtualEdges


class VehicleDefaults(Bundle):
    kinds: int
    pace: float  # Seconds per metre at its top speed, or 0
    avoided_edges: Int32Array  # The overlay lacks them


NO_DEFAULTS = VehicleDefaults(kinds=0, pace=0.0, avoided_edges=np.zeros(0, np.int32))


def without_avoided(graph: Graph, defaults: VehicleDefaults) -> Graph:
    if len(defaults.avoided_edges) == 0:
        return graph
    is_avoided: BoolArray = np.zeros(len(graph.edge_road), np.bool_)
    is_avoided[defaults.avoided_edges] = True
    return graph.replace(edge_least_s=np.where(is_avoided, np.inf, graph.edge_least_s))


def without_avoided_virtual_edges(
    costs: Costs, query_graph: QueryGraph, snap_count: int
) -> VirtualEdges:
    """The network's stubs under the same numbers, with those that cost anything out of use."""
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
    virtual_edges = query_graph.virtual_edges
    for group in range(2 * snap_count):
        leaves = group % 2 == 0
        for virtual_edge in range(virtual_edges.first[group], virtual_edges.first[group + 1]):
            if (
                virtual_edges.vertex[virtual_edge] != NO_VERTEX
                and virtual_edge_cost(costs, query_graph, virtual_edge, leaves) > 0
            ):
                free.vertex[virtual_edge] = NO_VERTEX
            road, start, end = (
                virtual_edges.road[virtual_edge],
                virtual_edges.start[virtual_edge],
                virtual_edges.end[virtual_edge],
            )
            if leaves and stretch_cost(costs, query_graph, road, start, end) > 0:
                free.start[virtual_edge] = np.inf  # No trip can stay on this road
