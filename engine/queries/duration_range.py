"""The range within which most real trips fall, from the calibration of learned traffic.

An index keeps the calibration in `info["duration_range"]`. `low[hour][k]` and `high[hour][k]` are
ratios of real over predicted time, for a departure in that local hour and a predicted time of
`durations_s[k]`, which ascend. It holds for the `vehicles` that it lists.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.base.arrays import Float64Array


def range_ratios(
    calibration: Mapping[str, Any], hours: ArrayLike, durations_s: ArrayLike
) -> tuple[Float64Array, Float64Array]:
    """Returns the low and the high ratio for trips, by hour of departure and predicted time.

    Ratios are linear in the logarithm of the time, and constant beyond the calibrated times.
    """
    known_s, hour = np.asarray(calibration["durations_s"], np.float64), np.asarray(hours, np.int64)
    logarithm = np.log(np.maximum(durations_s, known_s[0]))
    place = np.interp(logarithm, np.log(known_s), np.arange(len(known_s)))
    below = place.astype(np.int64)
    above, share = np.minimum(below + 1, len(known_s) - 1), place - below
    low, high = (
        ratios[hour, below] * (1 - share) + ratios[hour, above] * share
        for ratios in (np.asarray(calibration["low"]), np.asarray(calibration["high"]))
    )
    return low, high


def duration_range_s(
    info: Mapping[str, Any], vehicle: str, hour: int, driving_s: float, standing_s: float
) -> tuple[float, float] | None:
    """Returns the range of one trip's duration, or None if the index has none for the vehicle.

    `standing_s`, the time of its stops and waits, is the same at both ends.
    """
    calibration = info.get("duration_range")
    if not calibration or vehicle not in calibration["vehicles"]:
        return None
    low, high = range_ratios(calibration, hour, driving_s)
    return float(low * driving_s + standing_s), float(high * driving_s + standing_s)
