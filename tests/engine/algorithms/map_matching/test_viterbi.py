"""The matcher against the slow one, on random networks with and without turn rules."""

import math
from itertools import pairwise

import numpy as np
import pytest

from engine.algorithms.map_matching.backtracking import (
    END,
    MATCHING,
    NO_STRETCH,
    POSITION,
    ROAD,
    START,
    STRETCH,
)
from engine.algorithms.map_matching.matching import TraceMatcher
from engine.algorithms.map_matching.model import match_graph_of
from engine.algorithms.map_matching.pieces import cut_at_fixes
from engine.core.geo.sphere import metres_per_degree
from engine.preprocessing.pipeline import assemble
from tests.engine.algorithms.map_matching.reference import Reference
from tests.harness.networks import random_network
from tests.harness.seeds import each_seed


def random_trace(reference, random):
    """A random walk with U-turns, stops, outliers and jumps, and each optional column or not."""
    roads, rows, time = sorted(reference.snappable), [], 0.0
    road = random.choice(roads)
    position = float(reference.segments[road].start)
    while len(rows) < 9:
        position += random.choice([0, 0.05, 0.5, 1.5]) * random.random()
        while position > reference.segments[road].stop:
            onward = [turn[0] for turn in reference.turns(road, reference.start_vertex(road))]
            road = random.choice(onward if onward and random.random() < 0.93 else roads)
            position = reference.segments[road].start + random.random()
        point = np.array(reference.point(road, position))
        point += (
            random.normal(0, random.choice([3, 3, 8, 20, 150]), 2) / metres_per_degree(point[1:])[0]
        )
        time += random.choice([0, 1, 15, 60, 300], p=[0.05, 0.1, 0.25, 0.4, 0.2])
        rows.append([*point, time, random.uniform(0, 360), random.uniform(0, 30)])
    trace = np.array(rows)
    trace[:, 2:][:, random.random(3) < [0.3, 0.7, 0.5]] = np.nan
    return trace


def check_the_drive(reference, matched):
    """Stretches join up, fixes lie on them in order, and cutting at the fixes loses nothing."""
    stretches, fixes = matched.stretches, matched.fixes
    for road, start, end, _ in stretches:
        segments = reference.segments[int(road)]
        assert segments.start <= start <= end <= segments.stop
    for before, after in pairwise(stretches):
        if before[MATCHING] == after[MATCHING]:
            left = reference.point(int(before[ROAD]), before[END])
            assert reference.point(int(after[ROAD]), after[START]) == pytest.approx(left, abs=1e-9)
    places = fixes[fixes[:, STRETCH] != NO_STRETCH][:, [STRETCH, POSITION]].tolist()
    assert places == sorted(places)
    for stretch, position in places:
        assert stretches[int(stretch), START] <= position <= stretches[int(stretch), END]
    parts, _ = cut_at_fixes(stretches, fixes)
    lengths = [(table[:, END] - table[:, START]).sum() for table in (parts, stretches)]
    assert lengths[0] == pytest.approx(lengths[1])


@each_seed
def test_every_state_has_the_least_cost(seed):
    index, random = assemble(random_network(seed, 16).inputs()), np.random.default_rng(seed)
    car, reference = index.vehicles["car"], Reference(index)
    graph = match_graph_of(index.topology, car.grid, car.graph, car.typical)
    unpruned, usual, compared = TraceMatcher(graph, 256), TraceMatcher(graph), 0
    unpruned.matcher.beam, inexact = math.inf, 0
    for _ in range(6):
        trace = random_trace(reference, random)
        check_the_drive(reference, usual.match_trace(trace))
        check_the_drive(reference, unpruned.match_trace(trace))
        states = unpruned._states.buffer
        for fix, layer in reference.viterbi(trace).items():
            found = np.sort(states.cost[: states.count][states.fix[: states.count] == fix])
            least = np.sort([state.cost for state in layer])
            if found != pytest.approx(least, abs=1e-3):
                # The one approximation, which `transitions.py` names. Later fixes inherit it.
                assert tuple(trace[fix, :3]) in {each[:3] for each in reference.limited}
                assert (found > least - 1e-3).all()
                inexact += 1
                break
            compared += len(layer)
    assert compared > 50 and inexact <= 1
