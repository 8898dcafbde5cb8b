import heapq
import math
import random
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from engine.network.graph.turn_expansion import build_turn_graph
from engine.network.roads.roads import Access, Driving, Roads, TurnRules

PUBLIC, DESTINATION, PRIVATE = Access


class Network:
    """Roads of one segment each, as (tail, head, seconds, access)."""

    def __init__(self, arcs, turns=None, gates=(), chains=()):
        self.arcs, self.gates, self.chains = arcs, set(gates), list(chains)
        self.usable = [road for road, arc in enumerate(arcs) if arc[2] < math.inf]
        self.turns = dict.fromkeys(meeting(arcs), 0) if turns is None else turns
        self.turns_from = defaultdict(list)
        for (a, b), seconds in self.turns.items():
            self.turns_from[a].append((b, seconds))
        pairs = np.array(list(self.turns), np.int32).reshape(-1, 2)
        self.rules = TurnRules(
            from_road=pairs[:, 0],
            to_road=pairs[:, 1],
            seconds=np.array(list(self.turns.values()), np.float32),
            gated=np.array([arcs[a][1] in self.gates for a, _ in self.turns], bool),
            road_access=np.array([arc[3] for arc in arcs], np.uint8),
            forbidden_chains=self.chains,
        )
        self.graph = expand(arcs, self.rules)

    def road(self, tail, head):
        return [arc[:2] for arc in self.arcs].index((tail, head))

    def times_from(self, start):
        """Seconds from the end of a road to the end of every road, on the turn graph."""
        graph, leaving = self.graph, defaultdict(list)
        for edge, tail in enumerate(graph.edge_tail):
            leaving[tail].append(edge)

        def moves(vertex):
            for edge in leaving[vertex]:
                yield graph.edge_road[edge], graph.edge_turn_s[edge], graph.edge_head[edge]

        return self.search(graph.road_start_vertex[start], moves)

    def slow_moves(self, recent, changes=True):
        """Moves by the rules themselves: a state is the last three roads driven."""
        for b, seconds in self.turns_from[recent[-1]]:
            driven = (*recent, b)
            forbidden = any(driven[-len(chain) :] == chain for chain in self.chains)
            if b in self.usable and not forbidden and (changes or not self.is_change(*driven[-2:])):
                yield b, seconds, driven[-3:]

    def slow_times_from(self, start, changes=True):
        return self.search((start,), lambda recent: self.slow_moves(recent, changes))

    def round_trip_roads(self, start, changes=True):
        """The roads on any trip that returns to `start` with no chain begun."""
        before, pending = defaultdict(list), [(start,)]
        for recent in pending:
            for _, _, following in self.slow_moves(recent, changes):
                if following not in before:
                    pending.append(following)
                before[following].append(recent)
        begun = {chain[:end] for chain in self.chains for end in range(2, len(chain))}
        back = [s for s in before if s[-1] == start and begun.isdisjoint([s, s[-2:]])]
        for recent in back:
            back.extend(set(before[recent]) - set(back))
        return {recent[-1] for recent in back}

    def search(self, start, moves):
        queue, settled, best = [(0, start)], set(), {}
        while queue:
            time, state = heapq.heappop(queue)
            if state not in settled:
                settled.add(state)
                for road, turn_s, following in moves(state):
                    arrival = time + turn_s + self.arcs[road][2]
                    best[road] = min(best.get(road, math.inf), arrival)
                    heapq.heappush(queue, (arrival, following))
        return best

    def time(self, first, last):
        return self.times_from(self.road(*first)).get(self.road(*last))

    def is_change(self, a, b):
        return self.arcs[a][1] in self.gates or self.arcs[a][3] != self.arcs[b][3]


def meeting(arcs):
    return [(a, b) for a, x in enumerate(arcs) for b, y in enumerate(arcs) if x[1] == y[0]]


def expand(arcs, rules=None, **driving):
    tail, head, seconds, _ = np.array(arcs).T
    nodes, zeros = np.arange(max(tail.max(), head.max()) + 1), np.zeros(len(arcs))
    roads = Roads(
        node_id=nodes,
        node_lon=nodes,
        node_lat=nodes,
        segment_tail=tail,
        segment_head=head,
        segment_length_m=np.where(np.isinf(seconds), np.nan, 10 * seconds),
        first_segment=np.arange(len(arcs) + 1),
        road_way_id=zeros,
        road_class=zeros,
        road_flags=zeros,
        road_name=zeros,
        road_ref=zeros,
    )
    return build_turn_graph(roads, Driving(seconds.astype(np.float32), rules, **driving))


def street(*nodes, seconds=10, access=PUBLIC):
    return [(*ends, seconds, access) for pair in pairwise(nodes) for ends in (pair, pair[::-1])]


def random_network(seed, restricted, chain_count):
    rng = random.Random(seed)
    arcs = []
    for _ in range(rng.randint(2, 16)):
        tail, head = rng.randrange(9), rng.randrange(9)
        access = rng.choice([PUBLIC, PUBLIC, PUBLIC, DESTINATION, PRIVATE]) if restricted else 0
        arcs.extend(
            (*ends, math.inf if rng.random() < 0.05 else rng.randint(1, 30), access)
            for ends in [(tail, head), (head, tail)][: rng.choice([1, 2, 2])]
        )
    turns = {pair: rng.randint(0, 5) for pair in meeting(arcs) if rng.random() < 0.8}
    chains = []
    for _ in range(chain_count if turns else 0):
        # Many begin inside the chain before, so that they overlap.
        chain = list(chains[-1][-2:] if chains and rng.random() < 0.5 else rng.choice(list(turns)))
        for _ in range(rng.randint(1, 2)):
            if onward := [b for a, b in turns if a == chain[-1]]:
                chain.append(rng.choice(onward))
        if len(chain) > 2:
            chains.append(tuple(chain))
    gates = [node for node in range(9) if restricted and rng.random() < 0.1]
    return Network(arcs, turns, gates, chains)


@pytest.mark.parametrize("seed", range(60))
def test_turns_and_overlapping_chains_match_a_search_that_remembers_its_path(seed):
    network = random_network(seed, restricted=False, chain_count=12)
    for start in network.usable:
        assert network.times_from(start) == network.slow_times_from(start)


@pytest.mark.parametrize("seed", range(200))
def test_restricted_access_loses_no_trip_and_invents_none(seed):
    network = random_network(seed, restricted=True, chain_count=seed % 3 * 3)
    graph = network.graph
    # A chain can make a restricted road and its via road the only way to a third road. A trip
    # can end on any road it can drive, so there the via road has a second way in.
    via_roads = {road for chain in network.chains for road in chain[1:-1]}
    in_core = graph.road_snappable & (graph.road_depth_out == 0) & (graph.road_depth_in == 0)
    for start in network.usable:
        found = network.times_from(start)
        free = network.slow_times_from(start)
        unchanged = network.slow_times_from(start, changes=False)
        assert all(time >= free[end] for end, time in found.items())
        assert all(found[end] <= time for end, time in unchanged.items())
        if graph.road_snappable[start]:
            assert network.round_trip_roads(start) - {start} <= found.keys()
        if in_core[start]:
            for end in network.round_trip_roads(start, changes=False) - via_roads:
                assert found[end] == unchanged[end]


@pytest.mark.parametrize("seed", range(20))
def test_edges_join_the_ends_of_their_roads(seed):
    network = random_network(seed, restricted=True, chain_count=5)
    ends = np.array([arc[:2] for arc in network.arcs])
    for graph in (network.graph, expand(network.arcs)):
        assert (graph.vertex_node[graph.edge_tail] == ends[graph.edge_road, 0]).all()
        assert (graph.vertex_node[graph.edge_head] == ends[graph.edge_road, 1]).all()
        assert np.flatnonzero(graph.road_start_vertex >= 0).tolist() == network.usable
        starts = graph.road_start_vertex[network.usable]
        assert (graph.vertex_node[starts] == ends[network.usable, 1]).all()


def test_without_turn_rules_the_edges_are_the_usable_roads():
    graph = expand([(0, 5, 1, 0), (0, 5, 2, 0), (5, 5, 1, 0), (5, 7, math.inf, 0), (5, 0, 1, 0)])
    assert graph.vertex_node.tolist() == [0, 5]
    assert graph.edge_road.tolist() == [0, 1, 2, 4]
    assert graph.road_snappable.tolist() == [True, True, True, False, True]


@pytest.mark.parametrize("access", [DESTINATION, PRIVATE])
def test_a_restricted_road_starts_and_ends_trips_but_is_no_shortcut(access):
    network = Network(street(0, 1, 2, 3, 4, 5) + street(1, 6, 7, 4, seconds=1, access=access))
    assert network.time((0, 1), (4, 5)) == 40
    assert network.time((0, 1), (7, 4)) == 3
    assert network.time((1, 6), (4, 5)) == 12
    assert network.time((1, 6), (7, 4)) == 2


def test_a_gate_between_public_roads_is_no_shortcut():
    network = Network(street(0, 1, 2, 3, 4, 5) + street(1, 6, 4, seconds=1), gates=[6])
    assert network.time((0, 1), (4, 5)) == 40


def test_nested_areas_and_a_public_pocket_are_reached_and_left():
    network = Network(
        street(0, 1, 2, 3)
        + street(3, 4, access=DESTINATION)
        + street(4, 5, access=PRIVATE)
        + street(5, 6, 7)
    )
    assert network.time((0, 1), (6, 7)) == network.time((7, 6), (1, 0)) == 60
    assert network.time((3, 4), (5, 6)) == network.time((6, 5), (4, 3)) == 20
    roads = [network.road(node, node + 1) for node in range(2, 6)]
    assert network.graph.road_depth_in[roads].tolist() == [0, 1, 2, 3]
    assert network.graph.road_depth_out[roads].tolist() == [0, 1, 2, 3]


def test_a_neighbouring_area_is_entered_directly_but_is_no_shortcut():
    network = Network(
        street(0, 1, 2, 3, 4)
        + street(1, 5, 6, seconds=1, access=DESTINATION)
        + street(6, 7, 4, seconds=1, access=PRIVATE)
    )
    assert network.time((1, 5), (6, 7)) == 2
    assert network.time((0, 1), (7, 6)) == 32


def test_a_chain_from_a_private_road_is_no_back_door_to_its_via_road():
    arcs = street(0, 1, 2, 3, 4, 5) + street(1, 3, seconds=1, access=PRIVATE)
    road = Network(arcs).road
    network = Network(arcs, chains=[(road(1, 3), road(3, 4), road(4, 5))])
    assert network.time((0, 1), (3, 4)) == 30


def test_a_map_of_only_restricted_roads_is_routable():
    network = Network(street(0, 1, 2, 3, 4, access=PRIVATE), gates=[1, 2, 3])
    assert network.time((0, 1), (3, 4)) == 30


@pytest.mark.parametrize("with_turns", [False, True])
def test_small_islands_and_one_way_traps_are_not_snappable(with_turns):
    mainland, second = street(*range(12)), street(*range(20, 28))
    arcs = [*mainland, *second, *street(30, 31), (0, 40, 1, 0), (41, 0, 1, 0)]
    graph = Network(arcs).graph if with_turns else expand(arcs)
    assert graph.road_snappable.tolist() == [True] * len(mainland + second) + [False] * 4


def test_an_island_of_a_thousand_junctions_is_snappable_beside_any_mainland():
    graph = expand(street(*range(9000)) + street(*range(9000, 10000)))
    assert graph.road_snappable.all()


@pytest.mark.parametrize("with_turns", [False, True])
def test_a_long_island_is_snappable_but_a_long_trap_is_not(with_turns):
    arcs = [*street(*range(20)), *street(30, 31, seconds=2500), (0, 40, 9000, PUBLIC)]
    graph = Network(arcs).graph if with_turns else expand(arcs)
    assert graph.road_snappable[-3:].tolist() == [True, True, False]


def test_a_single_one_way_road_is_snappable():
    arcs = [(0, 1, 5, PUBLIC)]
    assert expand(arcs).road_snappable.all()
    assert Network(arcs).graph.road_snappable.all()


def test_a_vehicle_with_no_usable_road_gets_an_empty_graph():
    arcs = street(0, 1, seconds=math.inf)
    for graph in (expand(arcs), Network(arcs).graph):
        assert len(graph.vertex_node) == len(graph.edge_road) == 0
        assert not graph.road_snappable.any()
