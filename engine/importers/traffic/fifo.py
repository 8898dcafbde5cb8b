"""Enforces the FIFO property: where leaving later would arrive earlier, the vehicle waits."""

import numpy as np

from engine.core.base.arrays import Float32Array, Float64Array
from engine.importers.traffic.periodic import Curve, distinct_breakpoints


def steepest_fall(curve: Curve) -> float:
    """Returns the curve's steepest fall per second: infinite for a closure or a jump down."""
    if np.isinf(curve.values).any():
        return np.inf
    curve = curve.with_ends()
    falls = curve.values.astype(np.float64) - np.roll(curve.values, -1)
    spans = np.append(np.diff(curve.times), 0)
    falling = falls > 0
    with np.errstate(divide="ignore"):
        return float((falls[falling] / spans[falling]).max(initial=0))


def repair_by_waiting(curve: Curve, scale: float) -> tuple[Curve, bool]:
    """Returns `scale * curve` in seconds, lowered so that no later departure arrives earlier.

    Also returns whether the input was at fault, and not just its rounding to float32.
    """
    curve = curve.with_ends()
    times, is_open = curve.times, np.isfinite(curve.values)
    seconds = np.full(len(times), np.inf)
    seconds[is_open] = scale * curve.values[is_open].astype(np.float64)
    arrivals = times + seconds
    next_period = curve.period_s + arrivals.min()
    earliest = np.minimum(np.minimum.accumulate(arrivals[::-1])[::-1], next_period)
    rounding = 4 * np.finfo(np.float32).eps * seconds[is_open].max()
    at_fault = bool((arrivals - earliest).max() > rounding)

    times, earliest = _with_crossings(times, arrivals, earliest)
    values = _rounded(times, earliest - times)
    keep = distinct_breakpoints(times, values)
    return Curve(curve.period_s, times[keep], values[keep]), at_fault


def _with_crossings(
    times: Float64Array, arrivals: Float64Array, earliest: Float64Array
) -> tuple[Float64Array, Float64Array]:
    """Adds a breakpoint wherever waiting starts to pay between two breakpoints."""
    level = earliest[1:]
    piece = np.flatnonzero((arrivals[:-1] < level) & (level < arrivals[1:]))
    share = (level[piece] - arrivals[piece]) / (arrivals[piece + 1] - arrivals[piece])
    crossings = times[piece] + share * (times[piece + 1] - times[piece])
    inside = (times[piece] < crossings) & (crossings < times[piece + 1])
    piece, crossings = piece[inside], crossings[inside]
    return np.insert(times, piece + 1, crossings), np.insert(earliest, piece + 1, level[piece])


def _rounded(times: Float64Array, seconds: Float64Array) -> Float32Array:
    """Rounds to float32, and lowers the last digit wherever that would break the FIFO property.

    Raising instead would pass a long wait's coarse rounding on to the short time after it.
    """
    values = seconds.astype(np.float32)
    while True:
        values[-1] = min(values[0], values[-1])
        arrivals = times + values
        allowed = np.minimum.accumulate(arrivals[::-1])[::-1]
        late = arrivals > allowed
        if not late.any():
            return values
        next_down = np.nextafter(values[late], np.float32(0))
        values[late] = np.minimum(next_down, allowed[late] - times[late])
