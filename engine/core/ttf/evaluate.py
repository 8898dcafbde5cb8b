"""Evaluates, inverts and copies travel time functions."""

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.base.scratch import ScratchFullError
from engine.core.jit.kernel import kernel, kernel_inline

DEPARTURE, ARRIVAL = 0, 1
NOISE_S = 1e-7  # Smaller differences come from rounding
BEFORE_JUMP_S = 1e-5  # "Just before" a jump, by more than rounding can undo


@kernel_inline
def require_room(out: Float64Table, rows: int) -> None:
    """Raises `ScratchFullError` unless `out` has so many rows."""
    if len(out) < rows:
        raise ScratchFullError


@kernel
def last_row_up_to(points: Float64Table, column: int, time: float) -> int:
    """Returns the last row whose value in the column is at most `time`, or -1."""
    low, high = -1, len(points)
    while high - low > 1:
        middle = (low + high) >> 1
        if points[middle, column] <= time:
            low = middle
        else:
            high = middle
    return low


@kernel_inline
def arrival_after_row(points: Float64Table, row: int, departure: float) -> float:
    """Returns the arrival for a departure on the piece that starts at `row`."""
    if row < 0 or row == len(points) - 1:
        row = max(row, 0)
        return departure + (points[row, ARRIVAL] - points[row, DEPARTURE])
    share = (departure - points[row, DEPARTURE]) / (
        points[row + 1, DEPARTURE] - points[row, DEPARTURE]
    )
    return points[row, ARRIVAL] + share * (points[row + 1, ARRIVAL] - points[row, ARRIVAL])


@kernel_inline
def before_row(points: Float64Table, row: int, column: int, time: float) -> float:
    """Interpolates the other column where this one has `time`, on the piece that ends at `row`."""
    other, previous = 1 - column, max(row - 1, 0)
    width = max(points[row, column] - points[previous, column], 1e-300)
    rise = points[row, other] - points[previous, other]
    return points[row, other] - (points[row, column] - time) / width * rise


@kernel
def evaluate(points: Float64Table, departure: float) -> float:
    """Returns the arrival for a departure."""
    return arrival_after_row(points, last_row_up_to(points, DEPARTURE, departure), departure)


@kernel
def invert(points: Float64Table, arrival: float) -> float:
    """Returns the latest departure that arrives by `arrival`."""
    row = last_row_up_to(points, ARRIVAL, arrival)
    if row < 0 or row == len(points) - 1:
        row = max(row, 0)
        return arrival - (points[row, ARRIVAL] - points[row, DEPARTURE])
    width = points[row + 1, DEPARTURE] - points[row, DEPARTURE]
    if width == 0:
        return points[row, DEPARTURE] - BEFORE_JUMP_S
    share = (arrival - points[row, ARRIVAL]) / (points[row + 1, ARRIVAL] - points[row, ARRIVAL])
    return points[row, DEPARTURE] + share * width


@kernel
def evaluate_periodic(points: Float64Table, period: float, departure: float) -> float:
    offset = np.floor(departure / period) * period
    return offset + evaluate(points, departure - offset)


@kernel
def invert_periodic(points: Float64Table, period: float, arrival: float) -> float:
    offset = np.floor((arrival - points[0, ARRIVAL]) / period) * period
    return offset + min(invert(points, arrival - offset), period - BEFORE_JUMP_S)


@kernel
def duration_range(points: Float64Table) -> tuple[float, float]:
    """Returns the least and the greatest duration."""
    least, most = np.inf, -np.inf
    for row in range(len(points)):
        duration = points[row, ARRIVAL] - points[row, DEPARTURE]
        least, most = min(least, duration), max(most, duration)
    return least, most


@kernel_inline
def append(out: Float64Table, count: int, departure: float, arrival: float) -> int:
    """Adds a row, and keeps the table well formed despite rounding. Returns the new size.

    The caller makes sure that there is room.
    """
    if count > 0:
        arrival = max(arrival, out[count - 1, ARRIVAL])
        if departure <= out[count - 1, DEPARTURE]:
            departure = out[count - 1, DEPARTURE]
            if arrival <= out[count - 1, ARRIVAL] + NOISE_S:
                return count
            if count > 1 and out[count - 2, DEPARTURE] == departure:
                count -= 1
    out[count, DEPARTURE] = departure
    out[count, ARRIVAL] = arrival
    return count + 1


@kernel
def append_part(
    out: Float64Table, count: int, points: Float64Table, start: float, end: float
) -> int:
    """Adds the function from `start` up to just before `end`."""
    row = last_row_up_to(points, DEPARTURE, start)
    count = append(out, count, start, arrival_after_row(points, row, start))
    if end <= start:
        return count
    level = out[count - 1, ARRIVAL]
    while row + 1 < len(points) and points[row + 1, DEPARTURE] < end:
        row += 1
        out[count, DEPARTURE] = points[row, DEPARTURE]
        out[count, ARRIVAL] = max(points[row, ARRIVAL], level)
        count += 1
    return append(out, count, end, arrival_after_row(points, row, end))


@kernel
def cut(points: Float64Table, start: float, end: float, out: Float64Table) -> int:
    """Copies the part of a function from `start` to `end`."""
    require_room(out, len(points) + 3)
    count = append_part(out, 0, points, start, end)
    return append(out, count, end, evaluate(points, end))


@kernel
def delay(points: Float64Table, seconds: float, out: Float64Table) -> int:
    """Copies a function with every arrival `seconds` later. `out` may overlap it from below."""
    require_room(out, len(points))
    for row in range(len(points)):
        out[row, DEPARTURE] = points[row, DEPARTURE]
        out[row, ARRIVAL] = points[row, ARRIVAL] + seconds
    return len(points)


@kernel
def reverse(points: Float64Table) -> None:
    """Reverses time in place: the function then leads from minus the arrival to minus the
    departure.
    """
    for row in range((len(points) + 1) // 2):
        first, last = points[row], points[len(points) - 1 - row]
        first[0], first[1], last[0], last[1] = -last[1], -last[0], -first[1], -first[0]


@kernel
def constant(start: float, end: float, seconds: float, out: Float64Table) -> int:
    """Writes a function that takes `seconds` for all departures from `start` to `end`."""
    require_room(out, 2)
    return append(out, append(out, 0, start, start + seconds), end, end + seconds)


@kernel
def unroll(points: Float64Table, period: float, start: float, end: float, out: Float64Table) -> int:
    """Repeats a periodic function so that it covers `start` to `end`."""
    offset = np.floor(start / period) * period
    row = max(last_row_up_to(points, DEPARTURE, start - offset), 0)
    count = 0
    while count == 0 or out[count - 1, DEPARTURE] <= end:
        require_room(out, count + 1)
        count = append(out, count, offset + points[row, DEPARTURE], offset + points[row, ARRIVAL])
        row += 1
        if row == len(points):
            row, offset = 0, offset + period
    return count
