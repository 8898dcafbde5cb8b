"""A vehicle at one size: the roads that it fits, and the rules that bind it."""

from functools import cache, cached_property, lru_cache, partial
from zoneinfo import ZoneInfo

import numpy as np

from engine.algorithms.map_matching.model import MatchGraph, match_graph_of
from engine.algorithms.overlay.banned_cells import conditions_by_leaf
from engine.algorithms.overlay.cells import no_cells
from engine.algorithms.overlay.shortcuts import blank_shortcuts
from engine.algorithms.preferences.costs import NO_COSTS, Costs, costs_of
from engine.algorithms.preferences.road_kinds import why_unsupported
from engine.algorithms.preferences.vehicle_defaults import NO_DEFAULTS, without_avoided
from engine.algorithms.search.alt import NO_LANDMARKS
from engine.algorithms.search.query_graph import TOO_LARGE, QueryGraph, UncustomizedRules
from engine.core.base.arrays import BoolArray
from engine.core.clock.utc_offsets import ERA_S
from engine.core.structures.csr import ranges
from engine.index.model import Index, Vehicle
from engine.network.graph.conditional_edges import roads_in_reach, without_impassable
from engine.network.graph.graph import Graph
from engine.network.restrictions.schedules import for_size
from engine.network.restrictions.spans import NO_SPANS, pack_spans
from engine.network.restrictions.timetable import Timetable, weekly_timetable
from engine.network.roads.conditions import Clause, Size, TimedRule
from engine.network.roads.tolls import with_tolls_of
from engine.queries.vehicles.top_speed_bounds import TopSpeedBounds

_ERAS_BEFORE, _ERAS_AFTER = 1, 2
_KEPT_ERAS = 4
_KEPT_COSTS = 8


class SizedVehicle:
    """The graph, rules and overlay that serve one vehicle at one size.

    The overlay was built for the vehicle's own size. It serves another as long as its times are
    lower bounds for it, so not one that fits more roads or is bound by other timed rules.
    """

    def __init__(
        self, index: Index, name: str, top_speeds: TopSpeedBounds, size: Size | None = None
    ) -> None:
        self.index, self.name, self.zone = index, name, ZoneInfo(index.info["timezone"])
        self.vehicle, self.top_speeds = index.vehicles[name], top_speeds
        self.holiday_country = index.holiday_country(name)
        self.rules: list[TimedRule] = self.vehicle.schedules.rules()
        self.size = Size(*self.vehicle.schedules.size.tolist())
        self.is_out_of_reach: BoolArray = np.zeros(0, np.bool_)
        self._too_large_for = np.zeros(0, np.int64)
        self.timetable_of = lru_cache(_KEPT_ERAS)(self._timetable_of)
        if size is not None:
            self._resize(size)
        self.has_overlay = self.vehicle.cells.level_count > 0
        self.defaults = self.vehicle.defaults
        self.costs_of = lru_cache(_KEPT_COSTS)(self._costs_of)
        self.why_unsupported = cache(
            partial(why_unsupported, index.topology.roads, self.vehicle.graph)
        )

    def class_of(self, size: Size) -> tuple[bytes, tuple[bool, ...]]:
        """Returns a key that is equal for sizes that get the same answers.

        It tells which limits the size exceeds, and which timed rules bind it.
        """
        too_large = (self.vehicle.schedules.condition_limits < size).any(axis=1)
        return too_large.tobytes(), tuple(clause.binds(size) for clause in self._sized_clauses)

    def query_graph(self) -> QueryGraph:
        """Returns a new query graph, for one workspace."""
        query_graph = self.vehicle.query_graph(self.index.topology.roads)
        query_graph.graph, query_graph.uncustomized = self.vehicle.graph, self._uncustomized
        return query_graph

    @cached_property
    def overlay_graph(self) -> Graph:
        """The graph without the roads that the vehicle avoids by default."""
        return without_avoided(self.vehicle.graph, self.defaults)

    @cached_property
    def match_graph(self) -> MatchGraph:
        """The graph that GPS traces are matched on. It has the roads that are avoided too."""
        vehicle = self.vehicle
        return match_graph_of(self.index.topology, vehicle.grid, vehicle.graph, vehicle.typical)

    def _costs_of(self, kinds: int) -> Costs:
        if not kinds:
            return NO_COSTS
        named = self.index.info.get("preferences", {}).get(self.name)
        roads = with_tolls_of(named["base"] if named else self.name, self.index.topology.roads)
        any_size = self.index.any_size.get(self.name, self.vehicle)
        return costs_of(roads, self.vehicle.graph, any_size.graph, kinds)

    @cached_property
    def _sized_clauses(self) -> list[Clause]:
        return [clause for rule in self.rules for clause in rule.clauses if any(clause.above)]

    def _resize(self, size: Size) -> None:
        own, topology = self.vehicle, self.index.topology
        same_rules = self.class_of(size)[1] == self.class_of(self.size)[1]
        schedules = own.schedules.replace(size=np.array(size))
        if not same_rules:
            schedules = for_size(schedules, size, self.zone)
        base, any_size = own, self.index.any_size.get(self.name)
        if any_size and (own.schedules.impassable() & ~schedules.impassable()).any():
            base = own.replace(
                graph=any_size.graph, grid=any_size.grid, vertex_rank=any_size.vertex_rank
            )
        if base is not own or not same_rules:
            base = _without_overlay(base)
        graph = without_impassable(base.graph, topology.roads, schedules)
        if graph is not base.graph:
            self.is_out_of_reach = ~roads_in_reach(graph)[topology.segment_road]
            self._too_large_for = np.flatnonzero(graph.edge_least_s != base.graph.edge_least_s)
        self.vehicle, self.size = base.replace(graph=graph, schedules=schedules), size

    def _timetable_of(self, era: int) -> Timetable:
        """Returns the timed rules' hours. Those that depend on the date are listed for the era."""
        schedules = self.vehicle.schedules
        if not schedules.rule_is_dated.any():
            return weekly_timetable(schedules)
        from engine.network.restrictions.calendar import dated_spans

        start, end = (era - _ERAS_BEFORE) * ERA_S, (era + 1 + _ERAS_AFTER) * ERA_S
        lists = [
            dated_spans(rule, self.size, self.zone, start, end) if is_dated else NO_SPANS
            for rule, is_dated in zip(self.rules, schedules.rule_is_dated, strict=True)
        ]
        return Timetable(schedules=schedules, dated=pack_spans(lists))

    @cached_property
    def _uncustomized(self) -> UncustomizedRules:
        """The leaves whose shortcuts may be wrong about a timed rule or about this size."""
        graph, schedules = self.vehicle.graph, self.vehicle.schedules
        roads = self.index.topology.roads
        leaves = self.vehicle.cells.vertex_leaf[graph.edge_tail[self._too_large_for]]
        keys = [np.int64(TOO_LARGE) << 32 | leaves]
        may_differ = schedules.rule_is_dated | bool(self.holiday_country)
        if may_differ.any():
            leaf, condition = conditions_by_leaf(
                graph, self.vehicle.cells, roads.first_segment, schedules
            )
            first = schedules.condition_rules.first
            sizes = first[condition + 1] - first[condition]
            rule = schedules.condition_rules.item[ranges(first[condition], sizes)].astype(np.int64)
            keys.append((rule << 32 | np.repeat(leaf, sizes))[may_differ[rule]])
        distinct = np.unique(np.concatenate(keys))
        return UncustomizedRules(cause=distinct >> 32, leaf=distinct & 0xFFFFFFFF)


def _without_overlay(vehicle: Vehicle) -> Vehicle:
    return vehicle.replace(
        cells=no_cells(vehicle.graph),
        shortcuts=blank_shortcuts(vehicle.shortcuts.period_s),
        landmarks=NO_LANDMARKS,
        defaults=vehicle.defaults.replace(avoided_edges=NO_DEFAULTS.avoided_edges),
    )
