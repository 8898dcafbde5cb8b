"""The memory that one query works in, and a pool that lends it out."""

import math
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from engine.arrays import Int32Array
from engine.exact.algorithms import EXACT
from engine.exact.astar import AStar, new_astar
from engine.index.variants import Variant
from engine.live.patch import NO_PATCH
from engine.live.state import QUIET, LiveState
from engine.matrices.branches import new_branches
from engine.matrices.finishing import Finish, new_finish
from engine.matrices.trees import new_forest
from engine.network.stubs import blank_stubs
from engine.oracle.consulting import Estimator, new_estimator
from engine.potentials.guide import HIERARCHY, INTERVAL_MIN, LABELS, MULTI_METRIC, UNGUIDED
from engine.potentials.model import NO_RAISES
from engine.preferences.avoidance import new_avoidance
from engine.preferences.habits import free_stubs
from engine.preferences.kinds import names_of
from engine.queries.model import Provenance
from engine.search.paths import new_path
from engine.search.state import new_search
from engine.search.tracing import new_trace
from engine.snapping.places import Snapper
from engine.traffic.clock import clock_around, era_of
from engine.traffic.timing import set_origin

_USUAL_PLACES, _USUAL_STUBS, _USUAL_POINTS = 8, 256, 4096
_USUAL_LINKS = 1 << 19


_METHODS = {
    "interval-min": INTERVAL_MIN,
    "multi-metric": MULTI_METRIC,
    "cch-potentials": HIERARCHY,
    "labels": LABELS,
    "labels-bidirectional": LABELS,
    "dijkstra": UNGUIDED,
}


class Wishes(NamedTuple):
    """What a query asks for, with its vehicle's own habits."""

    kinds: int
    pace: float
    algorithm: str  # For exact searches


class Workspace:
    """`with pool.lend(state) as workspace` borrows one.

    `network` has all roads. That of `search`, which is for the overlay, lacks those that the
    vehicle avoids by habit.
    """

    def __init__(self, pool: "WorkspacePool") -> None:
        self.pool, self.index, self.zone = pool, pool.index, pool.zone
        variant, roads = pool.variant, pool.index.topology.roads
        vehicle, self.network, self.era = variant.vehicle, variant.network(), math.nan
        self.snapper = Snapper(
            topology=self.index.topology,
            grid=vehicle.grid,
            graph=vehicle.graph,
            is_out_of_reach=variant.is_out_of_reach,
        )
        self.network.stubs = self.own_stubs = blank_stubs(_USUAL_PLACES, _USUAL_STUBS)
        self.timing, self.state = self.network.timing, QUIET
        overlay = self.network
        if variant.habits.kinds:
            overlay = overlay.replace(graph=variant.overlay_graph)
        self.search = new_search(overlay, vehicle.landmarks, self.index.info["epsilon"])
        self.path = new_path(vehicle.graph.vertex_count)
        self.trace = new_trace(roads, _USUAL_POINTS)
        self.points = np.empty((1 << 16, 2))
        self.wishes, self.kinds, self.has_overlay = (
            pool.usual,
            pool.usual.kinds,
            variant.has_overlay,
        )
        self._used_kinds: set[int] = set()  # Shared with siblings
        self._astar: AStar | None = None

    @cached_property
    def _own_astar(self) -> AStar:
        search, vehicle = self.search, self.pool.variant.vehicle
        if search.network is not self.network:
            search = new_search(self.network, vehicle.landmarks, 0.0)
        return new_astar(search, self.path, vehicle.bounds, vehicle.vertex_rank)

    def astar(self) -> AStar:
        """The exact search, set up for this query."""
        if self._astar is None:
            astar, variant, algorithm = self._own_astar, self.pool.variant, self.wishes.algorithm
            astar.method = _METHODS[algorithm]
            astar.is_bidirectional = algorithm == "labels-bidirectional"
            pace = self.wishes.pace if astar.method not in (UNGUIDED, LABELS) else 0.0
            if astar.main.guide.bounds is not (bounds := variant.top_speeds.best_for(pace)):
                astar.main.guide.bounds = bounds
            if variant.name in self.state.raises:
                astar.main.guide.window.raises = self.state.raises[variant.name]
            if astar.main.avoidance.costs.kinds != self.kinds:
                avoidance = new_avoidance(variant.costs_of(self.kinds))
                astar.main.avoidance = astar.counter.avoidance = avoidance
            astar.main.avoidance.used_kinds, self._astar = 0, astar
        return self._astar

    @cached_property
    def estimator(self) -> Estimator:
        return new_estimator(self.search, self.snapper, self.path, self.pool.variant.vehicle.oracle)

    def provenance(self, exact: bool, algorithm: str | None = None) -> Provenance:
        """`algorithm` is the one that ran on the graph, if not the query's own."""
        name = "overlay" if self.has_overlay and not exact else algorithm or self.wishes.algorithm
        return Provenance(name, exact, self.state.version, self.not_avoided())

    def not_avoided(self) -> tuple[str, ...]:
        """Among the paths that the query has found so far."""
        if not self.kinds:
            return ()
        own = self._astar.main.avoidance.used_kinds if self._astar else 0
        return names_of(reduce(or_, self._used_kinds, own))

    def forget_paths(self) -> None:
        if self._astar is not None:
            self._astar.main.avoidance.used_kinds = 0

    def note_places(self, count: int) -> None:
        """After the network's stubs have been filled."""
        if self.search.network is not self.network:
            costs = self.pool.variant.costs_of(self.pool.usual.kinds)
            self.search.network.stubs = free_stubs(costs, self.network, count)

    @cached_property
    def finish(self) -> Finish:
        return new_finish(new_branches(new_forest(self.search), self.path, _USUAL_LINKS))

    def enlarge_finish(self) -> None:
        branches = self.finish.branches
        self.finish = new_finish(
            new_branches(branches.forest, self.path, 4 * len(branches.link_item))
        )

    def use(self, state: LiveState) -> None:
        if state is not self.state:
            self.state, self.timing.live = state, state.rules
            if self.pool.variant.has_overlay:
                self.search.network.patch = state.patches.get(self.pool.variant.name, NO_PATCH)

    def heed(self, wishes: Wishes) -> None:
        if wishes is not self.wishes:
            usual, timing = self.pool.usual, self.timing
            self.wishes, self.kinds = wishes, wishes.kinds
            self.has_overlay = self.pool.variant.has_overlay and wishes[:2] == usual[:2]
            timing.pace, timing.is_slowed = wishes.pace, wishes.pace > usual.pace
            if wishes.pace and len(timing.paced_m) == 0:
                timing.paced_m = self.index.paced_m

    def start_at(self, instant: float) -> float:
        """Sets the kernels' clock for a search around the instant, and returns it on that clock."""
        if (era := era_of(instant)) != self.era:
            self.timing.clock = clock_around(self.zone, instant)
            self.timing.timetable, self.era = self.pool.variant.timetable_of(era), era
        return set_origin(self.timing, instant)

    def lend_sibling(self) -> "Workspace":
        """Another workspace for the same query, with the same places and traffic."""
        sibling = self.pool.lend(self.state, self.wishes)
        sibling.network.stubs = self.network.stubs
        sibling.search.network.stubs = self.search.network.stubs
        sibling._used_kinds = self._used_kinds
        return sibling

    def __enter__(self) -> "Workspace":
        return self

    def __exit__(self, *error: object) -> None:
        if self.network.stubs is not self.own_stubs:
            self.network.stubs = self.own_stubs
        if self._astar is not None:
            self._used_kinds.add(self._astar.main.avoidance.used_kinds)
            if self.state.raises:
                self._astar.main.guide.window.raises = NO_RAISES
            self._astar = None
        self._used_kinds = set()
        self.use(QUIET)  # Or each idle workspace would keep an old patch alive
        self.pool.idle.append(self)


class WorkspacePool:
    """Grows to the number of queries that ever run at once."""

    def __init__(self, variant: Variant) -> None:
        self.variant, self.index, self.zone = variant, variant.index, variant.zone
        self.has_coordinates = self.index.info["bounds"] is not None
        fastest = next(name for name in EXACT if name in self.index.info["algorithms"])
        self.usual = Wishes(variant.habits.kinds, variant.habits.pace, fastest)
        self.idle: list[Workspace] = []

    @cached_property
    def slot_of(self) -> Int32Array:
        """Each vertex's position among the members of its leaf."""
        cells = self.variant.vehicle.cells
        position = np.empty_like(cells.vertex_leaf)
        position[cells.members.item] = np.arange(len(position))
        return position - cells.members.first[cells.vertex_leaf]

    def lend(self, state: LiveState, wishes: Wishes | None = None) -> Workspace:
        try:
            workspace = self.idle.pop()
        except IndexError:
            workspace = Workspace(self)
        workspace.use(state)
        workspace.heed(wishes or self.usual)
        return workspace

    def retire(self) -> None:
        """Frees the idle workspaces at once, which refer back to their pool."""
        self.idle.clear()
