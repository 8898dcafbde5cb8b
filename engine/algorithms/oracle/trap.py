"""The trapezoidal method (TRAP): when to sample, so that no travel time strays far in between.

If a travel time D can rise by at most `rise * D` and fall by at most `fall * D` per second, then
between two samples it lies in a trapezoid, at most `step * (rise + fall) * D / 4` from their chord.
As in the paper, the slopes are measured, here from a few landmarks and for each five minutes of the
period. Bounds that follow from the patterns alone are ten times as steep.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.algorithms.oracle.sampling import SamplingGraph, new_sampler, sample
from engine.core.base.arrays import BoolArray, Float64Array, Float64Table
from engine.core.base.threads import on_all_cores
from engine.core.jit.simd import LANES

PACKING_SHARE = 0.2  # Of the tolerance. The rest is for the time between samples
_BIN_S, _TICK_S = 300.0, 30.0
_LEAST_STEP_S_PER_TOLERANCE = 6000.0  # Steeper data gets a wider bound, and not a longer build
_SHORTEST_TRIP_S = 20.0  # A summary of a shorter one may be off by a second anyway


@dataclass(frozen=True)
class Slopes:
    """The steepest relative slopes seen from the trial landmarks, for each five minutes."""

    rise: list[float]
    fall: list[float]


@dataclass(frozen=True)
class Schedule:
    """The times of the samples."""

    times: Float64Array
    is_covered: BoolArray
    bound: float  # The tolerance, unless the slopes are too steep for it


def measured_slopes(
    sampling_graph: SamplingGraph, spans: Float64Table, trials: Sequence[int]
) -> Slopes:
    """Measures the slopes of the trips from a few landmarks, for departures within the spans."""
    count = math.ceil(sampling_graph.typical.patterns.period_s / _BIN_S)
    firsts = [
        first
        for start, end in spans.tolist()
        for first in range(int(start / _BIN_S), math.ceil(end / _BIN_S), LANES - 1)
    ]

    def steepest(first: int) -> Float64Table:
        sampler = new_sampler(
            sampling_graph.replace(departures=(first + np.arange(LANES)) * _BIN_S)
        )
        rates = np.zeros((2, LANES - 1))
        for vertex in trials:
            sample(sampler, vertex, len(sampler.known))
            units = sampler.units[sampler.known == LANES].astype(np.float32)
            shares = np.diff(units) / np.maximum(
                units[:, 1:], _SHORTEST_TRIP_S / sampling_graph.unit_s
            )
            rates = np.maximum(rates, [shares.max(0, initial=0), -shares.min(0, initial=0)])
        return rates / _BIN_S

    slopes = np.zeros((2, count))
    for first, rates in zip(firsts, on_all_cores(steepest, firsts), strict=True):
        slopes[:, (first + np.arange(LANES - 1)) % count] = rates
    return Slopes(*slopes.tolist())


def schedule_for(slopes: Slopes, spans: Float64Table, tolerance: float) -> Schedule:
    """Spaces the samples as widely as the tolerance allows."""
    packing = PACKING_SHARE * tolerance
    allowed, worst = (tolerance - packing) / (1 + packing), 0.0
    times, is_covered = list[float](), list[bool]()
    for time, end in spans.tolist():
        while time < end:
            times.append(time)
            time, error = _step(slopes, time, end, allowed, _LEAST_STEP_S_PER_TOLERANCE * tolerance)
            worst = max(worst, error)
        times.append(end)
        is_covered += [True] * (len(times) - len(is_covered) - 1) + [False]
    bound = tolerance if worst <= allowed else worst + packing * (1 + worst)
    return Schedule(np.array(times), np.array(is_covered), bound)


def _step(
    slopes: Slopes, start: float, end: float, allowed: float, least_s: float
) -> tuple[float, float]:
    """Returns the next sample's time, and the most that the chord to it may be off."""
    time, error, rise, fall = start, 0.0, 0.0, 0.0
    while time < end:
        later = min(time + _TICK_S, end)
        for edge in (time, later - 1e-6):
            position = int(edge / _BIN_S) % len(slopes.rise)
            rise, fall = max(rise, slopes.rise[position]), max(fall, slopes.fall[position])
        wider = (later - start) * (rise + fall) / 4
        if wider > allowed and time - start >= least_s:
            break
        time, error = later, wider
    return time, error
