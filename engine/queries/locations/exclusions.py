"""Finds what needs an avoided road, for callers that would rather have no route than use one."""

from collections.abc import Sequence

import numpy as np

from engine.algorithms.preferences.avoidance import set_root, set_trip
from engine.core.base.arrays import BoolArray
from engine.network.graph.virtual_edges import FORWARD
from engine.queries.locations.locate import snap_locations
from engine.queries.model.requests import Location
from engine.queries.vehicles.workspace import Workspace


def avoided_segments(workspace: Workspace) -> BoolArray:
    """Tells for each segment whether the query avoids it."""
    costs = workspace.pool.sized.costs_of(workspace.avoided_kinds)
    return np.asarray((costs.road_kinds > 0)[workspace.index.topology.segment_road])


def need_avoided(
    workspace: Workspace, sources: Sequence[Location], targets: Sequence[Location]
) -> np.ndarray:
    """Tells, by source and target, whether the trip cannot do without an avoided road."""
    snap_locations(workspace, [*sources, *targets])
    avoidance, query_graph = workspace.astar().main.avoidance, workspace.query_graph
    needs = np.zeros((len(sources), len(targets)), np.bool_)
    for source, row in enumerate(needs):
        set_root(avoidance, query_graph, source, FORWARD)
        for column in range(len(targets)):
            set_trip(avoidance, query_graph, source, len(sources) + column)
            row[column] = avoidance.allowed > 0
    return needs
