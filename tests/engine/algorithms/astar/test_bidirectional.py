"""A target that is cut off, for hours or for good, costs no search of the whole network."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from engine import Location, NoRouteError, Options, Router
from engine.core.base.algorithm_names import EXACT
from engine.live.patcher import Patcher
from engine.preprocessing.options import Extras
from engine.preprocessing.pipeline import assemble
from tests.engine.algorithms.oracle.towns import TUESDAY, grid
from tests.harness.live import rules_of
from tests.harness.patterns import HOUR
from tests.harness.preferring import ALL_BOUNDS
from tests.harness.subject import utc
from tests.harness.timing import Incident

SIDE, MIDDLE = 30, 466
TRIP = [Location(node=MIDDLE - 5 * SIDE), Location(node=MIDDLE)]
GUIDED = [name for name in EXACT if name != "dijkstra"]


def into_the_middle(roads):
    return np.flatnonzero(roads.node_id[roads.segment_head] == MIDDLE)


@cache
def index_of(is_cut_off):
    inputs = grid(2, SIDE, True)
    if is_cut_off:
        driving = inputs.road_map.vehicles["car"]
        ways_in = inputs.road_map.roads.segment_roads()[into_the_middle(inputs.road_map.roads)]
        kept = ~np.isin(driving.turns.to_road, ways_in)
        columns = {
            name: getattr(driving.turns, name)[kept]
            for name in ("from_road", "to_road", "seconds", "gated")
        }
        driving = replace(driving, turns=replace(driving.turns, **columns))
        inputs = replace(inputs, road_map=replace(inputs.road_map, vehicles={"car": driving}))
    return assemble(inputs, extras=Extras(ALL_BOUNDS, is_light=True))


def scanned_share(router):
    with router.lend(Options()) as workspace:
        astar = workspace.astar()
        return (astar.main.scanned + astar.opposite.scanned) / len(astar.main.search.label)


@pytest.mark.parametrize("algorithm", GUIDED)
def test_an_unreachable_target(algorithm):
    router = Router(index_of(True))
    with pytest.raises(NoRouteError):
        router.route(TRIP, depart_at=utc(TUESDAY), algorithm=algorithm)
    assert scanned_share(router) < 0.1


@pytest.mark.parametrize("algorithm", GUIDED)
def test_a_target_behind_a_long_closure(algorithm):
    router, roads = Router(index_of(False)), index_of(False).topology.roads
    closures = [
        Incident(at, TUESDAY, TUESDAY + 9 * HOUR, "closure") for at in into_the_middle(roads)
    ]
    patcher = Patcher(router.index)
    router.swap(patcher.update(rules_of(closures, roads), TUESDAY, 1)[0])
    patcher.extras.wait()
    plain = router.route(TRIP, depart_at=utc(TUESDAY), algorithm="dijkstra")
    assert plain.wait_s > 8 * HOUR and scanned_share(router) > 0.9
    route = router.route(TRIP, depart_at=utc(TUESDAY), algorithm=algorithm)
    assert route.duration_s == pytest.approx(plain.duration_s, abs=1e-3)
    assert scanned_share(router) < 0.3
