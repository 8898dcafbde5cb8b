"""Scenarios for the exact searches: with bans, incidents, and kinds of road to avoid."""

from dataclasses import replace
from functools import cache
from math import floor
from random import Random
from typing import NamedTuple

from engine import Options, Router
from engine.core.base.algorithm_names import EXTRAS
from engine.importers.vehicle_file import NamedVehicle
from engine.live.patcher import Patcher
from engine.live.state import decode_state, encode_state
from engine.network.roads.avoidable import pace_of
from engine.network.roads.roads import RoadClass, RoadFlag
from engine.preprocessing.options import Extras
from engine.preprocessing.pipeline import assemble
from tests.harness import restricted
from tests.harness.live import STEPS, LiveAsker, LiveScenario, history_of, rules_of
from tests.harness.reference import Reference
from tests.harness.restricted_reference import RestrictedReference
from tests.harness.scenario import Asker, Scenario
from tests.harness.subject import Subject, scenario_of

LEFT_TURN_CM = 100 * 100
_CLASSES = {"motorway": RoadClass.MOTORWAY, "ferry": RoadClass.FERRY}
_FLAGS = {"toll": RoadFlag.TOLL, "tunnel": RoadFlag.TUNNEL, "unpaved": RoadFlag.UNPAVED}
ALL_BOUNDS = frozenset(EXTRAS) - {"oracle"}


class Setting(NamedTuple):
    seed: int
    is_restricted: bool = False
    is_live: bool = False
    prefers: bool = False
    is_named: bool = False  # The preferences are the vehicle's own, and it has an overlay
    size: str = "default"


def kinds_of_road(roads, road):
    classes = {kind for kind, value in _CLASSES.items() if roads.road_class[road] == value}
    return classes | {kind for kind, flag in _FLAGS.items() if roads.road_flags[road] & flag}


def with_kinds(inputs, seed):
    rng, roads = Random(f"kinds {seed}"), inputs.road_map.roads
    classes = rng.choices(
        [RoadClass.RESIDENTIAL, *_CLASSES.values()], [16, 2, 1], k=roads.road_count
    )
    flags = [
        sum(flag for flag in (*_FLAGS.values(), RoadFlag.ROUNDABOUT) if rng.random() < 0.06)
        for _ in classes
    ]
    roads = roads.replace(road_class=classes, road_flags=flags)
    return replace(inputs, road_map=replace(inputs.road_map, roads=roads))


def preferences_of(inputs, seed):
    rng = Random(f"preferences {seed}")
    avoid = rng.sample([*_CLASSES, *_FLAGS], rng.choice([1, 2, 5]))
    if next(iter(inputs.road_map.vehicles.values())).turns is not None and seed % 3 != 1:
        avoid.append("left_turn")
    return {"avoid": tuple(avoid), "max_speed_kmh": [None, 12.0, 35.0][seed % 3]}


class Preferring:
    """Added to a reference. It uses the least it can of what is avoided, and then hurries."""

    def prefer(self, avoid, max_speed_kmh):
        self.avoid = set(avoid)
        self.road_kinds = [kinds_of_road(self.roads, road) for road in range(self.roads.road_count)]
        self._turns_left = cache(self._turns_left)
        for segment, road in enumerate(self.road_of):
            if max_speed_kmh and "ferry" not in self.road_kinds[road]:
                self.times.floors_s[segment] = self.lengths_m[segment] * 3.6 / max_speed_kmh

    def _avoided(self, trip, segment, share):
        road = self.road_of[segment]
        kinds = self.road_kinds[road] & self.avoid if share > 0 else set()
        cost = len(kinds) * (floor(100 * share * self.lengths_m[segment]) + 1)
        is_turn = trip.segment is not None and segment == self.first_segment[road]
        if is_turn and "left_turn" in self.avoid and self._turns_left(trip.segment, segment):
            kinds, cost = kinds | {"left_turn"}, cost + LEFT_TURN_CM
        return {"cost": trip.cost + cost, "avoided_kinds": trip.avoided_kinds | kinds}

    def _turns_left(self, before, after):
        def rightward(onto):
            return (self.geometry.bearing(onto) - self.geometry.bearing(before) + 180) % 360 - 180

        onward = [
            self.first_segment[following]
            for road, following in self.turns_s
            if road == self.road_of[before]
            and self.times.scales[self.first_segment[following]] < float("inf")
        ]
        has_choice = any(abs(rightward(other)) < 179 for other in onward if other != after)
        is_left = rightward(after) <= -45 or abs(rightward(after)) >= 179
        is_circling = self.roads.road_flags[self.road_of[after]] & RoadFlag.ROUNDABOUT
        return is_left and has_choice and not is_circling


class PreferringReference(Preferring, Reference):
    pass


class PreferringRestrictedReference(Preferring, RestrictedReference):
    pass


def _live_step(seed):
    return STEPS - 1 - seed % 7


def _plain_scenario(setting):
    if setting.is_restricted:
        return restricted.scenario_of(setting.seed, setting.size, setting.is_live)
    if setting.is_live:
        return LiveScenario(setting.seed, _live_step(setting.seed))
    return scenario_of(setting.seed)


@cache
def _inputs_of(seed, is_restricted):
    return with_kinds(_plain_scenario(Setting(seed, is_restricted)).inputs, seed)


@cache
def scenario_in(setting):
    plain = _plain_scenario(setting)
    if not setting.prefers:
        return plain
    scenario = Scenario.__new__(type(plain))
    vars(scenario).update(vars(plain))
    inputs = scenario.inputs = _inputs_of(setting.seed, setting.is_restricted)
    incidents, preferences = getattr(plain, "incidents", ()), preferences_of(inputs, setting.seed)
    if setting.is_restricted:
        size = plain.reference.size
        reference = PreferringRestrictedReference(inputs, plain.restrictions, size, incidents)
    else:
        reference = PreferringReference(inputs, incidents)
    reference.prefer(**preferences)
    scenario.reference = reference
    scenario.options = plain.options | ({} if setting.is_named else preferences)
    return scenario


@cache
def _index_of(seed, is_restricted, is_named):
    inputs = _inputs_of(seed, is_restricted)
    if is_named:
        (name,) = inputs.road_map.vehicles
        named = NamedVehicle(name, **preferences_of(inputs, seed))
        return assemble(
            replace(inputs, named={name: named}), None, (3, 9), extras=Extras(ALL_BOUNDS)
        )
    # Every third index has room for only a few slots of bounds.
    extras = Extras(ALL_BOUNDS, is_light=True, bounds_mb=0.004 if seed % 3 == 2 else 1.0)
    return assemble(inputs, extras=extras)


def live_traffic_of(setting):
    """The time, and the incidents."""
    if setting.is_restricted:
        return restricted.incidents_of(setting.seed)
    return history_of(setting.seed)[_live_step(setting.seed)]


@cache
def router_of(setting):
    index = _index_of(setting.seed, setting.is_restricted, setting.is_named)
    for graph in (*index.vehicles.values(), *index.any_size.values()):
        graph.grid.is_hidden[:] = False  # The reference snaps to tunnels as to other roads
    router = Router(index)
    if setting.prefers and setting.seed % 6 != 4:  # That one searches before its bounds are there
        speed_kmh = preferences_of(_inputs_of(*setting[:2]), setting.seed)["max_speed_kmh"]
        with router.lend(Options()) as workspace:
            workspace.pool.sized.top_speeds.customize(pace_of(speed_kmh))
    if setting.is_live:
        (now, incidents), patcher = live_traffic_of(setting), Patcher(index, 60.0)
        rules = rules_of(incidents, index.topology.roads)
        patcher.update(rules, now, 1)
        patcher.extras.wait()
        router.swap(decode_state(encode_state(patcher.update(rules, now, 2)[0], index), index))
    return router


class SettingSubject(Subject):
    replay_module = f"{__name__} import Setting\nfrom {__name__}"

    def __init__(self, method, setting):
        super().__init__(method, setting.seed, scenario_in(setting))
        self.setting = setting

    def router(self):
        return router_of(self.setting)

    def asker(self, topic):
        if self.setting.is_restricted:
            return restricted.RestrictedAsker(self.scenario, topic)
        return (LiveAsker if self.setting.is_live else Asker)(self.scenario, topic)

    def _index_key(self):
        return (self.setting,)
