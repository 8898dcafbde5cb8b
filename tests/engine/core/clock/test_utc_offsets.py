from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from engine.core.clock.utc_offsets import clock_around


@pytest.mark.parametrize(
    "name", ["UTC", "Europe/Lisbon", "America/Santiago", "Australia/Lord_Howe", "Africa/Casablanca"]
)
def test_offsets_agree_with_the_zone_to_the_second(name):
    zone, now = ZoneInfo(name), datetime(2024, 6, 1, tzinfo=UTC).timestamp()
    clock = clock_around(zone, now)
    changes = clock.change_at[1:-1]
    assert (len(changes) == 0) == (name == "UTC")
    anywhen = now + np.random.default_rng(1).integers(-700 * 86_400, 700 * 86_400, 2000)
    for instant in (*anywhen, *changes, *(changes - 1)):
        offset_s = clock.offset_s[np.searchsorted(clock.change_at, instant, "right") - 1]
        assert offset_s == datetime.fromtimestamp(instant, zone).utcoffset().total_seconds()
