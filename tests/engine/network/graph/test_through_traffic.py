import copy
import random
from dataclasses import replace

import numpy as np
import pytest

from engine.network.roads.conditions import Condition, ConditionTable, Size
from tests.engine.network.graph.test_turn_expansion import (
    PRIVATE,
    PUBLIC,
    Network,
    expand,
    random_network,
    street,
)

EDGE_FIELDS = ("edge_tail", "edge_head", "edge_road", "edge_turn_s", "edge_condition")


def with_through(network, limits, weight):
    """The network for a vehicle of this weight, with limits on through trips by road."""
    table, masked = ConditionTable(), copy.copy(network)
    through = np.zeros(len(network.arcs), np.int32)
    for road, limit in limits.items():
        through[road] = table.add(Condition(Size(weight_t=limit)))
    rules = replace(network.rules, through_condition=through)
    graph = expand(network.arcs, rules, conditions=table)
    fits = np.array([weight <= condition.limits.weight_t for condition in table.conditions])
    kept = fits[graph.edge_condition]
    masked.graph = replace(graph, **{name: getattr(graph, name)[kept] for name in EDGE_FIELDS})
    return masked


def random_limits(network, seed):
    rng = random.Random(seed)
    public = [road for road, arc in enumerate(network.arcs) if arc[3] == PUBLIC]
    return {road: rng.choice([5, 10]) for road in public if rng.random() < 0.3}


def limits_on(network, arcs, limit=5):
    return {network.road(*arc[:2]): limit for arc in arcs}


@pytest.mark.parametrize("seed", range(120))
def test_a_vehicle_that_meets_the_conditions_notices_nothing(seed):
    network = random_network(seed, restricted=seed % 2, chain_count=seed % 3 * 3)
    light = with_through(network, random_limits(network, seed), weight=1)
    for start in network.usable:
        assert light.times_from(start) == network.times_from(start)
    heads = np.array([arc[1] for arc in network.arcs])
    assert (light.graph.vertex_node[light.graph.edge_head] == heads[light.graph.edge_road]).all()


@pytest.mark.parametrize("seed", range(200))
def test_any_other_loses_no_round_trip(seed):
    network = random_network(seed, restricted=seed % 2, chain_count=seed % 3 * 3)
    heavy = with_through(network, random_limits(network, seed), weight=20)
    for start in network.usable:
        found, free = heavy.times_from(start), network.times_from(start)
        assert all(time >= free[end] for end, time in found.items())
        if network.graph.road_snappable[start]:
            assert network.round_trip_roads(start) - {start} <= found.keys()


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("weight", [7, 20])
def test_trips_along_a_ring_take_only_the_shortcuts_that_admit_them(seed, weight):
    rng, ring = random.Random(seed), street(*range(20), 0, seconds=30)
    pairs = {tuple(sorted((rng.randrange(26), rng.randrange(20, 26)))) for _ in range(10)}
    inner = {pair: rng.choice([5, 10, None]) for pair in sorted(pairs) if pair[0] != pair[1]}
    network = Network(ring + [arc for pair in inner for arc in street(*pair, seconds=1)])
    limits = {}
    for pair, limit in inner.items():
        limits |= limits_on(network, street(*pair), limit) if limit else {}
    found = with_through(network, limits, weight)
    network.usable = [road for road in network.usable if weight <= limits.get(road, weight)]
    for start in range(0, len(ring), 5):
        times, expected = found.times_from(start), network.slow_times_from(start)
        assert all(times[end] == expected[end] for end in range(len(ring)))


def test_what_lies_behind_an_area_is_reached_and_left():
    area = street(1, 6, 7, 4, seconds=1)
    arcs = street(*range(6)) + area + street(6, 8, access=PRIVATE) + street(7, 9)
    network = Network(arcs)
    heavy = with_through(network, limits_on(network, area), weight=20)
    assert heavy.time((0, 1), (4, 5)) == 40
    assert heavy.time((0, 1), (6, 8)) == heavy.time((8, 6), (1, 0)) == 11
    assert heavy.time((0, 1), (7, 9)) == heavy.time((9, 7), (1, 0)) == 12


def test_an_area_in_a_town_behind_another_is_no_shortcut():
    bridge, centre = street(0, 20), street(21, 30, 24, seconds=1)
    network = Network(street(*range(12)) + bridge + street(*range(20, 26)) + centre)
    heavy = with_through(network, limits_on(network, bridge + centre), weight=20)
    assert heavy.time((1, 0), (24, 25)) == heavy.time((25, 24), (0, 1)) == 60
    assert heavy.time((1, 0), (21, 30)) == 21
    assert heavy.time((30, 21), (0, 1)) == 30
