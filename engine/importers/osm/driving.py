"""Applies one vehicle's rules to the shared roads."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from engine.arrays import BoolArray, Float32Array, Float64Array, UInt8Array
from engine.importers.osm.extract import Extract
from engine.importers.osm.junctions import Turns
from engine.importers.osm.restrictions import RestrictionMatcher
from engine.importers.osm.topology import Topology
from engine.importers.osm.vehicle import Passage, Travel, VehicleModel
from engine.network.islands import strong_components
from engine.network.roads import Access, Driving, RoadClass, TurnRules

_CLOSED = Travel(Access.PUBLIC, speed_kmh=0.0)
# Distinct nodes can share a place. Passing from one to the other must still take time.
_LEAST_SEGMENT_S = 0.001
_MINOR_CLASSES = (
    RoadClass.RESIDENTIAL,
    RoadClass.LIVING_STREET,
    RoadClass.SERVICE,
    RoadClass.TRACK,
)


@dataclass(frozen=True)
class DrivingBuilder:
    extract: Extract
    topology: Topology
    turns: Turns
    model: VehicleModel
    vehicle: int  # Position of this vehicle's rules in the extract

    def build(self, counts: Counter[str]) -> Driving:
        turns = self.turns
        access, speed_kmh, duration_s = self._road_travel()
        usable = speed_kmh > 0
        blocked, gated, delay_s = self._node_effects()
        banned, chains = self._restrictions(usable, counts)
        drivable = usable[turns.from_road] & usable[turns.to_road]
        # A U-turn ban where the road simply stops is for a junction that the extract clipped.
        goes_on = np.bincount(turns.from_road[~turns.is_u_turn], minlength=len(usable)) > 0
        allowed = drivable & ~(banned & goes_on[turns.from_road])

        onward = allowed & ~turns.is_u_turn & ~blocked
        u_turn = allowed & turns.is_u_turn
        kept = onward | (u_turn & self._dead_ends(onward & ~gated, u_turn, access)[turns.from_road])

        seconds = np.where(turns.is_u_turn, self.model.u_turn_seconds, self._angle_s() + delay_s)
        rules = TurnRules(
            from_road=turns.from_road[kept],
            to_road=turns.to_road[kept],
            seconds=seconds[kept].astype(np.float32),
            gated=(gated & ~turns.is_u_turn)[kept],
            road_access=access,
            forbidden_chains=chains,
        )
        return Driving(self._free_flow_s(speed_kmh, duration_s), rules)

    def _dead_ends(self, onward: BoolArray, u_turn: BoolArray, access: UInt8Array) -> BoolArray:
        """Roads from which every way on is more restricted, or has no way back.

        The latter are common at the map's edge, where a street parts into two carriageways.
        """
        tail, head = self.turns.from_road, self.turns.to_road
        level = onward & (access[head] == access[tail])
        component = strong_components(len(access), tail[level | u_turn], head[level | u_turn])
        leads_back = level & (component[tail] == component[head])
        leads_out = onward & (access[head] < access[tail])
        dead_end: BoolArray = np.bincount(tail[leads_back | leads_out], minlength=len(access)) == 0
        return dead_end

    def _road_travel(self) -> tuple[UInt8Array, Float64Array, Float64Array]:
        by_kind = np.array(
            [[side or _CLOSED for side in kind.rules[self.vehicle]] for kind in self.extract.kinds]
        )
        kind = self.extract.way_kind[self.topology.road_way]
        access, speed_kmh, duration_s = by_kind[kind, self.topology.road_is_backward.astype(int)].T
        return access.astype(np.uint8), speed_kmh, duration_s

    def _free_flow_s(self, speed_kmh: Float64Array, duration_s: Float64Array) -> Float32Array:
        topology, way = self.topology, self.topology.road_way
        usable, length_m = speed_kmh > 0, topology.way_kept_length_m[way]
        pace = np.divide(3.6, speed_kmh, out=np.zeros(len(way)), where=usable)
        kept_duration_s = duration_s * topology.way_kept_share[way]
        np.divide(kept_duration_s, length_m, out=pace, where=(duration_s > 0) & (length_m > 0))
        road = topology.roads.segment_roads()
        seconds = np.maximum(topology.roads.segment_length_m * pace[road], _LEAST_SEGMENT_S)
        return np.where(usable[road], seconds, np.inf).astype(np.float32)

    def _angle_s(self) -> Float64Array:
        degrees, seconds = zip(*self.model.turn_seconds.items(), strict=True)
        return np.where(
            self.turns.at_fork, np.interp(np.abs(self.turns.degrees), degrees, seconds), 0.0
        )

    def _node_effects(self) -> tuple[BoolArray, BoolArray, Float64Array]:
        """Per turn: whether it is blocked, whether it is gated, and its delay."""
        turns, topology = self.turns, self.topology
        by_node = np.zeros((len(self.extract.node_id), 3), np.float32)
        for node, rules in self.extract.node_rules.items():
            by_node[node] = rules[self.vehicle]
        passage, forward_s, backward_s = by_node[topology.node_source[turns.node]].T
        minor = np.isin(topology.roads.road_class, _MINOR_CLASSES)
        on_minor_road = minor[turns.from_road] | minor[turns.to_road]
        gated = (passage == Passage.GATE) | (
            (passage == Passage.GATE_ON_MINOR_ROADS) & on_minor_road
        )
        delay_s = np.where(topology.road_is_backward[turns.from_road], backward_s, forward_s)
        return passage == Passage.BLOCKED, gated, delay_s

    def _restrictions(
        self, usable: BoolArray, counts: Counter[str]
    ) -> tuple[BoolArray, list[tuple[int, ...]]]:
        """The banned turns, and the forbidden chains of roads."""
        turns = self.turns
        matcher = RestrictionMatcher(self.topology.roads, turns, usable)
        banned = np.zeros(len(turns.from_road), np.bool_)
        chains = set()
        for restriction in self.extract.restrictions:
            if (value := restriction.values[self.vehicle]) is None:
                continue
            forbidden = matcher.forbidden(restriction, value)
            counts["turn restrictions unmatched" if forbidden is None else "turn restrictions"] += 1
            for first, *rest in forbidden or ():
                if rest:
                    later = turns.to_road[[first, *rest]].tolist()
                    chains.add((int(turns.from_road[first]), *later))
                else:
                    banned[first] = True
        return banned, sorted(chains)
