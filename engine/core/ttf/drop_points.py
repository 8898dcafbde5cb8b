"""A quick simplification that only leaves rows out.

It keeps more rows than `simplify`, but they are exact. So it can be repeated along a path and from
level to level, where errors that all lean the same way would add up.
"""

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import kernel
from engine.core.ttf.evaluate import ARRIVAL, DEPARTURE, require_room


@kernel
def thin(points: Float64Table, tolerance: float, cap_s: float, out: Float64Table) -> int:
    """Drops rows while the function stays within the tolerance, as `simplify` defines it.

    `out` may overlap `points` from below.
    """
    require_room(out, len(points))
    from_x = last_x = out[0, DEPARTURE] = points[0, DEPARTURE]
    from_y = last_y = out[0, ARRIVAL] = points[0, ARRIVAL]
    count, flattest, steepest = 1, -np.inf, np.inf  # The slopes that pass all rows left out
    for row in range(1, len(points)):
        x, y = points[row, DEPARTURE], points[row, ARRIVAL]
        width, rise = x - from_x, y - from_y
        if last_x > from_x and not (x > last_x and flattest * width <= rise <= steepest * width):
            out[count, DEPARTURE], out[count, ARRIVAL] = from_x, from_y = last_x, last_y
            count, flattest, steepest = count + 1, -np.inf, np.inf
            width, rise = x - from_x, y - from_y
        if width == 0:
            out[count, DEPARTURE], out[count, ARRIVAL] = from_x, from_y = x, y
            count += 1
        else:
            slack, per_width = tolerance * min(y - x, cap_s), 1 / width
            flattest = max(flattest, (rise - slack) * per_width)
            steepest = min(steepest, (rise + slack) * per_width)
        last_x, last_y = x, y
    if last_x > from_x:
        out[count, DEPARTURE], out[count, ARRIVAL] = last_x, last_y
        count += 1
    return count
