"""Places that a vehicle leaves in the direction in which it came."""

import numpy as np

from engine.network.graph.virtual_edges import NO_VERTEX, VirtualEdges
from engine.network.roads.conditions import NO_CONDITION
from engine.queries.vehicles.workspace import Workspace

_Row = tuple[int, int, float, float, float, int]
_COLUMNS = ("vertex", "road", "start", "end", "turn_s", "turn_condition")


def split_by_heading(workspace: Workspace, snap_count: int) -> list[list[int]]:
    """Adds a place to the stubs for each road by which one between the ends can be reached.

    Returns the places that can stand for each of the given ones.
    """
    virtual_edges, graph = workspace.query_graph.virtual_edges, workspace.snapper.graph
    first_segment = workspace.index.topology.roads.first_segment
    first, nodes = (
        virtual_edges.first[: 2 * snap_count + 1].tolist(),
        virtual_edges.snap_node[:snap_count].tolist(),
    )
    columns = (getattr(virtual_edges, name)[: first[-1]].tolist() for name in _COLUMNS)
    rows: list[_Row] = list(zip(*columns, strict=True))
    choices = [[snap] for snap in range(snap_count)]
    has_left = False
    for snap in range(1, snap_count - 1):
        has_left = has_left or nodes[0] < 0 or nodes[snap] != nodes[0]
        by_road: dict[tuple[int, float], list[_Row]] = {}
        for row in rows[first[2 * snap + 1] : first[2 * snap + 2]] if has_left else ():
            by_road.setdefault((row[1], row[3]), []).append(row)
        if by_road:
            choices[snap] = list(range(len(nodes), len(nodes) + len(by_road)))
        for (road, position), reaching in by_road.items():
            vertex, end = graph.road_start_vertex.item(road), float(first_segment[road + 1])
            rows += [(vertex, road, position, end, 0.0, NO_CONDITION), *reaching]
            first += [len(rows) - len(reaching), len(rows)]
            nodes.append(NO_VERTEX)
    workspace.query_graph.virtual_edges = VirtualEdges(
        count=len(rows),
        first=np.array(first),
        snap_node=np.array(nodes),
        **{name: np.array([row[at] for row in rows]) for at, name in enumerate(_COLUMNS)},
    )
    workspace.restrict_overlay_virtual_edges(len(nodes))
    return choices
