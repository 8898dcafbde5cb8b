"""A top speed that keeps being asked for gets bounds of its own."""

import pytest

from engine import Location, Options, Router
from engine.network.roads.avoidable import pace_of
from engine.queries.vehicles.top_speed_bounds import (
    KEPT_BOUNDS,
    REQUESTS_BEFORE_BOUNDS,
    TopSpeedBounds,
)
from tests.engine.algorithms.astar.test_bidirectional import SIDE, index_of, scanned_share
from tests.engine.algorithms.oracle.towns import TUESDAY
from tests.harness.subject import utc

TRIP = [Location(node=5 * SIDE + 5), Location(node=25 * SIDE + 20)]


def ask(router, speed_kmh, **more):
    options = Options(max_speed_kmh=speed_kmh)
    return router.route(TRIP, depart_at=utc(TUESDAY), options=options, **more)


def keep_asking(router, speed_kmh):
    for _ in range(REQUESTS_BEFORE_BOUNDS):
        route = ask(router, speed_kmh)
    with router.lend(Options()) as workspace:
        workspace.pool.sized.top_speeds.wait()
    return route


def test_the_same_route_then_takes_far_fewer_scans():
    router = Router(index_of(False))
    before, share = keep_asking(router, 10), scanned_share(router)
    after = ask(router, 10)
    assert scanned_share(router) < share / 4
    assert (after.duration_s, after.nodes.tolist()) == (before.duration_s, before.nodes.tolist())
    assert after.provenance == before.provenance


@pytest.mark.parametrize("speed_kmh", [None, 8, 11, 30])
def test_other_top_speeds_stay_exact(speed_kmh):
    router = Router(index_of(False))
    keep_asking(router, 10)
    ask(router, 10)
    guided = ask(router, speed_kmh, algorithm="cch-potentials")
    plain = ask(router, speed_kmh, algorithm="dijkstra")
    assert guided.duration_s == pytest.approx(plain.duration_s, abs=1e-3)


@pytest.mark.parametrize(("speed_kmh", "name"), [(80, "cch-potentials"), (81, "interval-min")])
def test_a_low_top_speed_takes_the_bounds_that_can_know_it(speed_kmh, name):
    router = Router(index_of(False))
    assert ask(router, speed_kmh).provenance.algorithm == name
    assert ask(router, speed_kmh, algorithm="multi-metric").provenance.algorithm == "multi-metric"


def test_only_the_latest_few_are_kept():
    index = index_of(False)
    top_speeds, own = TopSpeedBounds(index, "car"), index.vehicles["car"].bounds
    paces = [pace_of(40 - step) for step in range(KEPT_BOUNDS + 1)]
    for pace in paces:
        top_speeds.customize(pace)
    found = [top_speeds.best_for(pace) for pace in paces]
    assert found[0] is own and len(set(map(id, found))) == len(paces)
    assert top_speeds.best_for(2 * paces[-1]) is found[-1]


def test_speeds_that_differ_every_time_get_none():
    index = index_of(False)
    top_speeds = TopSpeedBounds(index, "car")
    for step in range(5000):
        top_speeds.best_for(pace_of(20 + step / 100))
    top_speeds.wait()
    assert top_speeds.best_for(pace_of(1)) is index.vehicles["car"].bounds
