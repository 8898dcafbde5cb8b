"""National borders, and how pieces of one correct a rough outline of its country."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from engine.core.base.arrays import BoolArray, Float64Table
from engine.core.geo.polygons import left_of

# In degrees, of which 0.001 is at most 111 m: the error of the time zones' outlines.
_STEP = 0.001
_DOUBTFUL = 0.002
_FARTHEST_REFERENCE = 0.02
_POINTS_AT_ONCE = 5000


def corrected_by_border(rough: BoolArray, points: Float64Table, sides: Float64Table) -> BoolArray:
    """Returns for each point whether it is in the country, correcting `rough` near the border.

    `rough` is trusted for points that are clear of the border's `sides`. A point near them takes
    the nearest such point as its reference: both lie in the same country unless the line between
    them crosses the border.
    """
    sides = _short_sides(sides)
    border = KDTree((sides[:, :2] + sides[:, 2:]) / 2)
    is_near = np.isfinite(border.query(points, distance_upper_bound=_DOUBTFUL)[0])
    near, clear = np.flatnonzero(is_near), np.flatnonzero(~is_near)
    inside = rough.copy()
    if not len(near) or not len(clear):
        return inside
    references = KDTree(points[clear], balanced_tree=False)
    distance, reference = references.query(points[near], distance_upper_bound=_FARTHEST_REFERENCE)
    near, reference = near[np.isfinite(distance)], clear[reference[np.isfinite(distance)]]
    for first in range(0, len(near), _POINTS_AT_ONCE):
        some, theirs = near[first:][:_POINTS_AT_ONCE], reference[first:][:_POINTS_AT_ONCE]
        inside[some] = rough[theirs] ^ _crosses(points[some], points[theirs], sides, border)
    return inside


def _short_sides(sides: Float64Table) -> Float64Table:
    """Cuts the sides into short pieces, whose middles a k-d tree can search.

    Repeats are dropped, since two relations of one country may share ways.
    """
    backward = (sides[:, 0] > sides[:, 2]) | (sides[:, 0] == sides[:, 2]) & (
        sides[:, 1] > sides[:, 3]
    )
    sides = np.unique(np.where(backward[:, None], sides[:, [2, 3, 0, 1]], sides), axis=0)
    counts = np.ceil(np.hypot(*(sides[:, 2:] - sides[:, :2]).T) / _STEP).astype(np.int64)
    side = np.repeat(np.arange(len(sides)), counts)
    step = np.arange(len(side)) - (np.cumsum(counts) - counts)[side]
    shares = [(steps / counts[side])[:, None] for steps in (step, step + 1)]
    return np.hstack([sides[side, :2] * (1 - share) + sides[side, 2:] * share for share in shares])


def _crosses(
    start: Float64Table, end: Float64Table, sides: Float64Table, border: KDTree
) -> BoolArray:
    """Returns whether each line crosses an odd number of sides."""
    nearby = border.query_ball_point((start + end) / 2, (np.hypot(*(end - start).T) + _STEP) / 2)
    line = np.repeat(np.arange(len(start)), [len(found) for found in nearby])
    side = sides[np.concatenate(nearby).astype(np.int64)]
    a, b, c, d = start[line], end[line], side[:, :2], side[:, 2:]
    crossing = (left_of(a, b, c) > 0) != (left_of(a, b, d) > 0)
    crossing &= (left_of(c, d, a) > 0) != (left_of(c, d, b) > 0)
    return np.asarray(np.bincount(line[crossing], minlength=len(start)) % 2 == 1)


@dataclass(frozen=True)
class Border:
    """One boundary relation of a country, as far as the map has it."""

    country: str  # ISO 3166-1 alpha-2
    sides: Float64Table  # Rows of lon, lat, lon, lat, in no order
    is_whole: bool  # The sides close into rings, and none is missing
