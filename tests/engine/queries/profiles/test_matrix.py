"""Profile matrices and slices on one map. Node 21 can be left but not reached.

      +---------- 20 ----------+          a bypass of 2 x 450 s
      |                        |
21 -> 1 - 2 - 3 - 4 - ... - 9             eight streets: 60 s each, rising to 180 s from 06 to 07
"""

from datetime import datetime, timedelta
from math import inf, nan

import numpy as np
import pytest
from numpy.testing import assert_allclose

from engine import Location, Options, QueryError
from tests.engine.queries.maps import RUSH_HOUR, at, corridor, nodes, router_of

HOUR = 3600
THE_SEA = Location(3.0, 56.0)
MORNING = {"start": at("05:00"), "end": at("08:00")}


@pytest.fixture(scope="module")
def router():
    network = corridor([(60, RUSH_HOUR)] * 8)
    network.street([1, network.node(20, 4000, 3000), 9], [450, 450])
    network.road([network.node(21, -1000, 0), 1], [50])
    return router_of(network)


@pytest.fixture(params=["profile_matrix", "matrix_slices"])
def ask(request, router):
    """Either query, with the morning as its window unless another is given."""
    defaults = MORNING | ({"step_s": 900} if request.param == "matrix_slices" else {})
    return lambda *lists, **fields: getattr(router, request.param)(*lists, **defaults | fields)


def assert_close(table, expected, options):
    assert_allclose(table, expected, rtol=1e-4 if options.exact else 0.02)


def test_each_cell_follows_the_rush_hour(router, options):
    answer = router.profile_matrix(nodes(1), nodes(1, 2, 9), **MORNING, options=options)
    [[itself, next_door, far]] = answer.profiles
    assert itself.tolist() == [[0, 0], [3 * HOUR, 0]]
    hours = np.array([0, 1, 1.5, 2, 3])
    assert_close(np.interp(hours * HOUR, *next_door.T), [60, 60, 120, 180, 180], options)
    assert_close(np.interp([0, 2 * HOUR], *far.T), [8 * 60, 900], options)  # The bypass takes over
    assert (answer.start.isoformat(), answer.end.isoformat()) == (
        "2027-01-12T05:00:00+01:00",
        "2027-01-12T08:00:00+01:00",
    )
    assert answer.provenance.exact == options.exact


def test_slices_are_the_matrices_of_their_departures(router, options):
    places = nodes(1, 4, 9, 20)
    answer = router.matrix_slices(places, **MORNING, step_s=1200, options=options)
    assert answer.durations_s.shape == (10, 4, 4)
    for departure, table in zip(answer.departures, answer.durations_s, strict=True):
        matrix = router.matrix(places, depart_at=departure, options=Options(exact=True))
        assert_close(table, matrix.durations_s, options)


@pytest.mark.parametrize(
    ("step_s", "clocks"),
    [(5400, "05:00 06:30 08:00"), (4800, "05:00 06:20 07:40"), (4 * HOUR, "05:00")],
)
def test_the_end_is_a_departure_if_it_falls_on_a_step(router, step_s, clocks):
    answer = router.matrix_slices(nodes(1, 2), **MORNING, step_s=step_s)
    assert [f"{departure:%H:%M}" for departure in answer.departures] == clocks.split()
    assert len(answer.durations_s) == len(answer.departures)


def test_a_step_that_is_no_binary_fraction_still_reaches_the_end(router):
    end = at("05:00") + timedelta(seconds=3.3)
    answer = router.matrix_slices(nodes(1, 2), start=at("05:00"), end=end, step_s=1.1)
    assert len(answer.departures) == 4


@pytest.mark.parametrize(
    ("day", "clocks"),
    [
        ("2027-03-28", "01+0100 03+0200 04+0200"),
        ("2027-10-31", "01+0200 02+0200 02+0100 03+0100 04+0100"),
    ],
)
def test_steps_are_elapsed_time_across_a_clock_change(router, options, day, clocks):
    start, end = (datetime.fromisoformat(f"{day}T{clock}") for clock in ("01:00", "04:00"))
    asked = {"start": start, "end": end, "options": options}
    answer = router.matrix_slices(nodes(1), nodes(2), step_s=HOUR, **asked)
    assert [f"{departure:%H%z}" for departure in answer.departures] == clocks.split()
    assert_close(answer.durations_s, 60, options)
    [[points]] = router.profile_matrix(nodes(1), nodes(2), **asked).profiles
    assert points[-1, 0] == (len(answer.departures) - 1) * HOUR


def test_unreachable_and_unmatched_places_blank_only_their_own_cells(router, options):
    lists = ([*nodes(21), THE_SEA, *nodes(1)], [THE_SEA, *nodes(21, 1)])
    expected = np.array([[nan, 0, 50], [nan, nan, nan], [nan, nan, 0]])
    whole = router.profile_matrix(*lists, **MORNING, options=options)
    sliced = router.matrix_slices(*lists, **MORNING, step_s=HOUR, options=options)
    firsts = [[nan if cell is None else cell[0, 1] for cell in row] for row in whole.profiles]
    assert_close(firsts, expected, options)
    assert_close(sliced.durations_s, [expected] * 4, options)
    for answer in (whole, sliced):
        named = sorted((entry.list, entry.index) for entry in answer.unmatched)
        assert named == [("sources", 1), ("targets", 0)]


def test_no_place_need_be_near_a_road(ask):
    assert len(ask([THE_SEA], [THE_SEA]).unmatched) == 2


@pytest.mark.parametrize(
    ("lists", "fields", "field"),
    [
        ([[]], {}, "sources"),
        ([nodes(1), []], {}, "targets"),
        ([nodes(1), [Location(200.0, 50.0)]], {}, "targets"),
        ([nodes(1, stops_s={1: 60.0})], {}, "sources"),
        ([nodes(1)], {"end": at("05:00")}, "end"),
        ([nodes(1)], {"end": at("04:00")}, "end"),
        ([nodes(1)], {"options": Options("bicycle")}, "vehicle"),
    ],
)
def test_a_bad_query_names_its_field(ask, lists, fields, field):
    with pytest.raises(QueryError) as refusal:
        ask(*lists, **fields)
    assert refusal.value.field == field


@pytest.mark.parametrize("step_s", [0, -900, nan, inf, 1e-9])
def test_a_bad_step_is_refused(router, step_s):
    with pytest.raises(QueryError, match="step_s") as refusal:
        router.matrix_slices(nodes(1), **MORNING, step_s=step_s)
    assert refusal.value.field == "step_s"
