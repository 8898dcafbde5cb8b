"""The link operation: the travel time function of one path followed by another."""

import numpy as np

from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import entry_kernel
from engine.core.ttf.evaluate import (
    ARRIVAL,
    DEPARTURE,
    append,
    arrival_after_row,
    before_row,
    last_row_up_to,
    require_room,
)


@entry_kernel("query")
def link(first: Float64Table, second: Float64Table, out: Float64Table) -> int:
    """Writes the function `second(first(t))`, over the departures of `first`."""
    require_room(out, len(first) + len(second))
    reached = first[0, ARRIVAL]
    passed = last_row_up_to(second, DEPARTURE, reached)
    count = append(out, 0, first[0, DEPARTURE], arrival_after_row(second, passed, reached))
    row, ahead = 1, passed + 1
    while row < len(first):
        # The next row is that of the function with the earlier time at the joint.
        reached = first[row, ARRIVAL]
        joint = second[ahead, DEPARTURE] if ahead < len(second) else np.inf
        time = min(reached, joint)
        if 0 < ahead < len(second):
            arrival = before_row(second, ahead, DEPARTURE, time)
        else:
            arrival = arrival_after_row(second, ahead - 1, time)
        count = append(out, count, before_row(first, row, ARRIVAL, time), arrival)
        ahead += joint <= reached
        row += joint > reached
    return count
