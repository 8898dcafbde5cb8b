import math
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from engine import Fix, Options, QueryError
from engine.algorithms.map_matching import matching
from engine.errors import TooLargeError
from engine.queries.locations.fixes import MOST_FIXES
from tests.engine.queries.maps import at, corridor, router_of, steady
from tests.engine.queries.sketches import letters_of, ring, router_on
from tests.osm_xml import METRES_PER_DEGREE


def point(east_m, north_m=0.0):
    return 10 + east_m / METRES_PER_DEGREE, north_m / METRES_PER_DEGREE


START = at("08:00").replace(tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
ROWS = [(*point(east_m, 4), START + east_m / 10) for east_m in range(500, 2501, 250)]


@pytest.fixture(scope="module")
def router(tmp_path_factory):
    osm = ring(maxheight=3, access__conditional="no @ (07:00-09:00)")
    return router_on(tmp_path_factory.mktemp("ring"), osm)


def test_a_trace_is_matched_even_through_a_timed_closure(router):
    match = router.match(ROWS)
    (drive,) = match.matchings
    assert letters_of(drive) == "bc"
    assert (drive.distance_m, drive.duration_s) == pytest.approx((2000, 200), abs=0.1)
    expected = [point(500), point(1000), point(2000), point(2500)]
    np.testing.assert_allclose(drive.geometry, expected, atol=1e-6, rtol=0)
    for fix, (lon, _, _) in zip(match.fixes, ROWS, strict=True):
        assert (fix.lon, fix.lat, fix.matching) == pytest.approx((lon, 0, 0), abs=1e-7)
        assert fix.snap_distance_m == pytest.approx(4)


def test_all_forms_of_a_trace_get_one_answer(router):
    local = [(lon, lat, at("08:00") + timedelta(seconds=time - START)) for lon, lat, time in ROWS]
    forms = [
        np.array(ROWS),
        list(np.array(ROWS)),
        np.array(local, object),
        [(*row, None, math.nan) for row in ROWS],
        [Fix(*row) for row in local],
        [dict(zip(("lon", "lat", "time"), row, strict=True)) for row in ROWS],
    ]
    assert {repr(router.match(form)) for form in forms} == {repr(router.match(ROWS))}
    assert router.match([row[:2] for row in ROWS]).matchings[0].duration_s is None


def test_a_vehicle_is_matched_only_to_roads_that_it_fits(router):
    tall = router.match(ROWS, options=Options("truck"))
    assert [fix and fix.matching for fix in tall.fixes] == [0, 0, 0, None, None, None, 1, 1, 1]
    low = router.match(ROWS, options=Options("truck", height_m=2.5, live=False, avoid=[]))
    assert [letters_of(each) for each in low.matchings] == ["bc"]


def test_confidence_falls_as_the_fixes_fit_worse(router):
    def confidence(off_m):
        rows = [(lon, off_m / METRES_PER_DEGREE, time) for lon, _, time in ROWS]
        return router.match(rows).matchings[0].confidence

    # A fix 12 m off costs 2.5 ln(1 + 2² / 4) = 1.73, and 12 / 40 as a detour. An outlier costs 12.
    assert [confidence(0), confidence(12)] == pytest.approx([1, 1 - 2.03 / 12], abs=0.005)
    assert 0 < confidence(40) < 0.5


def test_a_trace_off_the_map_has_no_matching_and_one_that_stands_no_length(router):
    lost = router.match([(0, 0), (180, 90), (-180, -90)])
    assert (lost.matchings, lost.fixes) == ([], [None] * 3)
    (stand,) = router.match([point(500)] * 3).matchings
    assert (stand.distance_m, len(stand.nodes)) == (0, 0)
    np.testing.assert_allclose(stand.geometry, [point(500)] * 2, atol=1e-7)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ((10, 0, START), "earlier than a fix before"),
        ((10, 0, START * 1000), "not milliseconds"),
        ((10, 0, "08:00"), "a datetime or Unix seconds as its time, not a str"),
        ((10, 91), "not on Earth"),
        ((10**400, 0), "not on Earth"),
        ((math.nan, 0), "needs both lon and lat"),
        ({"lon": 10}, "needs both lon and lat"),
        ({"lon": 10, "lat": 0, "speed": 3}, "unknown key 'speed'"),
        (Fix(10, 0, bearing=-1), "bearing between"),
        (Fix(10, 0, accuracy_m=-1), "accuracy_m of 0 or more"),
        ((10, True), "a number as its lat"),
        ((10,), "must be a Fix"),
        ("10", "must be a Fix"),
    ],
)
def test_a_bad_fix_is_named(router, bad, words):
    with pytest.raises(QueryError, match=rf"fixes\[2\] .*{words}") as refusal:
        router.match([ROWS[0], ROWS[1][:2], bad])
    assert (refusal.value.field, refusal.value.index) == ("fixes", 2)


def test_what_cannot_be_matched_is_refused(router, monkeypatch):
    for fixes, words in [(ROWS[:1], "at least two"), (Fix(10, 0), "a list"), ("ab", "a list")]:
        with pytest.raises(QueryError, match=words):
            router.match(fixes)
    with pytest.raises(TooLargeError, match="not 100,001"):
        router.match(np.zeros((MOST_FIXES + 1, 2)))
    for name, value in [("exact", True), ("avoid", ["toll"]), ("max_speed_kmh", 50)]:
        with pytest.raises(QueryError, match=f"Leave out {name}"):
            router.match(ROWS, options=Options(**{name: value}))
    monkeypatch.setattr(matching, "_STEPS_PER_TRACE", 1)
    monkeypatch.setattr(matching, "_STEPS_PER_FIX", 0)
    with pytest.raises(TooLargeError, match="Split the trace"):
        router.match(ROWS)


def test_a_graph_without_coordinates_is_refused():
    router = router_of(corridor([steady(60)]))
    router.index.info["bounds"] = None
    with pytest.raises(QueryError, match="needs coordinates"):
        type(router)(router.index).match(ROWS)
