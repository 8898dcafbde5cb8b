"""The hierarchy against all-pairs shortest paths."""

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from engine.algorithms.cch.hierarchy import contract, customize_perfect
from engine.algorithms.cch.model import DOWN, UP
from engine.algorithms.cch.phast import phast
from tests.harness.preferring import Setting, router_of


def all_pairs(graph):
    direct = np.full((graph.count, graph.count), np.inf)
    np.minimum.at(direct, (graph.tail, graph.head), graph.extreme_times(np.minimum))
    return shortest_path(csgraph_from_dense(direct, null_value=np.inf))


@pytest.fixture(params=range(4))
def index(request):
    return router_of(Setting(request.param)).index


def test_perfect_times_are_the_least(index):
    hierarchy = contract(index.rank_graph("car"))
    times, least_s = hierarchy.least_s.copy(), all_pairs(hierarchy.graph)
    customize_perfect(hierarchy.supergraph, times)
    lower, upper = hierarchy.lower, hierarchy.supergraph.upper
    np.testing.assert_allclose(times[UP::2], least_s[lower, upper], rtol=1e-5)
    np.testing.assert_allclose(times[DOWN::2], least_s[upper, lower], rtol=1e-5)
    assert (times < hierarchy.least_s).any()


def test_the_arcs_that_are_kept_give_every_least_time(index):
    least_s = all_pairs(index.rank_graph("car"))
    times = np.where(np.eye(len(least_s)), 0, np.inf).astype(np.float32)
    phast(index.vehicles["car"].bounds.perfect, times)
    np.testing.assert_allclose(times.T, least_s, rtol=1e-5)
