"""Driving one function after another."""

from engine.arrays import Float64Table
from engine.functions.polyline import (
    ARRIVAL,
    DEPARTURE,
    append,
    arrival_after_row,
    last_row_up_to,
    require_room,
)
from engine.jit import kernel


@kernel
def link(first: Float64Table, second: Float64Table, out: Float64Table) -> int:
    """The function `second(first(t))`, over the departures of `first`."""
    require_room(out, len(first) + len(second))
    left, reached = first[0, DEPARTURE], first[0, ARRIVAL]
    passed = last_row_up_to(second, DEPARTURE, reached)
    count = append(out, 0, left, arrival_after_row(second, passed, reached))
    for row in range(1, len(first)):
        next_left, next_reached = first[row, DEPARTURE], first[row, ARRIVAL]
        while passed + 1 < len(second) and second[passed + 1, DEPARTURE] <= next_reached:
            passed += 1
            # A jump in `first` leaps over these rows: nobody reaches them.
            if next_left > left:
                share = (second[passed, DEPARTURE] - reached) / (next_reached - reached)
                departure = min(left + share * (next_left - left), next_left)
                count = append(out, count, departure, second[passed, ARRIVAL])
        left, reached = next_left, next_reached
        count = append(out, count, left, arrival_after_row(second, passed, reached))
    return count
