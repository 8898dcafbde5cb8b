"""Time-dependent Dijkstra between two snaps on the overlay, steered by landmarks."""

import numpy as np

from engine.algorithms.crp.relax import optimistic_arrival, scan_backward, scan_forward
from engine.algorithms.search.alt import MOST_UNITS, add_target
from engine.algorithms.search.labels import Search, mark_goals, open_cells_of
from engine.algorithms.search.query_graph import arc_of_virtual_edge, true_departure
from engine.core.jit.kernel import kernel
from engine.core.structures.heap import pop
from engine.network.graph.virtual_edges import FORWARD, NO_VERTEX, virtual_edges_at


@kernel
def set_target(search: Search, snap: int, uses_landmarks: bool) -> None:
    """Opens the cells around the target, and sets the landmark bounds to it."""
    virtual_edges, direction = search.query_graph.virtual_edges, search.direction
    search.uses_landmarks = uses_landmarks
    for column in range(len(search.target_units)):
        search.target_units[column] = -MOST_UNITS
    first, end = virtual_edges_at(virtual_edges, snap, -direction)
    for vertex in virtual_edges.vertex[first:end]:
        if vertex != NO_VERTEX:
            open_cells_of(search, vertex)
            add_target(search.landmarks, vertex, search.target_units, direction)


@kernel
def label_beyond(search: Search, virtual_edge: int, label: float) -> float:
    """Returns the label at the snap of a virtual edge whose vertex has the given label."""
    arc = arc_of_virtual_edge(search.query_graph.graph, virtual_edge)
    if search.direction == FORWARD:
        return optimistic_arrival(search, arc, label)
    return -true_departure(search.query_graph, arc, -label)


@kernel
def settle(search: Search, goal: int) -> None:
    """Settles vertices until none can beat `best_label`, which falls as the goal is reached."""
    heap, virtual_edges = search.heap, search.query_graph.virtual_edges
    first, end = virtual_edges_at(virtual_edges, goal, -search.direction)
    mark_goals(search, goal, True)
    while heap.size > 0 and heap.keys[0] < search.best_label:
        label = heap.keys[0]
        vertex = pop(heap)
        if search.uses_landmarks:
            label = search.label[vertex]
        if search.is_goal[vertex]:
            for virtual_edge in range(first, end):
                total = (
                    label_beyond(search, virtual_edge, label)
                    if virtual_edges.vertex[virtual_edge] == vertex
                    else np.inf
                )
                if total < search.best_label:
                    search.best_label, search.best_virtual_edge = total, virtual_edge
        if search.direction == FORWARD:
            scan_forward(search, vertex, label)
        else:
            scan_backward(search, vertex, -label)
    mark_goals(search, goal, False)
