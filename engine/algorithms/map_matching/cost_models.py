"""Every cost that the searches ask for, by one of two models: for GPS traces, or for drawn lines.

This file alone tells the two apart. `costs.py` and `line_costs.py` have their terms.
"""

import math

from engine.algorithms.map_matching.costs import (
    BREAK_COST,
    COST_PER_SECOND,
    OUTLIER_COST,
    U_TURN_COST,
    bearing_cost,
    cost_per_detour_m,
    emission_cost,
    search_radius_m,
)
from engine.algorithms.map_matching.line_costs import (
    BACKWARD_COST,
    LEAVING_COST,
    LINE_RADIUS_M,
    U_TURN_WEIGHT,
    aim_at_point,
    line_drive_cost,
    line_may_lie_on,
    line_turn_cost,
    off_road_cost,
    offset_cost,
)
from engine.algorithms.map_matching.model import (
    LAT,
    LON,
    TIME,
    Matcher,
    metres_to_fix,
    offset_from_fix,
    segment_at,
)
from engine.core.base.arrays import BoolArray, Float64Table
from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.core.jit.kernel import kernel, kernel_inline
from engine.network.snapping.grid import degrees_off

_SPACING_PER_ACCURACY = 2.5  # Closer fixes share their error, and a standing vehicle's only drift
_MOST_SKIPPED, _MOST_SKIPPED_S = 2, 30.0  # A drive may skip outliers for whichever is longer
_UNIT_SPEED_COST = COST_PER_SECOND / 10  # Per metre: what even a straight drive at 10 m/s costs


@kernel_inline
def is_too_close(matcher: Matcher, straight_m: float) -> bool:
    """Returns whether a fix is too close to the one before to take part. Lines come thinned."""
    return not matcher.is_line and straight_m < _SPACING_PER_ACCURACY * matcher.accuracy_m


@kernel
def set_step_costs(matcher: Matcher, trace: Float64Table, last: int, is_first: bool) -> None:
    """Sets the matcher's rates for the step from the fix `last` to the current one.

    `is_first` says that no fix so far is matched.
    """
    straight_m = metres_to_fix(matcher, trace[last, LON], trace[last, LAT])
    if matcher.is_line:
        _set_line_costs(matcher, trace, last, straight_m)
        return
    matcher.radius_m = search_radius_m(matcher.accuracy_m)
    seconds = trace[matcher.fix, TIME] - trace[last, TIME]
    matcher.cost_per_m = cost_per_detour_m(straight_m, seconds)
    matcher.cost_per_turn, matcher.u_turn_cost = COST_PER_SECOND, U_TURN_COST
    # Not driving must not be cheaper than driving straight, however far apart the fixes are.
    driving = 2 * _UNIT_SPEED_COST * straight_m
    matcher.break_cost = BREAK_COST + driving
    # The first fixes may be outliers like any others, but between sparse ones a detour is likelier.
    is_dense = seconds <= _MOST_SKIPPED_S
    matcher.first_cost = 0.0 if is_first else driving / 2 if is_dense else matcher.break_cost
    matcher.skip_cost = OUTLIER_COST + driving / 2


@kernel
def _set_line_costs(matcher: Matcher, trace: Float64Table, last: int, step_m: float) -> None:
    """A matching pays at its start for both its ends. The line's own two ends are refunded."""
    following = min(matcher.fix + 1, len(trace) - 1)
    onward_m = metres_to_fix(matcher, trace[following, LON], trace[following, LAT])
    east_m, north_m = offset_from_fix(matcher, trace[last, LON], trace[last, LAT])
    aim_at_point(matcher.line, -east_m, -north_m, onward_m)
    matcher.radius_m, matcher.cost_per_m = LINE_RADIUS_M, BACKWARD_COST
    matcher.cost_per_turn = line_turn_cost(step_m)
    matcher.u_turn_cost = U_TURN_WEIGHT * matcher.cost_per_turn
    matcher.break_cost = off_road_cost(step_m) + LEAVING_COST * (1 if matcher.fix == 0 else 2)
    matcher.first_cost = matcher.break_cost
    matcher.skip_cost = off_road_cost(step_m) + LEAVING_COST * (matcher.fix == following)


@kernel_inline
def may_lie_on(matcher: Matcher, road: int) -> bool:
    """Returns whether a road of the graph can have candidates."""
    return not matcher.is_line or line_may_lie_on(matcher.line, road)


@kernel
def cost_at(matcher: Matcher, road: int, position: float, distance_m: float) -> float:
    """Returns the emission cost of a point on a road, by its distance and its direction."""
    if matcher.is_line:
        return offset_cost(matcher.line, distance_m)
    cost, roads = emission_cost(distance_m, matcher.accuracy_m), matcher.map.roads
    if math.isnan(matcher.bearing):
        return cost
    segment, squeeze = segment_at(roads, road, position), matcher.metres_per_lon / METRES_PER_DEGREE
    return cost + bearing_cost(degrees_off(roads, segment, matcher.bearing, squeeze))


@kernel_inline
def drive_cost(
    matcher: Matcher, road: int, start: float, end: float, driven_m: float, nearer_m: float
) -> float:
    """Returns the cost of driving between two positions, and so getting nearer to the fix."""
    if matcher.is_line:
        return line_drive_cost(matcher, road, start, end)
    detour_m, seconds = max(driven_m - nearer_m, 0.0), driven_m * matcher.map.road_pace[road]
    return float(matcher.cost_per_m * detour_m + COST_PER_SECOND * seconds)


@kernel_inline
def may_skip(matcher: Matcher, trace: Float64Table, kept: BoolArray, after: int) -> bool:
    """Returns whether a drive from the fix `after` may pass over all up to the current one."""
    if matcher.is_line:
        return False
    if trace[matcher.fix, TIME] - trace[after, TIME] <= _MOST_SKIPPED_S:
        return True
    skipped, fix = 0, matcher.fix
    while fix > after and skipped <= _MOST_SKIPPED:
        skipped, fix = skipped + kept[fix], fix - 1
    return skipped <= _MOST_SKIPPED
