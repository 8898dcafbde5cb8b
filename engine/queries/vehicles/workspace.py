"""The memory that one query works in, and the pool that reuses it."""

import math
from functools import cached_property, partial, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from engine.algorithms.astar.state import AStar, new_astar
from engine.algorithms.many_to_many.search_trees import new_search_trees
from engine.algorithms.many_to_many.target_cell_search import (
    TargetCellSearch,
    new_target_cell_search,
)
from engine.algorithms.many_to_many.tree_evaluation import new_tree_evaluation
from engine.algorithms.map_matching.matching import TraceMatcher
from engine.algorithms.oracle.summary_lookup import OracleQuery, new_oracle_query
from engine.algorithms.overlay.patch import NO_PATCH
from engine.algorithms.potentials.model import NO_LIVE_METRIC
from engine.algorithms.potentials.potential import (
    BORDER_LABELS,
    CCH_POTENTIALS,
    INTERVAL_MIN,
    MULTI_METRIC,
    NO_POTENTIAL,
)
from engine.algorithms.preferences.avoidance import new_avoidance
from engine.algorithms.preferences.vehicle_defaults import without_avoided_virtual_edges
from engine.algorithms.search.geometry import new_path_geometry
from engine.algorithms.search.labels import new_search
from engine.algorithms.search.paths import new_path
from engine.core.base.algorithm_names import EXACT
from engine.core.base.arrays import Int32Array
from engine.core.base.scratch import Scratch
from engine.core.clock.utc_offsets import era_of
from engine.live.state import QUIET, LiveState
from engine.network.graph.virtual_edges import blank_virtual_edges
from engine.network.roads.avoidable import names_of
from engine.network.snapping.snap import Snapper
from engine.network.traffic.travel_time import set_origin
from engine.queries.model.results import Provenance
from engine.queries.vehicles.sized_vehicle import SizedVehicle

VIRTUAL_EDGES_PER_SNAP = 16
_INITIAL_VIRTUAL_EDGES, _INITIAL_POINTS, _INITIAL_PROFILE_POINTS = 256, 4096, 1 << 16
_INITIAL_LINKS = 1 << 19


_METHODS = {
    "interval-min": INTERVAL_MIN,
    "multi-metric": MULTI_METRIC,
    "cch-potentials": CCH_POTENTIALS,
    "labels": BORDER_LABELS,
    "labels-bidirectional": BORDER_LABELS,
    "dijkstra": NO_POTENTIAL,
}


class QueryOptions(NamedTuple):
    """A request's preferences, merged with its vehicle's defaults."""

    avoided_kinds: int  # Bits for motorways, tolls and so on
    pace: float  # Seconds per metre at the top speed, or 0 without one
    algorithm: str  # For exact searches


class Workspace:
    """The searches and buffers of one query on one thread.

    Get one by `with pool.acquire(state) as workspace`, which gives it back at the end.

    `query_graph` has all roads. That of `search`, which runs on the overlay, lacks those that the
    vehicle avoids by default.
    """

    def __init__(self, pool: "WorkspacePool") -> None:
        self.pool, self.index, self.zone = pool, pool.index, pool.zone
        sized, roads = pool.sized, pool.index.topology.roads
        vehicle, self.query_graph, self.era = sized.vehicle, sized.query_graph(), math.nan
        self.snapper = Snapper(
            topology=self.index.topology,
            grid=vehicle.grid,
            graph=vehicle.graph,
            is_out_of_reach=sized.is_out_of_reach,
        )
        self.virtual_edges = Scratch(
            lambda size: blank_virtual_edges(size // VIRTUAL_EDGES_PER_SNAP, size),
            _INITIAL_VIRTUAL_EDGES,
        )
        self.query_graph.virtual_edges = self.virtual_edges.buffer
        self.timing, self.state = self.query_graph.timing, QUIET
        overlay = self.query_graph
        if sized.defaults.kinds:
            overlay = overlay.replace(graph=sized.overlay_graph)
        self.search = new_search(overlay, vehicle.landmarks, self.index.info["epsilon"])
        self.path = new_path(vehicle.graph.vertex_count)
        self.geometry = Scratch(partial(new_path_geometry, roads), _INITIAL_POINTS)
        self.points = Scratch(lambda rows: np.empty((rows, 2)), _INITIAL_PROFILE_POINTS)
        self._scratches: list[Scratch[Any]] = [self.virtual_edges, self.geometry, self.points]
        self.query_options, self.has_overlay = pool.default_options, sized.has_overlay
        self.avoided_kinds = self.query_options.avoided_kinds
        self._used_kinds: set[int] = set()  # Shared by the query's workspaces
        self._astar: AStar | None = None

    @cached_property
    def _own_astar(self) -> AStar:
        search, vehicle = self.search, self.pool.sized.vehicle
        if search.query_graph is not self.query_graph:
            search = new_search(self.query_graph, vehicle.landmarks, 0.0)
        return new_astar(search, self.path, vehicle.bounds, vehicle.vertex_rank)

    def astar(self) -> AStar:
        """Returns the exact search, set up for this query's options and live traffic."""
        if self._astar is None:
            astar, sized, algorithm = self._own_astar, self.pool.sized, self.query_options.algorithm
            astar.method = _METHODS[algorithm]
            astar.is_bidirectional = algorithm == "labels-bidirectional"
            pace = (
                self.query_options.pace
                if astar.method not in (NO_POTENTIAL, BORDER_LABELS)
                else 0.0
            )
            rphast, bounds = astar.main.potential.rphast, sized.top_speeds.best_for(pace)
            if rphast.bounds is not bounds:
                rphast.bounds = bounds
            if sized.name in self.state.live_metrics:
                rphast.window.live_metric = self.state.live_metrics[sized.name]
            if astar.main.avoidance.costs.kinds != self.avoided_kinds:
                avoidance = new_avoidance(sized.costs_of(self.avoided_kinds))
                astar.main.avoidance = astar.opposite.avoidance = avoidance
            astar.main.avoidance.used_kinds, self._astar = 0, astar
        return self._astar

    @cached_property
    def oracle_query(self) -> OracleQuery:
        return new_oracle_query(
            self.search, self.snapper, self.path, self.pool.sized.vehicle.oracle
        )

    @cached_property
    def trace_matcher(self) -> TraceMatcher:
        return TraceMatcher(self.pool.sized.match_graph)

    def provenance(self, exact: bool, algorithm: str | None = None) -> Provenance:
        """Describes how the answer was found.

        `algorithm` is the one that ran on the graph, if it was not the query's own.
        """
        name = (
            "overlay"
            if self.has_overlay and not exact
            else algorithm or self.query_options.algorithm
        )
        return Provenance(name, exact, self.state.version, self.not_avoided())

    def not_avoided(self) -> tuple[str, ...]:
        """Returns the avoided kinds that the query's paths so far have had to use."""
        if not self.avoided_kinds:
            return ()
        own = self._astar.main.avoidance.used_kinds if self._astar else 0
        return names_of(reduce(or_, self._used_kinds, own))

    def reset_not_avoided(self) -> None:
        if self._astar is not None:
            self._astar.main.avoidance.used_kinds = 0

    def restrict_overlay_virtual_edges(self, count: int) -> None:
        """Gives the overlay's search the virtual edges of `count` snaps, but for avoided ones."""
        if self.search.query_graph is not self.query_graph:
            costs = self.pool.sized.costs_of(self.pool.default_options.avoided_kinds)
            self.search.query_graph.virtual_edges = without_avoided_virtual_edges(
                costs, self.query_graph, count
            )

    @cached_property
    def cell_search(self) -> Scratch[TargetCellSearch]:
        """The memory of a matrix search. It is made on first use, as few workspaces need it."""
        trees, path = new_search_trees(self.search), self.path
        scratch = Scratch(
            lambda links: new_target_cell_search(new_tree_evaluation(trees, path, links)),
            _INITIAL_LINKS,
        )
        self._scratches.append(scratch)
        return scratch

    def use_live_state(self, state: LiveState) -> None:
        if state is not self.state:
            self.state, self.timing.live = state, state.rules
            if self.pool.sized.has_overlay:
                self.search.query_graph.patch = state.patches.get(self.pool.sized.name, NO_PATCH)

    def apply_options(self, query_options: QueryOptions) -> None:
        if query_options is not self.query_options:
            default_options, timing = self.pool.default_options, self.timing
            self.query_options, self.avoided_kinds = query_options, query_options.avoided_kinds
            self.has_overlay = (
                self.pool.sized.has_overlay
                and query_options.avoided_kinds == default_options.avoided_kinds
                and query_options.pace == default_options.pace
            )
            timing.pace, timing.is_slowed = (
                query_options.pace,
                query_options.pace > default_options.pace,
            )
            if query_options.pace and len(timing.paced_m) == 0:
                timing.paced_m = self.index.paced_m

    def start_at(self, instant: float) -> float:
        """Sets the origin of search time near the instant, and converts the instant to it."""
        if (era := era_of(instant)) != self.era:
            self.timing.clock = self.index.clock_around(self.pool.sized.name, instant)
            self.timing.timetable, self.era = self.pool.sized.timetable_of(era), era
        return set_origin(self.timing, instant)

    def for_another_thread(self) -> "Workspace":
        """Returns another workspace for this query, with the same snaps, options and traffic."""
        other = self.pool.acquire(self.state, self.query_options)
        other.query_graph.virtual_edges = self.query_graph.virtual_edges
        other.search.query_graph.virtual_edges = self.search.query_graph.virtual_edges
        other._used_kinds = self._used_kinds
        return other

    def __enter__(self) -> "Workspace":
        return self

    def __exit__(self, *error: object) -> None:
        for scratch in self._scratches:
            scratch.shrink()
        if self.query_graph.virtual_edges is not self.virtual_edges.buffer:
            self.query_graph.virtual_edges = self.virtual_edges.buffer
        if self._astar is not None:
            self._used_kinds.add(self._astar.main.avoidance.used_kinds)
            if self.state.live_metrics:
                self._astar.main.potential.rphast.window.live_metric = NO_LIVE_METRIC
            self._astar = None
        self._used_kinds = set()
        self.use_live_state(QUIET)  # Or each idle workspace would keep an old patch alive
        self.pool.idle.append(self)


class WorkspacePool:
    """The workspaces of one sized vehicle. It grows to the most that were ever in use at once."""

    def __init__(self, sized: SizedVehicle) -> None:
        self.sized, self.index, self.zone = sized, sized.index, sized.zone
        self.has_coordinates = self.index.info["bounds"] is not None
        fastest = next(name for name in EXACT if name in self.index.info["algorithms"])
        self.default_options = QueryOptions(sized.defaults.kinds, sized.defaults.pace, fastest)
        self.idle: list[Workspace] = []

    @cached_property
    def position_in_leaf(self) -> Int32Array:
        """Each vertex's position among the members of its leaf."""
        cells = self.sized.vehicle.cells
        position = np.empty_like(cells.vertex_leaf)
        position[cells.members.item] = np.arange(len(position))
        return position - cells.members.first[cells.vertex_leaf]

    def acquire(self, state: LiveState, query_options: QueryOptions | None = None) -> Workspace:
        """Returns an idle workspace, or a new one, set to this live traffic and these options."""
        try:
            workspace = self.idle.pop()
        except IndexError:
            workspace = Workspace(self)
        workspace.use_live_state(state)
        workspace.apply_options(query_options or self.default_options)
        return workspace

    def drop_idle(self) -> None:
        """Frees the idle workspaces now, without waiting for the garbage collector."""
        self.idle.clear()
