import numpy as np
import pytest

from engine import Options
from engine.live.state import LiveState
from engine.queries.tiles.congestion import Congestion, CongestionLevel
from tests.engine.queries import sketches
from tests.engine.queries.maps import at, corridor, router_of, steady
from tests.harness.clock import DAY
from tests.harness.live import rules_of
from tests.harness.patterns import HOUR
from tests.harness.timing import Incident

# At its best until 01:00, and then slower by that time with every hour.
SLOWING = [(0, 2), (HOUR, 2), (5 * HOUR, 10), (DAY, 2)]


def levels_at(router, time, **options):
    segments = np.arange(len(router.index.topology.segment_road), dtype=np.int32)
    with router.lend(Options(**options)) as workspace:
        instant = time.replace(tzinfo=workspace.zone).timestamp()
        return Congestion(router.index).levels(workspace, segments, instant).tolist()


@pytest.mark.parametrize(
    ("clock", "level"),
    [
        ("01:15", CongestionLevel.FREE),
        ("01:25", CongestionLevel.SLOW),
        ("01:55", CongestionLevel.SLOW),
        ("02:05", CongestionLevel.HEAVY),
        ("03:15", CongestionLevel.HEAVY),
        ("03:25", CongestionLevel.JAMMED),
    ],
)
def test_levels_begin_below_75_and_50_and_30_percent_of_the_best_speed(clock, level):
    router = router_of(corridor([(60, SLOWING), steady(60)]))
    assert levels_at(router, at(clock)) == [
        level,
        level,
        CongestionLevel.NO_DATA,
        CongestionLevel.NO_DATA,
    ]


def test_incidents_show_while_they_last():
    router = router_of(corridor([steady(60)]))
    start = at("08:00+01:00").timestamp()
    incidents = [
        Incident(0, start, start + HOUR, "closure", 0),
        Incident(1, start, start + HOUR, "speed", 25),
    ]
    router.swap(LiveState(1, rules_of(incidents, router.index.topology.roads), {}))
    assert levels_at(router, at("08:30")) == [CongestionLevel.CLOSED, CongestionLevel.HEAVY]
    assert (
        levels_at(router, at("07:59"))
        == levels_at(router, at("09:00"))
        == [CongestionLevel.NO_DATA] * 2
    )


@pytest.mark.parametrize(
    ("tags", "level"),
    [
        ({"hgv": "no"}, CongestionLevel.NOT_ALLOWED),
        ({"maxheight": "2"}, CongestionLevel.NOT_ALLOWED),
        ({"hgv:conditional": "no @ (07:00-09:00)"}, CongestionLevel.CLOSED),
    ],
)
def test_a_rule_for_trucks_shows_for_trucks_alone(tmp_path, tags, level):
    router = sketches.router_on(tmp_path, sketches.line(**tags))
    assert levels_at(router, at("08:00"), vehicle="truck").count(level) == 2
    assert set(levels_at(router, at("08:00"), vehicle="car")) == {CongestionLevel.NO_DATA}
