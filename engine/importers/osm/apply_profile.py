"""Applies one vehicle's profile to the shared roads: its travel times, and its allowed turns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.core.base.arrays import BoolArray, Float32Array, Float64Array, Int32Array
from engine.importers.osm.dead_ends import AccessRequirements, dead_ends
from engine.importers.osm.extract import Extract
from engine.importers.osm.junctions import Turns, at_forks
from engine.importers.osm.profile import DirectionRule, Passage, VehicleProfile
from engine.importers.osm.turn_restrictions import ForbiddenTurns, resolve_restrictions
from engine.importers.osm.way_splitting import SplitWays
from engine.network.roads.conditions import ConditionTable
from engine.network.roads.roads import Access, Driving, GovernedDriving, RoadClass, TurnRules

_CLOSED = DirectionRule(Access.PUBLIC, speed_kmh=0.0)
# Distinct nodes can share a place. Passing from one to the other must still take time.
_LEAST_SEGMENT_S = 0.001
_MINOR_CLASSES = (
    RoadClass.RESIDENTIAL,
    RoadClass.LIVING_STREET,
    RoadClass.SERVICE,
    RoadClass.TRACK,
)


class _NodeEffects(NamedTuple):
    """What barriers and signals do to each turn. A U-turn does not pass its node, so meets none."""

    blocked: BoolArray
    gated: BoolArray
    delay_s: Float32Array
    condition: Int32Array


class ProfileApplier:
    """Builds one vehicle's `Driving`. `position` is the vehicle's number in the extract's rules."""

    def __init__(
        self,
        extract: Extract,
        split: SplitWays,
        turns: Turns,
        vehicle: VehicleProfile,
        position: int,
    ) -> None:
        self._extract, self._split, self._turns = extract, split, turns
        self._vehicle, self._position = vehicle, position
        self._table = ConditionTable()
        access, self._speed_kmh, self._top_kmh, self._duration_s, road, through = self._travel()
        self._usable = self._speed_kmh > 0
        self._nodes = self._node_effects()
        self.forbidden: ForbiddenTurns = resolve_restrictions(
            extract.restrictions, position, split.roads, turns, self._usable, self._table
        )
        banned, timed = self._binding(self.forbidden)
        self._allowed = self._usable[turns.from_road] & self._usable[turns.to_road] & ~banned
        self._required = AccessRequirements(
            self._table,
            access.astype(np.uint8),
            road.astype(np.int32),
            through.astype(np.int32),
            self._table.joined(self._nodes.condition, timed),
        )

    def build(self) -> Driving:
        """Returns the roads and turns for the vehicle's own size, and those for any size."""
        turns, required = self._turns, self._required
        size = self._vehicle.size
        fits = np.array([size.fits(condition.limits) for condition in self._table.conditions])
        usable = self._usable & fits[required.road]
        allowed = self._allowed & usable[turns.from_road] & usable[turns.to_road]
        allowed &= fits[required.turn]
        # A limit on through trips leaves a larger vehicle a destination road.
        own = replace(
            required,
            access=np.where(fits[required.through], required.access, np.uint8(Access.DESTINATION)),
            through=np.where(fits[required.through], required.through, 0),
        )
        kept = self._kept(self._allowed, required)
        any_size = None
        chains = np.array(list(self.forbidden.conditional_chains.values()), np.int32)
        asked = (required.road, required.through, required.turn[kept], chains)
        if not fits[np.concatenate(asked)].all():
            kept |= self._kept(allowed, own)
            any_size = self._driving(self._usable, self._rules(kept, required, np.ones_like(fits)))
        driving = self._driving(usable, self._rules(kept & allowed, own, fits))
        return replace(driving, size=size, any_size=any_size)

    def _kept(self, allowed: BoolArray, required: AccessRequirements) -> BoolArray:
        """Returns the allowed turns, less blocked ones and U-turns other than at dead ends."""
        turns = self._turns
        onward = allowed & ~turns.is_u_turn & ~self._nodes.blocked
        u_turn = allowed & turns.is_u_turn
        dead_end = dead_ends(turns, onward & ~self._nodes.gated, u_turn, required)
        return onward | (u_turn & dead_end[turns.from_road])

    def _rules(self, kept: BoolArray, required: AccessRequirements, fits: BoolArray) -> TurnRules:
        """Returns the kept turns with their costs. `fits` says which conditions admit the size."""
        turns, chains = self._turns, self.forbidden.conditional_chains
        seconds = np.where(
            turns.is_u_turn, self._vehicle.u_turn_seconds, self._angle_s() + self._nodes.delay_s
        )
        too_large = {chain for chain, condition in chains.items() if not fits[condition]}
        return TurnRules(
            from_road=turns.from_road[kept],
            to_road=turns.to_road[kept],
            seconds=seconds[kept].astype(np.float32),
            gated=self._nodes.gated[kept],
            road_access=required.access,
            forbidden_chains=sorted(self.forbidden.chains | too_large),
            condition=_unless_zero(required.turn[kept]),
            conditional_chains={c: number for c, number in chains.items() if c not in too_large},
            through_condition=_unless_zero(required.through),
        )

    def _driving(self, usable: BoolArray, rules: TurnRules) -> Driving:
        roads = self._split.roads
        road = roads.segment_roads()
        free_flow_s = np.where(usable[road], self._free_flow_s(road), np.inf).astype(np.float32)
        driving = Driving(free_flow_s, rules)
        if self._vehicle.is_governed:
            least_s = 3.6 * roads.segment_length_m / self._top_kmh[road]
            driving = GovernedDriving(free_flow_s, rules, least_s=least_s.astype(np.float32))
        condition = _unless_zero(self._required.road[road])
        return replace(driving, conditions=self._table, segment_condition=condition)

    def _travel(self) -> Float64Array:
        """Returns a row for each field of `DirectionRule`, with a value per road."""
        add, split = self._table.add, self._split
        kinds, kind = np.unique(self._extract.way_kind[split.road_way], return_inverse=True)
        sides = [
            side or _CLOSED
            for number in kinds.tolist()
            for side in self._extract.kinds[number].rules[self._position]
        ]
        table = np.array([(*side[:4], add(side.condition), add(side.through)) for side in sides])
        rows: Float64Array = table[2 * kind + split.road_is_backward].T
        return rows

    def _free_flow_s(self, road: Int32Array) -> Float64Array:
        """Returns each segment's time, from its speed or its share of a ferry's duration."""
        split, way, duration_s = self._split, self._split.road_way, self._duration_s
        length_m = split.way_kept_length_m[way]
        pace = np.divide(3.6, self._speed_kmh, out=np.zeros(len(way)), where=self._usable)
        kept_duration_s = duration_s * split.way_kept_share[way]
        np.divide(kept_duration_s, length_m, out=pace, where=(duration_s > 0) & (length_m > 0))
        seconds: Float64Array = split.roads.segment_length_m * pace[road]
        return np.maximum(seconds, _LEAST_SEGMENT_S)

    def _angle_s(self) -> Float64Array:
        """Returns each turn's cost by its angle, which is 0 where the road merely bends."""
        degrees, seconds = zip(*self._vehicle.turn_seconds.items(), strict=True)
        at_fork = at_forks(self._split.roads, self._usable)[self._turns.node]
        return np.where(at_fork, np.interp(np.abs(self._turns.degrees), degrees, seconds), 0.0)

    def _node_effects(self) -> _NodeEffects:
        turns, split, add = self._turns, self._split, self._table.add
        by_node = np.zeros((len(self._extract.node_id), 5), np.float32)
        for node, rules in self._extract.node_rules.items():
            rule = rules[self._position]
            by_node[node] = (*rule[:3], add(rule.forward_condition), add(rule.backward_condition))
        by_turn = by_node[split.node_source[turns.node]]
        by_turn[turns.is_u_turn] = 0
        passage, forward_s, backward_s, forward, backward = by_turn.T
        minor = np.isin(split.roads.road_class, _MINOR_CLASSES)
        on_minor_road = minor[turns.from_road] | minor[turns.to_road]
        gated = (passage == Passage.GATE) | (
            (passage == Passage.GATE_ON_MINOR_ROADS) & on_minor_road
        )
        is_backward = split.road_is_backward[turns.from_road]
        return _NodeEffects(
            passage == Passage.BLOCKED,
            gated,
            np.where(is_backward, backward_s, forward_s),
            np.where(is_backward, backward, forward).astype(np.int32),
        )

    def _binding(self, forbidden: ForbiddenTurns) -> tuple[BoolArray, Int32Array]:
        """Returns the turns' bans and conditions, except where a road simply stops.

        A U-turn ban there is meant for a junction that the extract has clipped.
        """
        turns = self._turns
        onward = ~turns.is_u_turn & self._usable[turns.to_road]
        goes_on = np.bincount(turns.from_road[onward], minlength=len(self._usable)) > 0
        binds = goes_on[turns.from_road]
        return forbidden.banned & binds, np.where(binds, forbidden.condition, 0)


def _unless_zero(conditions: Int32Array) -> Int32Array | None:
    return conditions if conditions.any() else None
