"""Live traffic as the engine reads it: rules that slow a segment for a while."""

import numpy as np

from engine.arrays import BoolArray, Float64Array, Int32Array
from engine.bundle import Bundle


class LiveRules(Bundle):
    """From `start` to `end`, a segment takes at least `floor_s`, and `extra_s` more than typical.

    Rules are sorted by segment. Their times are seconds since 1970.
    """

    road_affected: BoolArray  # Empty if there are no rules
    segment: Int32Array
    start: Float64Array
    end: Float64Array
    floor_s: Float64Array  # Infinite for a closure
    extra_s: Float64Array


NO_RULES = LiveRules(
    road_affected=np.zeros(0, np.bool_),
    segment=np.zeros(0, np.int32),
    start=np.zeros(0),
    end=np.zeros(0),
    floor_s=np.zeros(0),
    extra_s=np.zeros(0),
)
