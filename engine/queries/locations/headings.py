"""Keeps a vehicle from turning round at a via point, for `continue_straight`."""

import numpy as np

from engine.network.graph.virtual_edges import NO_VERTEX, VirtualEdges
from engine.network.roads.conditions import NO_CONDITION
from engine.queries.vehicles.workspace import Workspace

_Row = tuple[int, int, float, float, float, int]
_COLUMNS = ("vertex", "road", "start", "end", "turn_s", "turn_condition")


def split_by_heading(workspace: Workspace, snap_count: int) -> list[list[int]]:
    """Adds a snap for each road on which a via point can be reached, left only along that road.

    Returns, for each of the given snaps, the candidates that can stand for it.
    """
    virtual_edges, graph = workspace.query_graph.virtual_edges, workspace.snapper.graph
    first_segment = workspace.index.topology.roads.first_segment
    first = [0]
    for snap in range(snap_count):
        first += [virtual_edges.leaving(snap).stop, virtual_edges.entering(snap).stop]
    nodes = virtual_edges.snap_node[:snap_count].tolist()
    columns = (getattr(virtual_edges, name)[: first[-1]].tolist() for name in _COLUMNS)
    rows: list[_Row] = list(zip(*columns, strict=True))
    candidates = [[snap] for snap in range(snap_count)]
    has_left = False  # A vehicle that is still at its first node has no heading
    for snap in range(1, snap_count - 1):
        has_left = has_left or nodes[0] < 0 or nodes[snap] != nodes[0]
        by_road: dict[tuple[int, float], list[_Row]] = {}
        for edge in virtual_edges.entering(snap) if has_left else ():
            _, road, _, position, _, _ = rows[edge]
            by_road.setdefault((road, position), []).append(rows[edge])
        if by_road:
            candidates[snap] = list(range(len(nodes), len(nodes) + len(by_road)))
        for (road, position), entering in by_road.items():
            vertex, end = graph.road_start_vertex.item(road), float(first_segment[road + 1])
            rows += [(vertex, road, position, end, 0.0, NO_CONDITION), *entering]
            first += [len(rows) - len(entering), len(rows)]
            nodes.append(NO_VERTEX)
    workspace.query_graph.virtual_edges = VirtualEdges(
        count=len(rows),
        first=np.array(first),
        snap_node=np.array(nodes),
        **{name: np.array([row[at] for row in rows]) for at, name in enumerate(_COLUMNS)},
    )
    workspace.restrict_overlay_virtual_edges(len(nodes))
    return candidates
