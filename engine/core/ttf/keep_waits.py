"""Simplifies a function, but not the time at which a long wait ends.

While a vehicle would wait, all departures arrive together, and so does any detour that fits into
the wait. A search takes the lowest estimate among those paths. If each could err by a share of its
own driving time, the longest detour would set the error, however short the direct trip is.
"""

from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import kernel
from engine.core.ttf.drop_points import thin
from engine.core.ttf.evaluate import ARRIVAL, DEPARTURE
from engine.core.ttf.imai_iri import simplify

_WAITING_SLOPE = 0.01  # Not quite 0, as rounding and thinning can tilt a wait


@kernel
def simplify_between_waits(
    points: Float64Table, tolerance: float, cap_s: float, long_wait_s: float, out: Float64Table
) -> int:
    """Does what `simplify` does, but keeps exact rows for each wait longer than `long_wait_s`."""
    last, written = len(points) - 1, 0  # Each part starts on the row that ends the one before
    done = first = 0
    while first < last:
        end = _end_of_wait(points, first)
        if points[end, DEPARTURE] - points[first, DEPARTURE] > long_wait_s:
            if first > done:
                written += simplify(points[done : first + 1], tolerance, cap_s, out[written:]) - 1
            written += thin(points[first : end + 1], tolerance, cap_s, out[written:]) - 1
            done = end
        first = max(end, first + 1)
    if done == last > 0:
        return written + 1
    return written + simplify(points[done:], tolerance, cap_s, out[written:])


@kernel
def _end_of_wait(points: Float64Table, row: int) -> int:
    """Returns the last row up to which the arrival stays level from `row` on."""
    while row + 1 < len(points):
        width = points[row + 1, DEPARTURE] - points[row, DEPARTURE]
        if points[row + 1, ARRIVAL] - points[row, ARRIVAL] > _WAITING_SLOPE * width:
            break
        row += 1
    return row
