import numpy as np
import pytest

from engine.algorithms.search.alt import COLUMNS, MOST_UNITS, add_target, least_between
from tests.harness.subject import router_of


def least_times(graph):
    """Floyd and Warshall."""
    times = np.full((graph.vertex_count,) * 2, np.inf)
    np.minimum.at(times, (graph.edge_tail, graph.edge_head), graph.edge_least_s)
    np.fill_diagonal(times, 0)
    for via in range(len(times)):
        np.minimum(times, times[:, via, None] + times[via], out=times)
    return times


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_are_never_too_high_and_mostly_close(seed, sign):
    vehicle, rng = router_of(seed, (4, 16)).index.vehicles["car"], np.random.default_rng(seed)
    times, shares = least_times(vehicle.graph), []
    for _ in range(20):
        goals = rng.integers(len(times), size=rng.choice([1, 1, 3]))
        far_end = np.full(COLUMNS, -MOST_UNITS, np.int32)
        for goal in goals:
            add_target(vehicle.landmarks, goal, far_end, sign)
        least = (times if sign > 0 else times.T)[:, goals].min(axis=1)
        bounds = np.array(
            [least_between(vehicle.landmarks, at, far_end, sign) for at in range(len(times))]
        )
        assert (bounds <= least).all()
        shares += (bounds / np.where(least > 0, least, np.inf))[np.isfinite(least)].tolist()
    assert np.median(shares) > 0.7
