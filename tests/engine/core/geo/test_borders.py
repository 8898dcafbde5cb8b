"""A country's rough outline, corrected by its true border."""

import numpy as np
import pytest

from engine.core.geo.borders import corrected_by_border
from engine.core.geo.polygons import SortedPoints, sides_of
from tests.engine.core.geo.test_polygons import (
    random_ring,
)


@pytest.mark.parametrize("seed", range(5))
def test_a_true_border_corrects_a_rough_outline(seed):
    rng = np.random.default_rng(seed)
    ring, lon_lat = random_ring(rng, [9, 47], 0.02, 0.03, 40), rng.uniform(-0.04, 0.04, (5000, 2))
    points, sides = SortedPoints(lon_lat + np.array([9, 47])), sides_of([ring])
    truth, rough = points.inside([sides]), points.inside([sides + 0.0007])
    assert (truth != rough).sum() > 50
    twice = np.concatenate([sides, sides[:9, [2, 3, 0, 1]]])
    assert (corrected_by_border(rough, points.lon_lat, twice) == truth).all()
