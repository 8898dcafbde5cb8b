"""Puts `Inputs` together from nodes, roads and patterns, with no importer in between."""

from itertools import accumulate, pairwise

import numpy as np

from engine.core.clock.units import DAY_S
from engine.network.roads.roads import Driving, RoadClass, RoadMap, Roads, TurnRules
from engine.network.traffic.typical import NO_PATTERN, Patterns, TypicalTraffic
from engine.preprocessing.metric import Metric
from tests.harness.geometry import distance_m, moved


class NetworkBuilder:
    def __init__(self, timezone="UTC", period_s=DAY_S, origin=(10.0, 50.0)):
        self.timezone = timezone
        self.period_s = period_s
        self.origin = origin
        self.points = {}  # Lon and lat by node id
        self.roads = []  # The node ids along each
        self.segments = []  # Tail, head, scale and pattern
        self.patterns = []  # Lists of time and value
        self.turns_s = None  # By pair of roads; None allows every turn
        self.forbidden_chains = []

    def point(self, east_m, north_m):
        return moved(self.origin, east_m, north_m)

    def node(self, node_id, east_m, north_m):
        self.points[node_id] = self.point(east_m, north_m)
        return node_id

    def pattern(self, points):
        self.patterns.append(points)
        return len(self.patterns) - 1

    def road(self, nodes, times):
        """`times` has, for each segment, its seconds or a pair of scale and pattern."""
        for (tail, head), time in zip(pairwise(nodes), times, strict=True):
            scale, pattern = time if isinstance(time, tuple) else (time, NO_PATTERN)
            self.segments.append((tail, head, scale, pattern))
        self.roads.append(list(nodes))
        return len(self.roads) - 1

    def street(self, nodes, times):
        return self.road(nodes, times), self.road(nodes[::-1], times[::-1])

    def possible_turns(self):
        return [
            (road, following)
            for road, nodes in enumerate(self.roads)
            for following, next_nodes in enumerate(self.roads)
            if nodes[-1] == next_nodes[0]
        ]

    def length_m(self, tail, head):
        return distance_m(self.points[tail], self.points[head])

    def inputs(self):
        _, _, scales, patterns = zip(*self.segments, strict=True)
        traffic = TypicalTraffic(
            segment_scale=scales, segment_pattern=patterns, patterns=self._patterns()
        )
        least = {NO_PATTERN: 1} | {
            pattern: min(value for _, value in points)
            for pattern, points in enumerate(self.patterns)
        }
        free_flow_s = np.float32([scale * least[pattern] for *_, scale, pattern in self.segments])
        road_map = RoadMap(self._roads(), [""], {"car": Driving(free_flow_s, self._turns())}, {})
        return Metric(
            road_map=road_map, traffic={"car": traffic}, timezone=self.timezone, summary={}
        )

    def _roads(self):
        ids = sorted({node for nodes in self.roads for node in nodes})
        tails, heads, _, _ = zip(*self.segments, strict=True)
        zeros = np.zeros(len(self.roads))
        return Roads(
            node_id=ids,
            node_lon=[self.points[node][0] for node in ids],
            node_lat=[self.points[node][1] for node in ids],
            segment_tail=np.searchsorted(ids, tails),
            segment_head=np.searchsorted(ids, heads),
            segment_length_m=list(map(self.length_m, tails, heads)),
            first_segment=[0, *accumulate(len(nodes) - 1 for nodes in self.roads)],
            road_way_id=zeros,
            road_class=zeros + RoadClass.RESIDENTIAL,
            road_flags=zeros,
            road_name=zeros,
            road_ref=zeros,
        )

    def _patterns(self):
        slots = [tuple(time for time, _ in points) for points in self.patterns]
        times, first_time = [], {}
        for distinct in dict.fromkeys(slots):
            first_time[distinct] = len(times)
            times += distinct
        return Patterns(
            period_s=float(self.period_s),
            first_time=[first_time[own] for own in slots],
            first_value=[0, *accumulate(map(len, slots))],
            times=times,
            values=[value for points in self.patterns for _, value in points],
        )

    def _turns(self):
        if self.turns_s is None:
            return None
        return TurnRules(
            from_road=np.int32([road for road, _ in self.turns_s]),
            to_road=np.int32([road for _, road in self.turns_s]),
            seconds=np.float32(list(self.turns_s.values())),
            gated=np.zeros(len(self.turns_s), bool),
            road_access=np.zeros(len(self.roads), np.uint8),
            forbidden_chains=self.forbidden_chains,
        )
