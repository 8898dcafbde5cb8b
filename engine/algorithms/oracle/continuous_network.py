"""A vehicle's network without jumps, since summaries assume bounded slopes.

Timed rules are left out, and a segment whose typical time jumps takes its least. An optimal path
that passes neither is optimal in the true network too, except during a ban.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.algorithms.cch.order import RankGraph
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import BoolArray, Float64Array, Float64Table
from engine.core.clock.intervals import folded, overlapping
from engine.core.clock.units import WEEK_S
from engine.core.structures.components import strong_components
from engine.network.graph.conditional_edges import edges_with
from engine.network.graph.graph import JUMPING, Graph, segment_bounds
from engine.network.graph.static_dijkstra import shortest_distances
from engine.network.restrictions.schedules import Schedules
from engine.network.roads.roads import Roads
from engine.network.traffic.typical import NO_PATTERN, TypicalTraffic

_LEAST_LONGEST_S = 1800.0


@dataclass(frozen=True)
class ContinuousNetwork:
    """A vehicle's graph, with travel times that have no jumps."""

    roads: Roads
    graph: Graph
    schedules: Schedules
    typical: TypicalTraffic
    floor_s: Float64Array  # Per segment, for the vehicle's top speed
    segment_jumps: BoolArray

    @cached_property
    def plain(self) -> RankGraph:
        """The same edges in the form that can give their extreme times."""
        graph = self.graph
        edges = graph.edge_tail, graph.edge_head, graph.edge_road, graph.edge_turn_s
        first_segment = self.roads.first_segment
        return RankGraph(graph.vertex_count, *edges, first_segment, self.typical, self.floor_s)

    @cached_property
    def in_main_component(self) -> BoolArray:
        graph, is_open = self.graph, np.isfinite(self.graph.edge_least_s)
        ends = graph.edge_tail[is_open], graph.edge_head[is_open]
        part = strong_components(graph.vertex_count, *ends)
        return np.asarray(part == np.bincount(part).argmax())

    @cached_property
    def longest_s(self) -> float:
        """About the longest trip, were every road at its worst. No summary holds a longer one."""
        graph, vertex = self.graph, int(self.in_main_component.argmax())
        most_s = np.where(
            np.isfinite(graph.edge_least_s), self.plain.extreme_times(np.maximum), np.inf
        )
        directions = [(graph.outgoing(), graph.edge_head), (graph.incoming, graph.edge_tail)]
        longest_s = _LEAST_LONGEST_S
        for arcs, far_end in directions * 2:
            distance = shortest_distances(arcs, far_end, most_s, vertex)
            vertex = int(np.where(self.in_main_component, distance, -1).argmax())
            longest_s = max(longest_s, float(distance[vertex]))
        return longest_s

    def edges_that_may_jump(self, window: Float64Table) -> BoolArray:
        """Marks the edges whose true time may jump for a trip that begins in the weekly window."""
        graph, schedules = self.graph, self.schedules
        road_jumps = np.logical_or.reduceat(self.segment_jumps, self.roads.first_segment[:-1])
        may_jump: BoolArray = road_jumps[graph.edge_road]
        if len(schedules.rule_is_ban) == 0:
            return may_jump
        driving = folded(window + np.array([0, 2 * self.longest_s]), WEEK_S)
        may_close = schedules.rule_is_dated | [
            any(len(overlapping(driving, *span)) for span in schedules.weekly.of(rule))
            for rule in range(len(schedules.rule_is_ban))
        ]
        rules = schedules.condition_rules
        closures = np.append(0, np.cumsum((may_close & ~schedules.rule_is_ban)[rules.item]))
        wanted = np.diff(closures[rules.first]) > 0
        return may_jump | edges_with(wanted, graph, self.roads, schedules)


def without_jumps(query_graph: QueryGraph, roads: Roads) -> ContinuousNetwork:
    timing, typical = query_graph.timing, query_graph.timing.typical
    least_s, kind = segment_bounds(typical)
    jumps = kind == JUMPING
    continuous = typical.replace(
        segment_scale=np.where(jumps, least_s, typical.segment_scale),
        segment_pattern=np.where(jumps, NO_PATTERN, typical.segment_pattern),
    )
    floor_s = (
        timing.pace * timing.paced_m.astype(np.float64) if timing.pace else np.zeros(len(jumps))
    )
    return ContinuousNetwork(
        roads, query_graph.graph, timing.timetable.schedules, continuous, floor_s, jumps
    )
