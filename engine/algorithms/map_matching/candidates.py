"""Finds a fix's candidates: the points where a road near it comes closest."""

import numpy as np

from engine.algorithms.map_matching.cost_models import cost_at, may_lie_on
from engine.algorithms.map_matching.model import Matcher
from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.core.jit.kernel import kernel, kernel_inline
from engine.network.graph.virtual_edges import NO_VERTEX
from engine.network.snapping.grid import Grid, project, segments_in_row, squares_around


@kernel
def find_candidates(matcher: Matcher) -> None:
    """Lists the nearest candidates of the current fix, with their emission costs."""
    candidates = matcher.candidates
    candidates.count = 0
    _search_grid(matcher, matcher.map.grid)
    _search_grid(matcher, matcher.map.extra_grid)
    for number in range(candidates.count):
        road, position = candidates.road[number], candidates.position[number]
        candidates.emission[number] = cost_at(
            matcher, road, position, candidates.distance_m[number]
        )
        candidates.cost[number] = np.inf
        matcher.road_epoch[road] = matcher.epoch


@kernel
def _search_grid(matcher: Matcher, grid: Grid) -> None:
    radius_m, squeeze = matcher.radius_m, matcher.metres_per_lon / METRES_PER_DEGREE
    west, south, east, north = squares_around(grid, matcher.lon, matcher.lat, squeeze, radius_m)
    for row in range(south, north + 1):
        first, end = segments_in_row(grid, row, west, east)
        for segment in grid.segments.item[first:end]:
            share, distance_m = project(
                matcher.map.roads, segment, matcher.lon, matcher.lat, squeeze
            )
            if distance_m <= radius_m and _is_closest_point(matcher, segment, share, squeeze):
                _add(matcher, segment, share, distance_m)


@kernel_inline
def _is_closest_point(matcher: Matcher, segment: int, share: float, squeeze: float) -> bool:
    """Returns whether the road is no nearer to the fix just before or after this point."""
    roads, road = matcher.map.roads, matcher.map.segment_road[segment]
    if matcher.map.graph.road_start_vertex[road] == NO_VERTEX or not may_lie_on(matcher, road):
        return False
    if share == 0:  # Elsewhere, the segment before has the same point
        return bool(segment == roads.first_segment[road])
    if share < 1 or segment + 1 == roads.first_segment[road + 1]:
        return True
    return project(roads, segment + 1, matcher.lon, matcher.lat, squeeze)[0] == 0


@kernel_inline
def _add(matcher: Matcher, segment: int, share: float, distance_m: float) -> None:
    """Adds a candidate once, in place of the farthest if the list is full."""
    candidates, road, farthest = matcher.candidates, matcher.map.segment_road[segment], 0
    for number in range(candidates.count):
        if candidates.road[number] == road and candidates.position[number] == segment + share:
            return
        if candidates.distance_m[number] > candidates.distance_m[farthest]:
            farthest = number
    if candidates.count < len(candidates.road):
        farthest = candidates.count
        candidates.count += 1
    elif distance_m >= candidates.distance_m[farthest]:
        return
    candidates.road[farthest], candidates.position[farthest] = road, segment + share
    candidates.distance_m[farthest] = distance_m
