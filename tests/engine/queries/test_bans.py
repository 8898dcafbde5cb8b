"""Bans and timed restrictions, from files to answers.

a-b-c-d     Each street along the top takes 100 s. Bans cover the one from b to c.
|     |
e-----f     The `ring` has this detour of 600 s, and the `line` does not.
"""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine import Location, NoRouteError, Options, Router
from engine.preprocessing.on_disk import build_index
from tests.engine.queries.maps import at
from tests.engine.queries.sketches import (
    add_streets,
    build_options,
    letters_of,
    line,
    places,
    ring,
    router_on,
    truck,
)
from tests.osm_xml import OsmXml

HOUR, DAY = 3600, 86_400
B, C = (line().places[letter] for letter in "bc")
HALFWAY = ((B[0] + C[0]) / 2, B[1])


def ban(when="22:00-05:00", name="Night ban", **properties):
    """A square of about 200 m around the middle of the street from b to c."""
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    outline = [[HALFWAY[0] + east / 1000, HALFWAY[1] + north / 1000] for east, north in corners]
    return {
        "type": "Feature",
        "geometry": {"type": "Polygon", "coordinates": [outline]},
        "properties": {"name": name, "when": when, "vehicles": ["truck"], **properties},
    }


def seconds(expected):
    return pytest.approx(expected, abs=0.02)  # The file rounds positions to a centimetre


def drive(router, options, time, ends="ad"):
    moment = datetime.fromisoformat(time) if "T" in time else at(time)
    return router.route(places(ends), depart_at=moment, options=options)


def check_wait(route, place, start, duration_s, cause="ban"):
    [wait] = route.waits
    assert (wait.lon, wait.lat) == pytest.approx(place, abs=2e-6)
    expected = datetime.fromisoformat(start)
    assert wait.start.timestamp() == seconds(expected.timestamp())
    assert wait.start.utcoffset() == expected.utcoffset()
    assert (wait.duration_s, route.wait_s) == seconds((duration_s, duration_s))
    assert wait.cause == cause


@pytest.fixture(scope="module")
def night_line(tmp_path_factory):
    return router_on(tmp_path_factory.mktemp("line"), line(), ban())


@pytest.fixture(scope="module")
def night_ring(tmp_path_factory):
    return router_on(tmp_path_factory.mktemp("ring"), ring(), ban())


def test_a_truck_stops_mid_road_at_22_00(night_line, options):
    route = drive(night_line, truck(options), "21:57:30")  # 150 s take it halfway from b to c
    check_wait(route, HALFWAY, "2027-01-12T22:00+01:00", 7 * HOUR)
    assert route.waits[0].name == "Night ban"
    assert route.duration_s == seconds(300 + 7 * HOUR)
    assert route.distance_m == pytest.approx(3000, abs=0.1)


def test_a_truck_that_leaves_the_area_by_22_00_drives_on(night_line, options):
    route = drive(night_line, truck(options), "21:56:39")  # At c a second before
    assert (route.duration_s, route.waits) == (seconds(300), [])


def test_a_truck_that_comes_during_the_ban_waits_at_the_edge(night_line, options):
    route = drive(night_line, truck(options), "03:58:20")
    check_wait(route, B, "2027-01-12T04:00+01:00", HOUR)
    assert route.duration_s == seconds(300 + HOUR)


def test_a_truck_detours_round_a_banned_area(night_ring, options):
    route = drive(night_ring, truck(options), "23:00")
    assert (letters_of(route), route.duration_s, route.waits) == ("aefd", seconds(600), [])


def test_waiting_beats_the_detour_near_the_ban_s_end(night_ring, options):
    """By b it arrives at 05:03:20, which the detour beats if it starts before 04:53:20."""
    route = drive(night_ring, truck(options), "04:55")
    assert (letters_of(route), route.duration_s) == ("abcd", seconds(500))
    check_wait(route, B, "2027-01-12T04:56:40+01:00", 200)
    assert letters_of(drive(night_ring, truck(options), "04:53")) == "aefd"


@pytest.mark.parametrize("time", ["21:57:30", "23:00", "04:55"])
def test_a_car_is_unaffected(night_ring, options, time):
    route = drive(night_ring, options, time)
    assert (letters_of(route), route.duration_s, route.waits) == ("abcd", seconds(300), [])


def test_arriving_by_a_time_in_the_ban_means_getting_through_before_it(night_line, options):
    route = night_line.route(places("ad"), arrive_by=at("23:30"), options=truck(options))
    # It must be at c by 22:00, and rounded positions decide about the very last second.
    assert route.depart_at.strftime("%T") in ("21:56:39", "21:56:40")
    assert (route.duration_s, route.waits) == (seconds(300), [])


def test_a_profile_jumps_by_the_length_of_the_ban(night_line, options):
    profile = night_line.profile(places("ad"), at("21:00"), at("23:00"), options=truck(options))
    # Caught on the street from 21:56:40, and held at b from 21:58:20.
    times = [0, 3390, 3410, 3490, 2 * HOUR]
    expected = [300, 300, 7 * HOUR + 300, 7 * HOUR + 300, 6 * HOUR + 200]
    assert_allclose(
        np.interp(times, *profile.points.T), expected, atol=0.02 if options.exact else 6
    )


def test_a_matrix_counts_each_cell_s_own_wait(night_line, options):
    matrix = night_line.matrix(places("abd"), depart_at=at("04:00"), options=truck(options))
    expected = [[0, 100, HOUR + 200], [100, 0, HOUR + 200], [HOUR + 200, HOUR + 100, 0]]
    assert_allclose(matrix.durations_s, expected, atol=0.02 if options.exact else 2)


@pytest.mark.parametrize(
    ("when", "evening", "hours"),
    [
        ("22:00-05:00", "2027-03-27T{}+01:00", 6),  # 02:00 becomes 03:00
        ("22:00-05:00", "2027-10-30T{}+02:00", 8),  # 03:00 becomes 02:00
        ("22:00-02:30", "2027-03-27T{}+01:00", 4),  # 02:30 never comes
        ("22:00-02:30", "2027-10-30T{}+02:00", 4.5),  # The first 02:30 ends it
    ],
)
def test_a_ban_follows_the_wall_clock_across_a_change(tmp_path, options, when, evening, hours):
    route = drive(
        router_on(tmp_path, line(), ban(when)), truck(options), evening.format("21:57:30")
    )
    check_wait(route, HALFWAY, evening.format("22:00"), hours * HOUR)
    assert route.duration_s == seconds(300 + hours * HOUR)


def test_a_ban_holds_again_in_the_repeated_hour(tmp_path, options):
    router = router_on(tmp_path, line(), ban("22:00-02:30"))
    route = drive(router, truck(options), "2027-10-31T02:57:30+02:00")
    check_wait(route, HALFWAY, "2027-10-31T02:00+01:00", HOUR / 2)


def test_a_ban_keeps_its_own_time_zone(tmp_path, options):
    router = router_on(tmp_path, line(), ban(timezone="Europe/Lisbon"))
    route = drive(router, truck(options), "22:57:30")
    check_wait(route, HALFWAY, "2027-01-12T23:00+01:00", 7 * HOUR)


@pytest.mark.parametrize(
    ("day", "is_banned"),
    [("2027-05-06", True), ("2027-05-13", False), ("2027-05-16", True), ("2031-05-22", True)],
    ids=["Ascension Day", "the Thursday after", "a Sunday", "Ascension Day years later"],
)
def test_a_holiday_is_banned_like_a_sunday(tmp_path, options, day, is_banned):
    router = router_on(tmp_path, line(), ban("Su,PH 00:00-22:00", country="DE"))
    route = drive(router, truck(options), f"{day}T11:58:20")
    assert route.duration_s == seconds(300 + is_banned * 10 * HOUR)
    if is_banned:
        check_wait(route, B, f"{day}T12:00+02:00", 10 * HOUR)


def test_bans_that_leave_no_time_to_drive_close_the_road(tmp_path, options):
    router = router_on(tmp_path, line(), ban(), ban("05:00-22:00", "Day ban"))
    with pytest.raises(NoRouteError):
        drive(router, truck(options), "12:00")


def test_an_index_on_disk_keeps_its_bans(tmp_path, options):
    bans = [ban(), ban("Jan 13", "One day")]
    build_index(build_options(tmp_path, line(), bans), tmp_path / "index")
    (tmp_path / "bans.geojson").unlink()
    route = drive(Router.open(tmp_path / "index"), truck(options), "21:57:30")
    assert route.wait_s == seconds(7 * HOUR + DAY)
    assert route.waits[0].name == "Night ban"


WINTER = {"motor_vehicle__conditional": "no @ (Nov-Mar)"}


@pytest.mark.parametrize(
    ("time", "path"),
    [
        ("2027-01-12T12:00", "aefd"),
        ("2027-07-12T12:00", "abcd"),
        ("2027-10-31T23:58:10", "abcd"),  # At b ten seconds before November
        ("2027-10-31T23:58:30", "aefd"),
    ],
)
def test_a_seasonal_road_is_closed_in_its_season(tmp_path, options, time, path):
    route = drive(router_on(tmp_path, ring(**WINTER)), options, time)
    assert (letters_of(route), route.waits) == (path, [])


def test_without_a_detour_a_car_waits_for_the_season_to_end(tmp_path, options):
    route = drive(router_on(tmp_path, line(**WINTER)), options, "2027-03-01T23:58:20")
    check_wait(route, B, "2027-03-02T00:00+01:00", 30 * DAY - HOUR, "restriction")


@pytest.mark.parametrize(
    ("time", "path", "duration_s"),
    [
        ("08:00", "abcd", 300),
        ("08:00", "dfea", 600),
        ("06:58:10", "dcba", 300),  # It enters at 06:59:50, and need not stop as under a ban
        ("06:58:30", "dfea", 600),
        ("08:57:20", "dcba", 360),  # A minute's wait at c
        ("12:00", "dcba", 300),
    ],
)
def test_a_timed_one_way(tmp_path, options, time, path, duration_s):
    router = router_on(tmp_path, ring(oneway__conditional="yes @ (07:00-09:00)"))
    route = drive(router, options, time, path[0] + path[-1])
    assert (letters_of(route), route.duration_s) == (path, seconds(duration_s))


def test_a_timed_turn_restriction(tmp_path, options):
    """a-b-c   No right turn from a to d on weekday mornings. Turning round at c adds over 200 s.
      |
      d
    """  # fmt: skip
    osm = OsmXml("a-b-c\n  |\n  d", step_m=500)
    (from_a, _), [to_d] = add_streets(osm, "abc"), add_streets(osm, "bd")
    sign = "no_right_turn @ (Mo-Fr 07:00-09:00)"
    osm.restriction(None, from_a, "b", to_d, restriction__conditional=sign)
    router = router_on(tmp_path, osm)
    for time in ("06:58:10", "12:00", "2027-01-16T08:00"):
        free = drive(router, options, time)
        assert (letters_of(free), free.waits) == ("abd", [])
    for time in ("06:58:30", "08:00"):
        assert letters_of(drive(router, options, time)) == "abcbd"
    route = drive(router, options, "08:58")
    check_wait(route, osm.places["b"], "2027-01-12T08:59:40+01:00", 20, "restriction")
    assert route.duration_s == seconds(free.duration_s + 20)


@pytest.mark.parametrize("source_count", [1, 12])
def test_an_exact_cell_takes_the_best_way_of_its_whole_second(night_ring, source_count):
    """The detour can leave last, at 21:57:29.7. But at 21:57:29 the ban can still be beaten."""
    a = line().places["a"]
    source = Location(a[0] + 0.493 * (B[0] - a[0]), a[1])
    asked = {"arrive_by": at("22:08:19"), "options": truck(Options(exact=True))}
    matrix = night_ring.matrix([source] * source_count, places("d"), **asked)
    assert_allclose(matrix.durations_s, 250.7, atol=0.02)
    route = night_ring.route([source, *places("d")], **asked)
    assert route.depart_at.replace(tzinfo=None) == at("21:57:29")
    assert route.duration_s == seconds(250.7)
    assert_allclose(matrix.distances_m, route.distance_m)
