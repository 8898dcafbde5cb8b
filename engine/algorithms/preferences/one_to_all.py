"""Avoids roads in a search without a target. What only avoided roads lead to is left out."""

import numpy as np
from numpy.typing import NDArray

from engine.algorithms.preferences.avoidance import (
    Avoidance,
    is_open_stretch,
    is_open_virtual_edge,
    set_root,
)
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import BoolArray
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX
from engine.network.roads.avoidable import LEFT_TURN


def allow_only_way_out(
    avoidance: Avoidance, query_graph: QueryGraph, root: int, direction: int
) -> None:
    """Closes all avoided roads, except as much as a root on one needs to reach the main part."""
    if not avoidance.costs.kinds:
        return
    set_root(avoidance, query_graph, root, direction)
    virtual_edges, leaves = query_graph.virtual_edges, direction == FORWARD
    own = virtual_edges.at(root, direction)
    avoidance.allowed = 0.0
    if not any(
        is_open_virtual_edge(avoidance, query_graph, virtual_edge, leaves) for virtual_edge in own
    ):
        avoidance.allowed = avoidance.to_main
        for virtual_edge in own:
            if virtual_edges.vertex[virtual_edge] != NO_VERTEX and is_open_virtual_edge(
                avoidance, query_graph, virtual_edge, leaves
            ):
                avoidance.used_kinds |= int(
                    avoidance.costs.road_kinds[virtual_edges.road[virtual_edge]]
                )


def open_stretches(
    avoidance: Avoidance, query_graph: QueryGraph, virtual_edges: NDArray[np.integer]
) -> BoolArray:
    """Marks the virtual edges whose stretches of road are open."""
    own = query_graph.virtual_edges
    stretches = zip(
        own.road[virtual_edges], own.start[virtual_edges], own.end[virtual_edges], strict=True
    )
    return np.array(
        [is_open_stretch(avoidance, query_graph, *each) for each in stretches], np.bool_
    )


def note_edges(avoidance: Avoidance, query_graph: QueryGraph, edges: NDArray[np.integer]) -> None:
    """Adds the avoided kinds of these edges to `used_kinds`."""
    costs = avoidance.costs
    if costs.kinds:
        kinds = np.bitwise_or.reduce(costs.road_kinds[query_graph.graph.edge_road[edges]])
        avoidance.used_kinds |= int(kinds) | LEFT_TURN * bool(costs.edge_is_left[edges].any())
