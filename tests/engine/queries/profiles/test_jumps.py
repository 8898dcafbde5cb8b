from datetime import UTC, datetime, timedelta
from math import inf

import numpy as np
import pytest

from engine import Location
from engine.queries.profiles.jumps import mend_jumps
from tests.harness import restricted, subject
from tests.harness.profile_checks import value_at

ERROR_S = 5.0
# A trip of 700 s. Past a closure at 400 it seems to take 1,300 s for one second, and then it waits.
TWO_JUMPS = [(0, 700), (400, 1100), (400, 1700), (401, 1701), (401, 6000), (600, 6000)]


def mended(rows, true_arrival):
    function = np.array(rows, float)
    mend_jumps(function, ERROR_S, true_arrival)
    return function


def no_search(departure):
    pytest.fail(f"a route was searched for {departure}")


@pytest.mark.parametrize(("closes_at", "arrival"), [(400.2, 6000), (400.8, 1100.5)])
@pytest.mark.parametrize("rows", [slice(None), slice(2, None), slice(4)], ids=str)
def test_an_arrival_that_no_departure_has_gives_way_to_the_true_one(rows, closes_at, arrival):
    """The window holds both jumps, only the second, or only the first."""
    function = mended(TWO_JUMPS[rows], lambda time: time + 700 if time < closes_at else 6000)
    assert value_at(function, 400.5) == pytest.approx(arrival, abs=0.25)
    assert (np.diff(function, axis=0) >= 0).all()


def test_two_real_jumps_close_together_stay():
    assert np.array_equal(mended(TWO_JUMPS, lambda time: time + 1302), TWO_JUMPS)


def test_jumps_far_apart_need_no_search():
    rows = [(0, 700), (300, 1000), (300, 1600), (401, 1701), (401, 6000), (600, 6000)]
    assert np.array_equal(mended(rows, no_search), rows)


def test_a_jump_that_rounding_has_parted_gets_one_time():
    function = mended([(0, 700), (300, 1000), (300 + 1e-9, 6000), (600, 6000)], no_search)
    assert function[:, 0].tolist() == [0, 300, 300, 600]


def both_profiles(router, source, target, start, length_s):
    ends, end = [Location(node=source), Location(node=target)], start + timedelta(seconds=length_s)
    yield router.profile(ends, start, end).points
    yield router.profile_matrix(ends[:1], ends[1:], start=start, end=end).profiles[0][0]


def test_a_closure_in_both_a_shortcut_and_a_bucket_makes_one_jump():
    """The reference takes 680.3 s up to 420.349 s into the window, and then 6,080.9 s."""
    router, start = subject.router_of(22, None), datetime(2027, 1, 13, 12, 46, 20, tzinfo=UTC)
    for points in both_profiles(router, 969159280171, 725999030721, start, 600):
        assert value_at(points, 420.34) == pytest.approx(680.26, abs=0.1)
        assert value_at(points, 420.36) == pytest.approx(6080.88, abs=0.1)


def test_a_detour_that_fits_into_a_wait_does_not_lower_the_estimate():
    """One path drives 3 minutes and another 25, and both wait for the end of the same ban."""
    router = restricted.router_of(34, (4, 16), 0, inf)
    start = datetime(2027, 1, 11, 15, 23, 47, tzinfo=UTC)
    for points in both_profiles(router, 857393780140, 19879973468, start, 400):
        assert value_at(points, 354.128) == pytest.approx(30667.25, abs=0.2)
