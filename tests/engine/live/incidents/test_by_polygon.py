"""Polygons against a look at every segment."""

from itertools import pairwise

import numpy as np

from engine.live.incidents.matching import IncidentMatcher
from tests.engine.live.incidents.maps import (
    all_ends,
    at,
    matched,
    polygon,
    segments_or_none,
)


def is_partly_inside(tail, head, rings):
    """Cuts the segment at every side, and counts the turns of the rings around each part."""
    rings = [ring[:, 0] + 1j * ring[:, 1] for ring in rings]
    tail, head, cuts = complex(*tail), complex(*head), [0, 1]
    for ring in rings:
        corners = (ring - tail) / (head - tail)
        for start, end in pairwise(corners):
            if start.imag * end.imag < 0:
                cuts.append((start + (end - start) * start.imag / (start - end).imag).real)
    cuts = np.unique(np.clip(cuts, 0, 1))
    for point in tail + (head - tail) * (cuts[1:] + cuts[:-1]) / 2:
        outer, hole = (np.angle((ring[1:] - point) / (ring[:-1] - point)).sum() for ring in rings)
        if abs(outer) > 1 > abs(hole):
            return True
    return False


def test_polygons_agree_with_a_look_at_every_segment(town):
    random, matcher, (tails, heads) = (
        np.random.default_rng(2),
        IncidentMatcher(town),
        all_ends(town),
    )
    for size in (0.002, 0.004, 0.008, 0.016):
        centre, angles = random.choice(tails), np.linspace(0, 2 * np.pi, 14)[:-1]
        star = np.column_stack([np.cos(angles), np.sin(angles)]) * random.uniform(0.2, 1, (13, 1))
        rings = [centre + scale * np.vstack([star, star[:1]]) for scale in (size, size / 2)]
        expected = [is_partly_inside(*ends, rings) for ends in zip(tails, heads, strict=True)]
        segments = segments_or_none(matcher, polygon(*(ring.tolist() for ring in rings)))
        assert any(expected) and segments.tolist() == np.flatnonzero(expected).tolist()


def test_a_corner_on_a_junction_takes_no_road_that_only_touches_it(block):
    """The triangle's tip is the junction c, and it holds a part of the street from b to c."""
    triangle = [at(400, 0), at(300, 20), at(300, -20), at(400, 0)]
    assert matched(block, geometry=polygon(triangle)) == "bc cb"
