"""Departures, arrivals and the clock. All maps are in Berlin's zone; 12 January is a Tuesday."""

from datetime import UTC, datetime, timedelta, timezone

import pytest

from engine import Router
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.pipeline import assemble
from tests.engine.queries.maps import RUSH_HOUR, at, corridor, nodes, router_of, steady
from tests.harness.clock import DAY, WEEK
from tests.harness.patterns import HOUR, closed


@pytest.fixture(scope="module")
def rush():
    """1 - 2 - ... - 11: ten streets of 60 s, or 180 s from 07:00 to 09:00."""
    return router_of(corridor([(60, RUSH_HOUR)] * 10))


def closed_midway(start_s, end_s):
    """1 - 2 - 3 x 4 - 5 - 6: five streets of 100 s; x is closed for this part of the week."""
    closure = (1, closed(WEEK, 100, [(start_s, end_s)]))
    return router_of(corridor([steady(100)] * 2 + [closure] + [steady(100)] * 2, WEEK))


@pytest.fixture(scope="module")
def tuesday_closure():
    return closed_midway(2 * DAY + 8 * HOUR, 2 * DAY + 9 * HOUR)


def test_arrive_by_counts_back_through_the_traffic(rush, options):
    route = rush.route(nodes(1, 11), arrive_by=at("08:45:00.5"), options=options)
    assert route.depart_at.isoformat() == "2027-01-12T08:15:00+01:00"  # 10 x 180 s earlier
    assert route.duration_s == pytest.approx(1800)


@pytest.mark.parametrize("clock", ["06:05", "06:40", "07:10", "09:20", "10:03"])
def test_departing_at_the_arrive_by_answer_is_the_same_trip(rush, options, clock):
    answer = rush.route(nodes(1, 11), arrive_by=at(clock), options=options)
    again, later = (
        rush.route(nodes(1, 11), depart_at=answer.depart_at + timedelta(seconds=s), options=options)
        for s in (0, 1)
    )
    assert again.duration_s == pytest.approx(answer.duration_s, abs=1e-3)
    assert again.arrive_at.replace(tzinfo=None) <= at(clock)
    if answer.provenance.exact:
        assert later.arrive_at.replace(tzinfo=None) > at(clock)


def test_a_closure_puts_the_arrival_well_before_arrive_by(tuesday_closure, options):
    # Whoever reaches node 3 at 08:00 waits until 09:00, so the last to pass is there at 07:59:59.
    route = tuesday_closure.route(nodes(1, 6), arrive_by=at("08:50"), options=options)
    assert route.depart_at.isoformat() == "2027-01-12T07:56:39+01:00"
    assert (route.duration_s, route.wait_s) == pytest.approx((500, 0))


def test_a_wait_is_reported_where_and_when_it_happens(tuesday_closure, options):
    route = tuesday_closure.route(nodes(1, 6), depart_at=at("08:30"), options=options)
    assert (route.duration_s, route.wait_s) == pytest.approx((2100, 1600))  # 08:33:20 to 09:00
    [wait] = route.waits
    assert wait.start.isoformat() == "2027-01-12T08:33:20+01:00"
    assert (wait.duration_s, wait.cause) == (pytest.approx(1600), "traffic")
    assert [wait.lon, wait.lat] == pytest.approx(route.geometry[2].tolist())


def test_the_best_and_worst_departures_lie_on_their_own_side_of_a_jump(options):
    """The street before the closure gets faster towards 08:00, so the best is just before it."""
    easing = (100, [(0, 3), (7 * HOUR, 3), (8 * HOUR, 1), (9 * HOUR, 3), (DAY, 3)])
    router = router_of(corridor([(1, closed(DAY, 100, [(7.75 * HOUR, 9 * HOUR)])), easing]))
    profile = router.profile(nodes(1, 3), at("07:00"), at("08:30"), options=options)
    # At 07:45 the wait is 4500 s. Just before, the second street takes 300 - 200 x 2800 / 3600 s.
    for named, expected_s in [(profile.best, 100 + 144.4), (profile.worst, 4500 + 100 + 300)]:
        route = router.route(nodes(1, 3), depart_at=named.depart_at, options=options)
        assert named.duration_s == pytest.approx(expected_s, rel=0.02)
        assert route.duration_s == pytest.approx(expected_s, rel=0.02)


def test_every_leg_meets_the_traffic_of_its_own_time(rush, options):
    locations = nodes(1, 3, 6, 11, stops_s={3: 2 * HOUR, 6: 3 * HOUR})
    route = rush.route(locations, depart_at=at("05:00"), options=options)
    assert [f"{leg.depart_at:%H:%M}" for leg in route.legs] == ["05:00", "07:02", "10:11"]
    assert [leg.duration_s for leg in route.legs] == pytest.approx([2 * 60, 3 * 180, 5 * 60])
    assert (route.duration_s, route.wait_s) == pytest.approx((5 * HOUR + 960, 0))


def test_a_trip_of_days_meets_the_traffic_at_its_end(options):
    """1 ------ 2 - 3 - 4: eight days and three hours, then two streets with a rush hour."""
    router = router_of(corridor([steady(8 * DAY + 3 * HOUR), (60, RUSH_HOUR), (60, RUSH_HOUR)]))
    route = router.route(nodes(1, 4), depart_at=at("05:00"), options=options)
    assert route.arrive_at.isoformat() == "2027-01-20T08:06:00+01:00"


def test_now_is_the_same_as_now_written_out(options):
    never_steady = (600, [(0, 1), (WEEK / 2, 50), (WEEK, 1)])
    router = router_of(corridor([never_steady] * 3, WEEK))
    before = datetime.now(UTC) - timedelta(seconds=1)  # "Now" may be cut to a whole second
    now = router.route(nodes(1, 4), options=options)
    assert before <= now.depart_at.astimezone(UTC) <= datetime.now(UTC)
    written = router.route(nodes(1, 4), depart_at=now.depart_at, options=options)
    assert written.duration_s == pytest.approx(now.duration_s, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2027-01-12T06:30", "2027-01-12T06:30:00+01:00"),
        ("2027-01-12T05:30Z", "2027-01-12T06:30:00+01:00"),
        ("2027-01-11T21:30-08:00", "2027-01-12T06:30:00+01:00"),
        ("2027-07-13T06:30", "2027-07-13T06:30:00+02:00"),
        ("2027-07-13T04:30Z", "2027-07-13T06:30:00+02:00"),
    ],
)
def test_traffic_follows_local_time_however_it_is_written(rush, options, text, expected):
    time, trip = datetime.fromisoformat(text), nodes(1, 2)
    route = rush.route(trip, depart_at=time, options=options)
    assert route.depart_at.isoformat() == expected
    assert route.duration_s == pytest.approx(120)  # Halfway up from 60 s to 180 s
    matrix = rush.matrix(trip, depart_at=time, options=options)
    profile = rush.profile(trip, time, time + timedelta(minutes=5), options=options)
    assert [matrix.durations_s[0, 1], profile.points[0, 1]] == pytest.approx([120, 120], rel=0.02)


def test_a_trip_runs_on_into_the_next_week(options):
    router = closed_midway(WEEK - 60, WEEK + 600)  # Saturday 23:59 to Sunday 00:10
    route = router.route(nodes(1, 6), depart_at=datetime(2027, 1, 16, 23, 58), options=options)
    assert route.arrive_at.isoformat() == "2027-01-17T00:15:00+01:00"


@pytest.mark.parametrize(
    ("depart", "arrive"),
    [
        ("2027-03-28T01:55:00+01:00", "2027-03-28T03:05:00+02:00"),
        ("2027-10-31T02:55:00+02:00", "2027-10-31T02:05:00+01:00"),
    ],
)
def test_durations_are_elapsed_time_across_a_clock_change(rush, options, depart, arrive):
    route = rush.route(nodes(1, 11), depart_at=datetime.fromisoformat(depart), options=options)
    assert (route.arrive_at.isoformat(), route.duration_s) == (arrive, pytest.approx(600))
    deadline = datetime.fromisoformat(arrive) + timedelta(seconds=0.5)
    back = rush.route(nodes(1, 11), arrive_by=deadline, options=options)
    assert back.depart_at.isoformat() == depart


@pytest.mark.parametrize(
    ("day", "offset_h", "hours_waited"),
    [((2027, 3, 28), 1, 2), ((2027, 4, 4), 2, 3), ((2027, 10, 31), 2, 3)],
)
def test_a_closure_follows_the_wall_clock(options, day, offset_h, hours_waited):
    """Closed on Sundays from 00:30 to 04:00; the vehicle gets there at 01:00.

    The skipped hour of March shortens the wait. October's repeated hour does not lengthen it for
    a vehicle that has entered the segment, whose time is fixed on entry.
    """
    router = closed_midway(HOUR // 2, 4 * HOUR)
    depart = datetime(*day, 0, 56, 40, tzinfo=timezone(timedelta(hours=offset_h)))
    route = router.route(nodes(1, 6), depart_at=depart, options=options)
    assert route.wait_s == pytest.approx(hours_waited * HOUR)
    assert route.duration_s == pytest.approx(hours_waited * HOUR + 500)


@pytest.mark.parametrize(("day", "hours"), [((2027, 3, 28), 3), ((2027, 10, 31), 5)])
def test_a_profile_counts_elapsed_seconds(rush, options, day, hours):
    profile = rush.profile(nodes(1, 11), datetime(*day, 0), datetime(*day, 4), options=options)
    assert profile.points[-1, 0] == hours * HOUR


@pytest.mark.parametrize("speed_kmh", [4, 1, 0.5])
def test_a_jam_is_a_jam(tmp_path, options, speed_kmh):
    """1 -> 2: one kilometre northwards, at 60 km/h but for a jam from 07:00 to 10:00."""
    graph, coords, speeds = (tmp_path / name for name in ("road.gr", "road.co", "speeds.csv"))
    graph.write_text("p sp 2 1\na 1 2 600\n")
    coords.write_text("v 1 10000000 50000000\nv 2 10000000 50008993\n")
    hours = [speed_kmh if 7 <= hour < 10 else 60 for hour in range(24)]
    speeds.write_text(",".join(map(str, [1, 2, *hours])) + "\n")
    build = BuildOptions(source=str(graph), coords=coords, typical=(speeds,))
    router = Router(assemble(read_inputs(build)))
    route = router.route(nodes(1, 2), depart_at=at("08:00"), options=options)
    assert route.duration_s == pytest.approx(3600 / speed_kmh, rel=0.002)
