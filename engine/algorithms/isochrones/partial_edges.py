"""Finds where on a road the time runs out, by bisection."""

from engine.core.base.arrays import Float64Array
from engine.core.jit.kernel import entry_kernel
from engine.network.graph.virtual_edges import FORWARD, VirtualEdges
from engine.network.traffic.travel_time import Timing
from engine.network.traffic.waiting import stretch_arrival, turn_arrival

_HALVINGS = 30


@entry_kernel("query")
def cut_partial_edges(
    timing: Timing,
    stretches: VirtualEdges,
    times: Float64Array,
    direction: int,
    limit: float,
    cuts: Float64Array,
) -> None:
    """Writes into `cuts` how much of each stretch of road is driven within the time `limit`.

    Forward, the vehicle stands before the turn onto the stretch at `times[row]`, and the cut is the
    last position that it reaches by `limit`. Backward, the cut is the first position from which a
    vehicle that leaves at `limit` reaches the stretch's end by `times[row]`.
    """
    for row in range(len(times)):
        road, start, end = stretches.road[row], stretches.start[row], stretches.end[row]
        if direction == FORWARD:
            condition, turn_s = stretches.turn_condition[row], stretches.turn_s[row]
            departure, by = turn_arrival(timing, condition, turn_s, times[row]), limit
            within, beyond = start, end
        else:
            departure, by, within, beyond = limit, times[row], end, start
        if stretch_arrival(timing, road, start, end, departure) <= by:
            cuts[row] = beyond
            continue
        for _ in range(_HALVINGS):
            middle = (within + beyond) / 2
            first, last = (start, middle) if direction == FORWARD else (middle, end)
            if stretch_arrival(timing, road, first, last, departure) <= by:
                within = middle
            else:
                beyond = middle
        cuts[row] = within
