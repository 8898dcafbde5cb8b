"""The fewest pieces within a tolerance.

After Imai and Iri, "An optimal algorithm for approximating a piecewise linear function". The
tolerance makes a corridor around the function. From a window across the corridor, a line is drawn
as far as any line can reach; the last stretch of that line is the next window.
"""

from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.ttf.evaluate import ARRIVAL, DEPARTURE, append, require_room


@entry_kernel("query")
def simplify(points: Float64Table, tolerance: float, cap_s: float, out: Float64Table) -> int:
    """Approximates a function by the fewest pieces that stay within `tolerance` times the duration.

    Both ends and every jump stay in place. Durations above `cap_s` count as `cap_s`, so that a long
    wait does not hide minutes of driving.
    """
    size = len(points) + 2
    require_room(out, 5 * size)
    corners, hulls = out[2 * size : 3 * size], out[3 * size : 5 * size]
    count, first = 0, 0
    for row in range(len(points)):
        if row + 1 == len(points) or points[row + 1, DEPARTURE] == points[row, DEPARTURE]:
            corner_count = _path_through_corridor(
                points[first : row + 1], tolerance, cap_s, hulls, corners
            )
            count = _append_without_dips(out, count, corners[:corner_count])
            first = row + 1
    return count


@kernel_inline
def _above(hull: Float64Table, row: int, to_x: float, to_y: float, x: float, y: float) -> float:
    """Returns a positive number if (x, y) lies above the line from a row of the hull to a point."""
    from_x, from_y = hull[row, 0], hull[row, 1]
    return (to_x - from_x) * (y - from_y) - (to_y - from_y) * (x - from_x)


@kernel
def _path_through_corridor(
    points: Float64Table, tolerance: float, cap_s: float, hulls: Float64Table, corners: Float64Table
) -> int:
    """Finds the corners of a path through the corridor of a function without jumps.

    `ceiling` and `floor` are the convex hulls of the corridor's sides since the window. The
    steepest line that still fits runs from row `floor_pivot` to the point `steep`, and the flattest
    from row `ceiling_pivot` to the point `flat`.
    """
    last = len(points) - 1
    x, earliest, latest = points[0, DEPARTURE], points[0, ARRIVAL], points[last, ARRIVAL]
    ceiling, floor = hulls[: len(hulls) // 2], hulls[len(hulls) // 2 :]
    corners[0, 0], corners[0, 1], count = x, earliest, 1
    ceiling[0, 0], ceiling[0, 1], floor[0, 0], floor[0, 1] = x, earliest, x, earliest
    ceiling_pivot = ceiling_end = floor_pivot = floor_end = 0
    top_x, top_y, bottom_x, bottom_y = x, earliest, x, earliest  # The window
    steep_x, steep_y, flat_x, flat_y = x, earliest, x, earliest
    high = low = earliest
    for row in range(1, last + 1):
        last_x, last_high, last_low = x, high, low
        x, y = points[row, DEPARTURE], points[row, ARRIVAL]
        slack = tolerance * min(y - x, cap_s) if row < last else 0.0
        high, low = min(y + slack, latest), max(y - slack, earliest)
        fresh = row == 1
        gap = _above(ceiling, ceiling_pivot, flat_x, flat_y, x, high)
        if gap < 0:  # Even the flattest line hits the ceiling
            top = _above(ceiling, ceiling_pivot, flat_x, flat_y, top_x, top_y)
            bottom = _above(ceiling, ceiling_pivot, flat_x, flat_y, bottom_x, bottom_y)
            corner = _zero_between(top_x, top_y, top, bottom_x, bottom_y, bottom)
            corners[count, 0], corners[count, 1] = corner
            count += 1
            last_gap = _above(ceiling, ceiling_pivot, flat_x, flat_y, last_x, last_high)
            top_x, top_y = _zero_between(last_x, last_high, last_gap, x, high, gap)
            bottom_x, bottom_y = flat_x, flat_y
            ceiling[0, 0], ceiling[0, 1] = top_x, top_y
            ceiling_pivot = ceiling_end = 0
            fresh = True
        else:
            gap = _above(floor, floor_pivot, steep_x, steep_y, x, low)
            if gap > 0:  # Even the steepest line hits the floor
                top = _above(floor, floor_pivot, steep_x, steep_y, top_x, top_y)
                bottom = _above(floor, floor_pivot, steep_x, steep_y, bottom_x, bottom_y)
                corner = _zero_between(top_x, top_y, top, bottom_x, bottom_y, bottom)
                corners[count, 0], corners[count, 1] = corner
                count += 1
                last_gap = _above(floor, floor_pivot, steep_x, steep_y, last_x, last_low)
                bottom_x, bottom_y = _zero_between(x, low, gap, last_x, last_low, last_gap)
                top_x, top_y = steep_x, steep_y
                floor[0, 0], floor[0, 1] = bottom_x, bottom_y
                floor_pivot = floor_end = 0
                fresh = True
        if fresh or _above(floor, floor_pivot, steep_x, steep_y, x, high) < 0:
            steep_x, steep_y = x, high
            floor_pivot = _tangent(floor, floor_pivot, floor_end, x, high, -1.0)
        if fresh or _above(ceiling, ceiling_pivot, flat_x, flat_y, x, low) > 0:
            flat_x, flat_y = x, low
            ceiling_pivot = _tangent(ceiling, ceiling_pivot, ceiling_end, x, low, 1.0)
        ceiling_end = _extend_hull(ceiling, ceiling_pivot, ceiling_end, x, high, 1.0)
        floor_end = _extend_hull(floor, floor_pivot, floor_end, x, low, -1.0)
    top = _above(floor, floor_pivot, x, latest, top_x, top_y)
    bottom = _above(floor, floor_pivot, x, latest, bottom_x, bottom_y)
    corner = _zero_between(top_x, top_y, top, bottom_x, bottom_y, bottom)
    corners[count, 0], corners[count, 1] = corner
    count += 1
    corners[count, 0], corners[count, 1] = x, latest
    return count + 1


@kernel_inline
def _tangent(hull: Float64Table, pivot: int, end: int, x: float, y: float, side: float) -> int:
    """Moves the pivot to the row of the hull that the tangent from (x, y) touches."""
    while (
        pivot < end
        and side * _above(hull, pivot, x, y, hull[pivot + 1, 0], hull[pivot + 1, 1]) <= 0
    ):
        pivot += 1
    return pivot


@kernel_inline
def _extend_hull(hull: Float64Table, pivot: int, end: int, x: float, y: float, side: float) -> int:
    """Adds a point to a convex hull, and returns its row."""
    while end > pivot and side * _above(hull, end - 1, x, y, hull[end, 0], hull[end, 1]) >= 0:
        end -= 1
    hull[end + 1, 0], hull[end + 1, 1] = x, y
    return end + 1


@kernel_inline
def _zero_between(
    from_x: float, from_y: float, positive: float, to_x: float, to_y: float, negative: float
) -> tuple[float, float]:
    """Returns the point between two others where a linearly falling quantity is zero."""
    share = 0.0 if positive <= 0 else 1.0 if negative >= 0 else positive / (positive - negative)
    return from_x + share * (to_x - from_x), from_y + share * (to_y - from_y)


@kernel
def _append_without_dips(out: Float64Table, count: int, corners: Float64Table) -> int:
    """Appends the corners, but stays level wherever their arrivals fall, which keeps FIFO."""
    level = corners[0, ARRIVAL]
    count = append(out, count, corners[0, DEPARTURE], level)
    for row in range(1, len(corners)):
        last_x, last_y = corners[row - 1, DEPARTURE], corners[row - 1, ARRIVAL]
        x, y = corners[row, DEPARTURE], corners[row, ARRIVAL]
        if y >= level or row == len(corners) - 1:
            if last_y < level < y:
                back_x, _ = _zero_between(last_x, last_y, level - last_y, x, y, level - y)
                count = append(out, count, back_x, level)
            count, level = append(out, count, x, y), y
    return count
