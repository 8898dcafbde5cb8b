"""The costs of matching a drawn line, which has no times and may have few points.

They are in metres, and driving exactly along the line is free. The further apart two points are,
the less the straight line between them says, and the more it counts to stay on one street.
"""

import math

from engine.algorithms.map_matching.model import LineModel, Matcher, offset_from_fix
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.structures.csr import first_at_least
from engine.network.roads.roads import RoadClass
from engine.network.snapping.grid import point_on_segment

LINE_RADIUS_M = 40.0  # The farthest that a road may be from a point of the line
LINE_BEAM = 50.0
LEAVING_COST = 40.0  # For leaving the roads, and again for rejoining them
BACKWARD_COST = 4.0  # Per metre by which a point lies behind the one before
U_TURN_WEIGHT = 8.0  # A right angle weighs 1, and so does a change of street
MINOR_ROAD_COSTS = {  # Per metre
    RoadClass.TERTIARY: 0.02,
    RoadClass.UNCLASSIFIED: 0.05,
    RoadClass.RESIDENTIAL: 0.05,
    RoadClass.LIVING_STREET: 0.1,
    RoadClass.SERVICE: 0.3,
    RoadClass.TRACK: 0.3,
}

_EXACT_M, _INEXACT_COST = 5.0, 0.15  # A line right on a road was probably drawn from it
_TRUSTED_M = 100.0  # A point's offset counts for at most this much of the line
_ASIDE_COST = 0.3


@kernel
def aim_at_point(line: LineModel, east_m: float, north_m: float, onward_m: float) -> None:
    """Sets the terms for a step of the line, after which it goes on for `onward_m`."""
    length_m = math.hypot(east_m, north_m)
    trusted_m, divisor = min(length_m, _TRUSTED_M), max(length_m, 1e-9)
    line.east, line.north, line.width_m = east_m / divisor, north_m / divisor, 20 + 0.1 * length_m
    line.wrong_way_rate = line.wrong_way_cost * max(trusted_m / divisor, 0.3)
    line.weight_m = (trusted_m + min(onward_m, _TRUSTED_M)) / 2


@kernel_inline
def line_turn_cost(step_m: float) -> float:
    """Returns the cost of a turn that weighs 1, within a step of this length."""
    return 5 + 0.05 * step_m


@kernel_inline
def off_road_cost(step_m: float) -> float:
    """Returns the cost of a step that follows no road."""
    return step_m * (1.45 + 3 * min(step_m / 400, 1.0))


@kernel_inline
def offset_cost(line: LineModel, distance_m: float) -> float:
    """Returns the emission cost of a candidate this far from the current point."""
    rate = (distance_m / line.usual_offset_m) ** 2
    return line.weight_m * (rate + _INEXACT_COST * min(distance_m / _EXACT_M, 1.0))


@kernel
def line_may_lie_on(line: LineModel, road: int) -> bool:
    if road >= line.first_wrong_way_road and line.wrong_way_cost == math.inf:
        return False
    found = first_at_least(line.streets, line.road_street[road])
    is_listed = found < len(line.streets) and line.streets[found] == line.road_street[road]
    return bool(is_listed or len(line.streets) == 0)


@kernel
def line_drive_cost(matcher: Matcher, road: int, start: float, end: float) -> float:
    """Returns the cost of driving between two positions: a weighted length, less the progress.

    Progress ends a little beyond the point, or the search would follow a straight road for ever.
    """
    line, roads, cost = matcher.line, matcher.map.roads, 0.0
    rate = 1.0 + line.road_cost[road]
    if road >= line.first_wrong_way_road:
        rate += line.wrong_way_rate
    for segment in range(int(start), math.ceil(end) if start < end else 0):
        lon, lat = point_on_segment(roads, segment, max(start - segment, 0.0))
        along_m, aside_m = _along_and_aside_m(matcher, lon, lat)
        lon, lat = point_on_segment(roads, segment, min(end - segment, 1.0))
        to_along_m, to_aside_m = _along_and_aside_m(matcher, lon, lat)
        length_m = max(math.hypot(to_along_m - along_m, to_aside_m - aside_m), 1e-9)
        aside = _ASIDE_COST * min(abs(aside_m + to_aside_m) / 2 / line.width_m, 1.0)
        progress_m = min(to_along_m, LINE_RADIUS_M) - min(along_m, LINE_RADIUS_M)
        cost += max(length_m * (rate + aside) - progress_m, 0.0)
    return cost


@kernel_inline
def _along_and_aside_m(matcher: Matcher, lon: float, lat: float) -> tuple[float, float]:
    """Returns how far a place lies beyond the current point, and how far beside the line."""
    (east_m, north_m), line = offset_from_fix(matcher, lon, lat), matcher.line
    return east_m * line.east + north_m * line.north, east_m * line.north - north_m * line.east
