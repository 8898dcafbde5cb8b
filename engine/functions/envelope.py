"""Bounds on a function's duration in equal buckets of time, which compare in a few instructions."""

import numpy as np

from engine.arrays import Float32Array, Float64Table
from engine.functions.polyline import ARRIVAL, DEPARTURE, last_row_up_to
from engine.jit import kernel

_ROUNDING = 3e-7  # Of 32-bit floats; the bounds move outward by it


@kernel
def envelope(
    points: Float64Table, start: float, bucket_s: float, lower: Float32Array, upper: Float32Array
) -> None:
    row, last = max(last_row_up_to(points, DEPARTURE, start), 0), len(points) - 1
    duration, slope = _piece(points, row)
    at_border = duration + slope * (start - points[row, DEPARTURE])
    for bucket in range(len(lower)):
        border = start + (bucket + 1) * bucket_s
        least = most = at_border
        if row < last and points[row + 1, DEPARTURE] <= border:
            while row < last and points[row + 1, DEPARTURE] <= border:
                row += 1
                duration = points[row, ARRIVAL] - points[row, DEPARTURE]
                least, most = min(least, duration), max(most, duration)
            duration, slope = _piece(points, row)
        at_border = duration + slope * (border - points[row, DEPARTURE])
        lower[bucket] = np.float32(min(least, at_border) * (1 - _ROUNDING))
        upper[bucket] = np.float32(max(most, at_border) * (1 + _ROUNDING))


@kernel
def _piece(points: Float64Table, row: int) -> tuple[float, float]:
    duration = points[row, ARRIVAL] - points[row, DEPARTURE]
    if row == len(points) - 1:
        return duration, 0.0
    rise = points[row + 1, ARRIVAL] - points[row, ARRIVAL]
    return duration, rise / (points[row + 1, DEPARTURE] - points[row, DEPARTURE]) - 1
