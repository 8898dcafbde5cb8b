"""Points against a look at every segment."""

import numpy as np
import pytest

from engine.core.geo.sphere import metres_per_degree
from engine.live.incidents.matching import IncidentMatcher
from tests.engine.live.incidents.maps import all_ends, segments_or_none


def test_points_agree_with_a_look_at_every_segment(town):
    random, matcher, (tails, heads) = (
        np.random.default_rng(1),
        IncidentMatcher(town),
        all_ends(town),
    )
    hits = 0
    for point in random.uniform(tails.min(0), tails.max(0), (200, 2)):
        metres = metres_per_degree(point[1:]) @ np.diag([1, 1j])
        start, end = (((ends - point) * metres).sum(1) for ends in (tails, heads))
        distances = abs(start + (-start / (end - start)).real.clip(0, 1) * (end - start))
        segments = segments_or_none(matcher, {"type": "Point", "coordinates": point.tolist()})
        assert bool(len(segments)) == (distances.min() <= 50)
        assert distances[segments] == pytest.approx(distances.min(), abs=0.01)
        hits += bool(len(segments))
    assert 50 < hits < 200
