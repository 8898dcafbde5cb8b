"""What segments take at one moment."""

import numpy as np

from engine.core.base.arrays import Float64Array, Int32Array
from engine.core.jit.kernel import entry_kernel
from engine.network.traffic.travel_time import Timing, typical_s
from engine.network.traffic.waiting import first_rule, live_state, typical_wait_s


@entry_kernel("query")
def probe_segments(
    timing: Timing, segments: Int32Array, time: float, seconds: Float64Array
) -> None:
    """Infinite where a vehicle would have to wait, whatever the cause."""
    for row, segment in enumerate(segments):
        floor_s, extra_s, _ = live_state(timing, segment, first_rule(timing.live, segment), time)
        seconds[row] = max(floor_s, typical_s(timing, segment, time) + extra_s)
        if typical_wait_s(timing, segment, time) > 0:
            seconds[row] = np.inf
