"""Finds a fix's candidates: the points where a road near it comes closest."""

import numpy as np

from engine.algorithms.map_matching.costs import bearing_cost, emission_cost, search_radius_m
from engine.algorithms.map_matching.model import MOST_CANDIDATES, Matcher, segment_at
from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.core.jit.kernel import kernel, kernel_inline
from engine.network.graph.virtual_edges import NO_VERTEX
from engine.network.snapping.grid import degrees_off, project, segments_in_row, squares_around


@kernel
def find_candidates(matcher: Matcher) -> None:
    """Lists the nearest candidates of the current fix, with their emission costs."""
    grid, candidates = matcher.map.grid, matcher.candidates
    radius_m, squeeze = (
        search_radius_m(matcher.accuracy_m),
        matcher.metres_per_lon / METRES_PER_DEGREE,
    )
    candidates.count = 0
    west, south, east, north = squares_around(grid, matcher.lon, matcher.lat, squeeze, radius_m)
    for row in range(south, north + 1):
        first, end = segments_in_row(grid, row, west, east)
        for segment in grid.segments.item[first:end]:
            share, distance_m = project(
                matcher.map.roads, segment, matcher.lon, matcher.lat, squeeze
            )
            if distance_m <= radius_m and _is_closest_point(matcher, segment, share, squeeze):
                _add(matcher, segment, share, distance_m)
    for number in range(candidates.count):
        road, position = candidates.road[number], candidates.position[number]
        candidates.emission[number] = cost_at(
            matcher, road, position, candidates.distance_m[number]
        )
        candidates.cost[number] = np.inf
        matcher.road_epoch[road] = matcher.epoch


@kernel
def cost_at(matcher: Matcher, road: int, position: float, distance_m: float) -> float:
    """Returns the emission cost of a point on a road, by its distance and its direction."""
    cost, roads = emission_cost(distance_m, matcher.accuracy_m), matcher.map.roads
    if np.isnan(matcher.bearing):
        return cost
    segment, squeeze = segment_at(roads, road, position), matcher.metres_per_lon / METRES_PER_DEGREE
    return cost + bearing_cost(degrees_off(roads, segment, matcher.bearing, squeeze))


@kernel_inline
def _is_closest_point(matcher: Matcher, segment: int, share: float, squeeze: float) -> bool:
    """Returns whether the road is no nearer to the fix just before or after this point."""
    roads, road = matcher.map.roads, matcher.map.segment_road[segment]
    if matcher.map.graph.road_start_vertex[road] == NO_VERTEX:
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
    if candidates.count < MOST_CANDIDATES:
        farthest = candidates.count
        candidates.count += 1
    elif distance_m >= candidates.distance_m[farthest]:
        return
    candidates.road[farthest], candidates.position[farthest] = road, segment + share
    candidates.distance_m[farthest] = distance_m
