"""The memory that one query works in, and a pool that lends it out."""

from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from engine.index.model import Index
from engine.live.patch import NO_PATCH
from engine.live.state import QUIET, LiveState
from engine.network.stubs import blank_stubs
from engine.search.one_to_many import Tree, new_tree
from engine.search.paths import new_path
from engine.search.state import new_search
from engine.search.tracing import new_trace
from engine.snapping.places import Snapper
from engine.traffic.clock import clock_around
from engine.traffic.timing import set_origin

_USUAL_PLACES, _USUAL_STUBS, _USUAL_POINTS = 8, 256, 4096


class Workspace:
    """`with pool.lend(state) as workspace` borrows one."""

    def __init__(self, pool: "WorkspacePool") -> None:
        self.pool, self.index, self.zone = pool, pool.index, pool.zone
        vehicle, roads = pool.vehicle, pool.index.topology.roads
        self.snapper = Snapper(topology=self.index.topology, grid=vehicle.grid, graph=vehicle.graph)
        self.network = self.index.network(pool.vehicle_name)
        self.network.stubs = self.own_stubs = blank_stubs(_USUAL_PLACES, _USUAL_STUBS)
        self.timing, self.state = self.network.timing, QUIET
        self.search = new_search(self.network, vehicle.landmarks, self.index.info["epsilon"])
        self.path = new_path(vehicle.graph.vertex_count)
        self.trace = new_trace(roads, _USUAL_POINTS)
        self.points = np.empty((1 << 16, 2))

    @cached_property
    def tree(self) -> Tree:
        return new_tree(self.search, self.path)

    def use(self, state: LiveState) -> None:
        if state is not self.state:
            self.state, self.timing.live = state, state.rules
            self.network.patch = state.patches.get(self.pool.vehicle_name, NO_PATCH)

    def start_at(self, instant: float) -> float:
        """Sets the kernels' clock for a search around the instant, and returns it on that clock."""
        clock = clock_around(self.zone, instant)
        if clock is not self.timing.clock:
            self.timing.clock = clock
        return set_origin(self.timing, instant)

    def lend_sibling(self) -> "Workspace":
        """Another workspace for the same query, with the same places and traffic."""
        sibling = self.pool.lend(self.state)
        sibling.network.stubs = self.network.stubs
        return sibling

    def __enter__(self) -> "Workspace":
        return self

    def __exit__(self, *error: object) -> None:
        if self.network.stubs is not self.own_stubs:
            self.network.stubs = self.own_stubs
        self.use(QUIET)  # Or each idle workspace would keep an old patch alive
        self.pool.idle.append(self)


class WorkspacePool:
    """Grows to the number of queries that ever run at once."""

    def __init__(self, index: Index, vehicle: str) -> None:
        self.index, self.vehicle_name, self.vehicle = index, vehicle, index.vehicles[vehicle]
        self.zone = ZoneInfo(index.info["timezone"])
        self.has_coordinates = index.info["bounds"] is not None
        self.idle: list[Workspace] = []

    def lend(self, state: LiveState) -> Workspace:
        try:
            workspace = self.idle.pop()
        except IndexError:
            workspace = Workspace(self)
        workspace.use(state)
        return workspace
