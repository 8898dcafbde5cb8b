"""Limits on a vehicle's size, from tags to answers. The default truck is 4 x 2.55 x 16.5 m, 40 t.

a-b-c-d     300 s along the top, where the limits are.
|     |
e-----f     The `ring` has this detour of 600 s, and the `line` does not.
"""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine import Location, NoRoadNearbyError, NoRouteError, Options, QueryError, Router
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

DIRECT, DETOUR = "abcd", "aefd"
DIMENSIONS = ["height_m", "width_m", "length_m", "weight_t"]
NOON = at("12:00")
WINDOW = {"start": NOON, "end": at("13:00")}

QUERIES = {
    "route": lambda router, ends, **rest: router.route(ends, depart_at=NOON, **rest).duration_s,
    "arrive_by": lambda router, ends, **rest: router.route(ends, arrive_by=NOON, **rest).duration_s,
    "profile": lambda router, ends, **rest: router.profile(ends, **WINDOW, **rest).best.duration_s,
    "matrix": lambda router, ends, **rest: router.matrix(ends, **rest).durations_s[0, 1],
    "profile_matrix": lambda router, ends, **rest: router.profile_matrix(
        ends, **WINDOW, **rest
    ).profiles[0][1][0, 1],
    "matrix_slices": lambda router, ends, **rest: router.matrix_slices(
        ends, **WINDOW, step_s=1800, **rest
    ).durations_s[1, 0, 1],
}


def path_of(router, options, time=NOON):
    return letters_of(router.route(places("ad"), depart_at=time, options=options))


def limited(on, **tags):
    if on == "way":
        return ring(**tags)
    osm = ring()
    osm.tag("b", **tags)
    return osm


@pytest.fixture(scope="module")
def low_bridge(tmp_path_factory):
    return router_on(tmp_path_factory.mktemp("bridge"), ring(maxheight=3.5))


@pytest.mark.parametrize("on", ["way", "node"])
@pytest.mark.parametrize(
    ("tags", "dimension", "most", "truck_path"),
    [
        ({"maxheight": "3.8"}, "height_m", 3.8, DETOUR),
        ({"maxheight": "4"}, "height_m", 4, DIRECT),
        ({"maxheight": "4.2 m"}, "height_m", 4.2, DIRECT),
        ({"maxheight": "12'6\""}, "height_m", 3.809, DETOUR),
        ({"maxwidth": "2.3"}, "width_m", 2.3, DETOUR),
        ({"maxwidth": "2.55"}, "width_m", 2.55, DIRECT),
        ({"maxlength": "12"}, "length_m", 12, DETOUR),
        ({"maxlength": "60 ft"}, "length_m", 18.287, DIRECT),
        ({"maxweight": "7.5"}, "weight_t", 7.5, DETOUR),
        ({"maxweight": "3500 kg"}, "weight_t", 3.5, DETOUR),
        ({"maxweight": "100000 lbs"}, "weight_t", 45.359, DIRECT),
    ],
)
def test_a_limit_admits_up_to_its_size(tmp_path, on, tags, dimension, most, truck_path):
    router = router_on(tmp_path, limited(on, **tags))
    for exact in (False, True):
        assert path_of(router, Options("car", exact=exact)) == DIRECT
        assert path_of(router, Options("truck", exact=exact)) == truck_path
        for vehicle in ("car", "truck"):
            for size, path in [(most, DIRECT), (most + 0.01, DETOUR)]:
                assert path_of(router, Options(vehicle, exact=exact, **{dimension: size})) == path


@pytest.mark.parametrize("value", ["default", "none"])
def test_some_values_mean_no_limit(tmp_path, options, value):
    router = router_on(tmp_path, ring(maxheight=value))
    assert path_of(router, truck(options, height_m=4.8)) == DIRECT


def test_sizes_that_are_not_given_stay_the_vehicle_s_own(tmp_path, options):
    router = router_on(tmp_path, ring(maxheight=3.5, maxweight=12))
    assert path_of(router, truck(options, height_m=3.0)) == DETOUR
    assert path_of(router, truck(options, weight_t=10.0)) == DETOUR
    assert path_of(router, truck(options, height_m=3.0, weight_t=10.0)) == DIRECT


def test_a_timed_limit_binds_only_larger_vehicles_in_its_hours(tmp_path, options):
    router = router_on(tmp_path, ring(maxweight__conditional="7.5 @ (22:00-06:00)"))
    assert path_of(router, truck(options)) == DIRECT
    assert path_of(router, truck(options), at("23:00")) == DETOUR
    assert path_of(router, truck(options, weight_t=7.5), at("23:00")) == DIRECT
    assert path_of(router, replace(options, weight_t=8.0), at("23:00")) == DETOUR


@pytest.mark.parametrize("query", QUERIES)
def test_every_query_honours_the_size_and_forgets_it(low_bridge, options, query):
    for asked, duration_s in [
        (truck(options), 600),
        (truck(options, height_m=3.2), 300),
        (truck(options), 600),
        (replace(options, height_m=3.6), 600),
        (options, 300),
    ]:
        answer = QUERIES[query](low_bridge, places("ad"), options=asked)
        assert answer == pytest.approx(duration_s, rel=1e-4 if options.exact else 0.02)


def test_a_limit_is_never_violated_for_want_of_a_detour(tmp_path, options):
    router, tall = router_on(tmp_path, line(maxheight=4.2)), truck(options, height_m=4.3)
    with pytest.raises(NoRouteError):
        path_of(router, tall)
    matrix = router.matrix(places("a"), places("bd"), depart_at=NOON, options=tall)
    assert_allclose(matrix.durations_s, [[100, np.nan]], rtol=0.02)


def test_an_answer_names_the_search_that_gave_it(low_bridge):
    own, lower = Options("truck"), Options("truck", height_m=3.2)
    assert low_bridge.route(places("ad"), options=own).provenance.algorithm == "overlay"
    assert low_bridge.route(places("ad"), options=lower).provenance.algorithm == "cch-potentials"
    with pytest.raises(QueryError) as refusal:
        low_bridge.route(places("ad"), options=lower, algorithm="overlay")
    assert refusal.value.field == "algorithm"


def test_an_index_on_disk_keeps_its_limits_and_tells_its_sizes(tmp_path, options):
    build_index(build_options(tmp_path, ring(maxheight=3.5)), tmp_path / "index")
    router = Router.open(tmp_path / "index")
    assert path_of(router, truck(options)) == DETOUR
    assert path_of(router, truck(options, height_m=3.5)) == DIRECT
    own = dict(zip(DIMENSIONS, (4, 2.55, 16.5, 40), strict=True))
    assert router.info()["sizes"] == {"car": None, "truck": own}


YARD = """
a-b-c-d-e-f-g-h-i-j
  p
  q
"""


@pytest.mark.parametrize(
    ("limit_m", "vehicle", "height_m", "gets_in"),
    [
        (3.5, "truck", None, False),
        (3.5, "truck", 3.5, True),
        (3.5, "car", None, True),
        (3.5, "car", 3.6, False),
        (4.2, "truck", None, True),
        (4.2, "truck", 4.3, False),
    ],
)
def test_a_point_snaps_away_from_where_this_size_cannot_get(
    tmp_path, options, limit_m, vehicle, height_m, gets_in
):
    """The yard from p to q has no limit, but the way into it has. From q it is 400 m to b."""
    osm = OsmXml(YARD, step_m=200)
    add_streets(osm, "abcdefghij")
    add_streets(osm, "bp", maxheight=limit_m)
    add_streets(osm, "pq")
    router, asked = router_on(tmp_path, osm), replace(options, vehicle=vehicle, height_m=height_m)
    route = router.route([*places("a"), Location(*osm.places["q"])], options=asked)
    assert letters_of(route) == ("abpq" if gets_in else "ab")
    assert route.waypoints[1].snap_distance_m == pytest.approx(0 if gets_in else 400, abs=1)
    if not gets_in:
        with pytest.raises(NoRoadNearbyError):
            router.route([*places("a"), Location(*osm.places["q"], radius_m=300)], options=asked)


@pytest.mark.parametrize("value", [0.0, -1.0, nan, inf])
@pytest.mark.parametrize("dimension", DIMENSIONS)
def test_a_bad_size_is_refused_by_name(low_bridge, dimension, value):
    for query in QUERIES.values():
        with pytest.raises(QueryError, match=dimension) as refusal:
            query(low_bridge, places("ad"), options=Options("truck", **{dimension: value}))
        assert refusal.value.field == dimension
