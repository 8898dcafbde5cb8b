"""Sunday's traffic on public holidays, from files to answers.

a-b-c-d     Each street along the top takes 100 s. But b to c takes 1,000 s from Monday to Friday.
|     |     The `ring` has this detour of 600 s, and the `line` does not.
e-----f     The sketch lies in Gabon, where New Year's Day is a holiday. In 2030 it is a Tuesday.
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from math import inf
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.cli.summary import short_report
from engine import InputError, Options, Router
from engine.live.patcher import Patcher
from engine.network.traffic.holidays import traffic_week_seconds
from engine.preprocessing import holidays
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.on_disk import build_index, customize_index
from engine.preprocessing.options import CustomizeOptions
from engine.preprocessing.pipeline import assemble
from engine.queries.fallbacks import FALLBACKS
from engine.queries.tiles.congestion import Congestion
from tests.engine.algorithms.oracle.towns import with_oracle
from tests.engine.queries.sketches import (
    SMALLEST_CELLS,
    add_streets,
    build_options,
    line,
    places,
    ring,
    truck,
)
from tests.engine.queries.test_bans import ban, seconds
from tests.harness.live import rules_of
from tests.harness.timing import Incident

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
HOLIDAY = datetime(2030, 1, 1, tzinfo=ZoneInfo("Europe/Berlin"))
NOON = HOLIDAY + 12 * HOUR


def options_in(folder, osm, *bans, **changes):
    speeds = folder / "speeds.csv"
    speeds.write_text(",".join(map(str, [*b"bc", *[36] * 24, *[3.6] * 120, *[36] * 24])))
    options = replace(build_options(folder, osm, bans), typical=(speeds,), holidays=True)
    return replace(options, **changes)


def router_in(folder, osm, *bans, **changes):
    inputs = read_inputs(options_in(folder, osm, *bans, **changes))
    return Router(assemble(inputs, cell_sizes=SMALLEST_CELLS))


def with_approaches(osm):
    """Adds 400 s from p to a, and 400 s from d to w, so that trips cross b-c by a shortcut."""
    step = osm.places["b"][0] - osm.places["a"][0]
    for end, letters, sign in (("a", "srqp", -1), ("d", "tuvw", 1)):
        for number, letter in enumerate(letters, 1):
            lon = osm.places[end][0] + sign * number * step
            osm.node(letter, lon, 0)
            osm.node(letter.upper(), lon, step)
            add_streets(osm, letter + letter.upper())  # Makes it a junction
        add_streets(osm, end + letters)
    return osm


def durations_s(router, time, options, letters="ad"):
    """What each kind of query says of one trip."""
    ends, window = places(letters), {"start": time, "end": time + HOUR, "options": options}
    route = router.route(ends, depart_at=time, options=options)
    deadline = route.arrive_at + timedelta(seconds=0.5)
    return [
        route.duration_s,
        router.route(ends, arrive_by=deadline, options=options).duration_s,
        router.matrix(ends[:1], ends[1:], depart_at=time, options=options).durations_s[0, 0],
        router.profile(ends, **window).points[0, 1],
        router.matrix_slices(ends[:1], ends[1:], step_s=900, **window).durations_s[0, 0, 0],
        router.eta([ends], depart_at=time, options=options).durations_s[0],
    ]


def middle_segment(router):
    roads = router.index.topology.roads
    tails, heads = roads.node_id[roads.segment_tail], roads.node_id[roads.segment_head]
    return np.flatnonzero((tails == ord("b")) & (heads == ord("c"))).astype(np.int32)


def delay_middle(router, now, delay_s):
    """Delays the street from b to c for days around the holiday. Returns the car's patch."""
    start, end = ((HOLIDAY + days * DAY).timestamp() for days in (-2, 3))
    delay = Incident(middle_segment(router)[0], start, end, "delay", delay_s)
    rules = rules_of([delay], router.index.topology.roads)
    state, _ = Patcher(router.index, inf).update(rules, now.timestamp(), 1)
    router.swap(state)
    return state.patches["car"]


@pytest.fixture(scope="module")
def on_line(tmp_path_factory):
    return router_in(tmp_path_factory.mktemp("line"), with_approaches(line()))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("days", "expected_s"), [(-1, 1200), (0, 300), (1, 1200), (7, 1200)])
def test_only_the_holiday_has_sundays_traffic(on_line, days, expected_s, exact):
    found = durations_s(on_line, NOON + days * DAY, Options(exact=exact))
    assert found == pytest.approx([expected_s] * len(found), rel=0.01)


def test_a_vehicle_waits_for_the_holiday_where_that_is_quicker(on_line):
    """It reaches b 300 s before midnight. Sunday starts with 100 s, and 100 s remain from c."""
    route = on_line.route(places("ad"), depart_at=HOLIDAY - timedelta(seconds=400))
    assert (route.duration_s, route.wait_s) == seconds((600, 300))
    assert route.waits[0].cause == "traffic"


def test_tiles_and_isochrones_follow(on_line):
    def middle_s(time):
        with on_line.lend(Options()) as workspace:
            congestion = Congestion(on_line.index)
            return congestion.seconds(workspace, middle_segment(on_line), time.timestamp())[0]

    def area(time):
        return on_line.isochrones(places("a")[0], [4], depart_at=time).areas[0].area_km2

    assert [middle_s(NOON), middle_s(NOON + DAY)] == pytest.approx([100, 1000], abs=0.1)
    assert area(NOON) == pytest.approx(area(NOON - 2 * DAY))
    assert area(NOON) > 1.1 * area(NOON + DAY)


@pytest.mark.parametrize(("when", "expected_s"), [("Su", 300), ("Tu", 620), ("Su,PH", 620)])
def test_bans_keep_the_real_weekday(tmp_path, when, expected_s):
    """The detour has two right turns of 10 s."""
    router = router_in(tmp_path, with_approaches(ring()), ban(f"{when} 00:00-22:00"))
    for _ in ("without a patch", "with one"):
        found = durations_s(router, NOON, truck(Options()), "pw")
        assert found == pytest.approx([800 + expected_s] * len(found), rel=0.01)
        delay_middle(router, NOON, 1)


def test_a_patch_under_a_ban_of_sundays_and_holidays_keeps_the_wait(tmp_path):
    """The truck waits at b until 22:00. Then 100 s, a delay of 50 s and 500 s remain."""
    router = router_in(tmp_path, with_approaches(line()), ban("Su,PH 00:00-22:00"))
    now = HOLIDAY + 20 * HOUR
    delay_middle(router, now, 50)
    profile = router.profile(places("pw"), now, now + HOUR, options=truck(Options()))
    assert profile.points[0, 1] == pytest.approx(7200 + 650, abs=10)


def test_the_oracle_knows_that_the_window_of_sunday_has_other_closures(tmp_path):
    osm = with_approaches(ring(access__conditional="no @ (Tu 08:00-18:00)"))
    inputs = read_inputs(options_in(tmp_path, osm))
    for window in ("Su 10:00-14:00", None):
        router = with_oracle(inputs, landmarks=12, **({"window": window} if window else {}))
        etas = router.eta([places("pw")], depart_at=NOON, algorithm="fca")
        assert etas.durations_s[0] == pytest.approx(800 + 600, rel=0.05)


@pytest.mark.parametrize("hours", [-5, -1, 0.01, 12, 23, 27])
def test_incidents_are_patched_on_and_around_a_holiday(on_line, hours):
    router, now = Router(on_line.index), HOLIDAY + hours * HOUR
    patch, midnight = delay_middle(router, now, 50), HOLIDAY + (hours // 24 + 1) * DAY
    assert len(patch.pieces.shortcut) > 0
    assert patch.coverage.patched_until.min() >= min(now + 3 * HOUR, midnight).timestamp()
    fell_back = FALLBACKS.total("route").fell_back
    for time in (now, now + 2 * HOUR):
        typical_s = 800 + (300 if HOLIDAY <= time < HOLIDAY + DAY else 1200)
        found = durations_s(router, time, Options(), "pw")
        assert found == pytest.approx([typical_s + 50] * len(found), rel=0.01)
    assert FALLBACKS.total("route").fell_back == fell_back


@pytest.mark.parametrize(
    ("zone", "country", "year", "days"),
    [
        ("Europe/Berlin", "DE", 2027, "01-01 03-26 03-29 05-01 05-06 05-17 10-03 12-25 12-26"),
        # In this zone, the clocks skip the first hour of Good Friday.
        ("Asia/Amman", "DE", 2018, "01-01 03-30 04-02 05-01 05-10 05-21 10-03 12-25 12-26"),
        ("America/Santiago", "", 2027, ""),
    ],
)
def test_the_traffic_week_over_a_year(zone, country, year, days):
    instants = datetime(year, 1, 1, tzinfo=UTC).timestamp() + 1800.0 * np.arange(364 * 48)
    expected = []
    for instant in instants:
        local = datetime.fromtimestamp(instant, ZoneInfo(zone))
        weekday = 0 if f"{local:%m-%d}" in days else local.isoweekday() % 7
        expected.append(60 * (local.minute + 60 * (local.hour + 24 * weekday)))
    assert traffic_week_seconds(instants, ZoneInfo(zone), country).tolist() == expected


def test_it_is_off_unless_chosen_and_a_customization_keeps_the_choice(tmp_path):
    def state():
        router = Router.open(tmp_path / "index")
        route = router.route(places("ad"), depart_at=NOON)
        return router.info()["holidays"], round(route.duration_s), router.info()["identity"]

    build_index(options_in(tmp_path, line(), holidays=None), tmp_path / "index")
    states = [state()]
    for choice in (True, None, False, None):
        customize_index(tmp_path / "index", CustomizeOptions(holidays=choice), tmp_path / "index")
        states.append(state())
    off, on = states[:2]
    assert (off[:2], on[:2]) == ((None, 1200), ("GA", 300)) and off[2] != on[2]
    assert states == [off, on, on, off, off]


def test_unknown_holidays_are_an_error_if_asked_for_and_else_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(holidays, "country_of_roads", lambda _: "AQ")
    with pytest.raises(InputError, match="--holidays.*AQ are not known"):
        read_inputs(options_in(tmp_path, line()))
    estimated = options_in(tmp_path, line(), holidays=None, estimate_traffic=True)
    info, _ = build_index(estimated, tmp_path / "index")
    assert info["holidays"] is None
    assert any("Warning" in each and "AQ are not known" in each for each in short_report(info, ""))


def test_holidays_without_weekly_traffic_get_a_warning(tmp_path):
    summary = read_inputs(options_in(tmp_path, line(), typical=())).summary
    assert "change nothing" in summary["holidays"]["warning"]
