"""Bounds on a function's duration in equal buckets of time, which compare in a few instructions."""

from engine.core.base.arrays import Float32Array, Float64Table
from engine.core.jit.kernel import kernel
from engine.core.ttf.evaluate import DEPARTURE, arrival_after_row, before_row, last_row_up_to

_ROUNDING = 3e-7  # Of 32-bit floats; the bounds move outward by it


@kernel
def bound_by_bucket(
    points: Float64Table, start: float, bucket_s: float, lower: Float32Array, upper: Float32Array
) -> None:
    """Writes the least and the greatest duration of each bucket from `start` on."""
    row, last, bucket = last_row_up_to(points, DEPARTURE, start) + 1, len(points) - 1, 0
    least = most = arrival_after_row(points, row - 1, start) - start
    border = start + bucket_s
    while bucket < len(lower) and row <= last:
        # Whether a row or a border comes next is unpredictable, so nothing here branches on it.
        is_border = border < points[row, DEPARTURE]
        time = min(border, points[row, DEPARTURE])
        duration = before_row(points, row, DEPARTURE, time) - time
        least, most = min(least, duration), max(most, duration)
        lower[bucket], upper[bucket] = least * (1 - _ROUNDING), most * (1 + _ROUNDING)
        bucket, row, border = (
            bucket + is_border,
            row + (not is_border),
            border + is_border * bucket_s,
        )
        least, most = (
            min(least + is_border * 1e30, duration),
            max(most - is_border * 1e30, duration),
        )
    for rest in range(bucket, len(lower)):
        lower[rest], upper[rest] = least * (1 - _ROUNDING), most * (1 + _ROUNDING)
