import numpy as np
import pytest

from engine import Options
from engine.queries.duration_range import range_ratios
from tests.engine.queries.maps import at
from tests.engine.queries.sketches import line, places, router_on

CALIBRATION = {
    "durations_s": [100, 900],
    "low": [[0.5 + hour / 100, 0.7 + hour / 100] for hour in range(24)],
    "high": [[2.0, 1.2]] * 24,
    "vehicles": ["car"],
}


def test_ratios_are_linear_in_the_logarithm_and_constant_beyond_the_ends():
    low, high = range_ratios(CALIBRATION, [0, 0, 0, 0, 23], [0, 100, 300, 900, 1e6])
    np.testing.assert_allclose(low, [0.5, 0.5, 0.6, 0.7, 0.93])
    np.testing.assert_allclose(high, [2.0, 2.0, 1.6, 1.2, 1.2])
    one = {"durations_s": [60], "low": [[0.8]] * 24, "high": [[1.3]] * 24}
    assert range_ratios(one, 5, 600.0) == (0.8, 1.3)


def test_only_the_driving_time_of_a_calibrated_vehicle_is_scaled(tmp_path):
    router = router_on(tmp_path, line(access__conditional="no @ (08:00-08:10)"))
    a, c, d = places("acd")
    trip = [a, type(c)(node=c.node, stop_s=60), d]
    assert router.route(trip, depart_at=at("08:00")).duration_range_s is None
    router.index.info["duration_range"] = CALIBRATION
    route = router.route(trip, depart_at=at("08:00"))
    # It drives for 300 s, waits for 500 s and stops for 60 s.
    assert route.duration_range_s == pytest.approx((0.68 * 300 + 560, 1.6 * 300 + 560), abs=0.1)
    early = router.route(trip, arrive_by=at("07:01"))  # It leaves in the hour before
    assert early.duration_range_s[0] == pytest.approx(0.66 * 300 + 60, abs=0.1)
    assert router.route(trip, options=Options("truck")).duration_range_s is None
