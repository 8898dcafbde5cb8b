"""Each query against a plain twin that reads the same summaries."""

from heapq import heappop, heappush
from math import inf, isnan
from random import Random

import numpy as np
import pytest

from engine import Location, Options
from engine.algorithms.oracle import query as balls
from engine.algorithms.oracle.model import sample_before, summary_s
from engine.algorithms.oracle.options import ESTIMATORS
from engine.algorithms.search.query_graph import true_arrival
from engine.queries.locations.locate import snap_locations
from tests.engine.algorithms.oracle.towns import TUESDAY, PlainGraph, town_router
from tests.harness.clock import DAY
from tests.harness.patterns import HOUR
from tests.harness.subject import utc


class Twin:
    def __init__(self, workspace, algorithm, instant):
        self.workspace, self.algorithm, self.departure = workspace, algorithm, instant
        self.oracle, self.plain = workspace.pool.sized.vehicle.oracle, PlainGraph(workspace.index)
        workspace.start_at(instant)
        first, vertex = (
            workspace.query_graph.virtual_edges.first,
            workspace.query_graph.virtual_edges.vertex.tolist(),
        )
        self.leaving, self.reaching = (
            [
                (virtual_edge, vertex[virtual_edge])
                for virtual_edge in range(*first[at : at + 2])
                if vertex[virtual_edge] >= 0
            ]
            for at in (0, 3)
        )
        self.best = inf

    def over_stub(self, virtual_edge, instant):
        query_graph, origin = self.workspace.query_graph, self.workspace.timing.origin
        return origin + true_arrival(
            query_graph, len(query_graph.graph.edge_road) + virtual_edge, instant - origin
        )

    def ask(self, vertex, instant):
        """The least time on from a landmark that knows the way, or None."""
        landmark, summaries = self.oracle.vertex_landmark[vertex], self.oracle.summaries
        if landmark < 0 or (landmark >= self.oracle.global_count and self.algorithm != "horn"):
            return None
        sample, slots = sample_before(summaries, instant % DAY), self.oracle.vertex_slot
        onward = {
            virtual_edge: summary_s(summaries, landmark, slots[end], sample, instant % DAY)
            for virtual_edge, end in self.reaching
        }
        if any(map(isnan, onward.values())):
            return None
        ways = [
            self.over_stub(virtual_edge, instant + s)
            for virtual_edge, s in onward.items()
            if s < inf
        ]
        self.best = min([self.best, *ways])
        return min(onward.values(), default=inf)

    def duration_s(self):
        queue = sorted(
            (self.over_stub(virtual_edge, self.departure), at, -1)
            for virtual_edge, at in self.leaving
        )
        settled, finished, found = set(), set(), 0
        while queue and queue[0][0] < self.best:
            time, vertex, ball = heappop(queue)
            if vertex in settled:
                continue
            settled.add(vertex)
            if found and self.algorithm in ("rqa", "horn"):
                ball = vertex if ball < 0 else ball
                if ball in finished:
                    continue
            ways = [
                self.over_stub(virtual_edge, time)
                for virtual_edge, end in self.reaching
                if end == vertex
            ]
            self.best = min([self.best, *ways])
            if (onward_s := self.ask(vertex, time)) is None:
                for head, arrival in self.plain.onward(vertex, time):
                    heappush(queue, (arrival, head, ball))
            elif onward_s < inf:
                found += 1
                finished.add(ball)
                if self.is_enough(found, time - self.departure, onward_s):
                    break
        return self.best - self.departure

    def is_enough(self, found, so_far_s, onward_s):
        return {
            "fca": True,
            "fca-plus": found == balls.PLUS_LANDMARKS,
            "rqa": False,
            "horn": found == 1 and so_far_s <= balls.NEAR_SHARE * onward_s,
        }[self.algorithm]


def random_pairs(router, rng, count):
    nodes = router.index.topology.roads.node_id.tolist()
    return [[Location(node=node) for node in rng.sample(nodes, 2)] for _ in range(count)]


@pytest.mark.parametrize("algorithm", ESTIMATORS)
@pytest.mark.parametrize(("seed", "choice"), [(0, "boundary"), (1, "random"), (2, "sparse-random")])
def test_a_query_equals_its_twin(seed, choice, algorithm):
    router, rng = town_router(seed, choice), Random(seed)
    pairs, instant = random_pairs(router, rng, 120), TUESDAY + round(rng.uniform(6, 10) * HOUR)
    etas = router.eta(pairs, depart_at=utc(instant), algorithm=algorithm)
    assert etas.provenance.algorithm == algorithm and len(etas.searched) < 12
    for position in np.setdiff1d(range(len(pairs)), etas.searched):
        with router.lend(Options()) as workspace:
            snap_locations(workspace, pairs[position])
            expected_s = Twin(workspace, algorithm, instant).duration_s()
        assert etas.durations_s[position] == pytest.approx(expected_s, abs=1e-3)


def test_the_build_measures_what_queries_give_and_more_landmarks_asked_beat_one():
    router = town_router(0)
    pairs, when = random_pairs(router, Random(9), 1500), utc(TUESDAY + 7.5 * HOUR)
    exact_s = router.eta(pairs, depart_at=when, options=Options(exact=True)).durations_s
    means = {}
    for algorithm in ESTIMATORS:
        etas = router.eta(pairs, depart_at=when, algorithm=algorithm)
        assert not (etas.durations_s < 0.95 * exact_s - 2).any()
        means[algorithm] = np.nanmean(abs(etas.durations_s / exact_s - 1))
        assert etas.expected_error["mean"] == pytest.approx(means[algorithm], rel=0.4)
    assert max(means["fca-plus"], means["rqa"]) < 0.5 * means["fca"]
