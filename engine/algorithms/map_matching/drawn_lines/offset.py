"""Estimates the offset of a whole line, as when it was drawn on another map.

Taken point by point, a shifted line may be nearer to a parallel road than to its own. Trying shifts
of the whole line lets its bends tell the two apart.
"""

import numpy as np

from engine.algorithms.map_matching.drawn_lines.graph import Plane, Points
from engine.algorithms.map_matching.line_costs import LINE_RADIUS_M
from engine.core.base.arrays import Float64Table
from engine.network.roads.roads import RoadClass
from engine.network.snapping.range_queries import SegmentFinder

_STEPS_M = np.arange(-21, 22, 3)
_SQUARE = (_STEPS_M[:, None] + 1j * _STEPS_M).ravel()
_SHIFTS = _SQUARE[abs(_SQUARE) <= 22]
_LEAST_POINTS, _MOST_POINTS = 4, 60
_ALONG_COSINE = 0.7
# In square metres, as a point's distance is counted
_MISS_COST = 15.0**2
_WRONG_WAY_COST = 10.0**2
_SERVICE_ROAD_COST = 2.5**2
_FITTING_COST = 3.5**2


def shift_onto_roads(finder: SegmentFinder, plane: Plane, line: Points) -> complex:
    """Returns the shift that best lays the line on the roads, or 0 unless it is clearly better."""
    if len(line) < _LEAST_POINTS:
        return 0j
    topology, every = finder.topology, len(line) // _MOST_POINTS + 1
    points, headings = line[::every], np.gradient(line)[::every]
    hits = finder.within_radius(plane.degrees(points), LINE_RADIUS_M)
    if not len(hits.point):
        return 0j
    start, end = plane.segment_ends(topology.roads, hits.segment)
    along = np.where(start == end, 1e-6, end - start)
    cosine = np.cos(np.angle(along) - np.angle(headings[hits.point]))
    # On each segment's own axes, where it runs from 0 to 1
    moved = (points[hits.point] - start + _SHIFTS[:, None]) / along
    costs = abs((moved - moved.real.clip(0, 1)) * along) ** 2 + _WRONG_WAY_COST * (cosine < 0)
    costs[:, abs(cosine) < _ALONG_COSINE] = _MISS_COST
    road_class = topology.roads.road_class[topology.segment_road[hits.segment]]
    costs += _SERVICE_ROAD_COST * (road_class == RoadClass.SERVICE)
    firsts = np.flatnonzero(np.diff(hits.point, prepend=-1))
    return _best_shift(np.minimum.reduceat(costs, firsts, axis=1).clip(max=_MISS_COST))


def _best_shift(misfits: Float64Table) -> complex:
    """Picks a shift, preferring short ones.

    `misfits` has a row per shift and a column per point.
    """
    doubt = (0.05 + 0.2 / misfits.shape[1]) * abs(_SHIFTS) ** 2
    best, unshifted = np.argmin(misfits.mean(axis=1) + doubt), misfits[_SHIFTS == 0]
    is_better = misfits[best].mean() < 0.5 * unshifted.mean()
    return complex(_SHIFTS[best]) if is_better and np.median(unshifted) > _FITTING_COST else 0j
