"""Lower bounds as rows of values at equal steps of time, linear in between.

A row's last value is its floor, which holds at all later times. A bound per bucket would lose a
bucket's rise at every level of the hierarchy; a line loses only where the true function bends.
Those losses add up too, so rows are linked in steps finer than the knots that an index stores.
"""

import numpy as np

from engine.algorithms.potentials.model import KNOT_S
from engine.core.base.arrays import Float32Array, Float32Table, Int32Array
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.network.traffic.segment_time import least_value
from engine.network.traffic.travel_time import pattern_piece
from engine.network.traffic.typical import Patterns

STEPS_PER_KNOT = 3
STEP_S = KNOT_S / STEPS_PER_KNOT
_PAST_STEP_S = 1e-6
_PER_STEP, _ONE, _ZERO = np.float32(1 / STEP_S), np.float32(1), np.float32(0)
_TINY = np.float32(1e-9)


@kernel_inline
def _line_below(
    first: float, last: float, excess: float, lowest: float, floor: float
) -> tuple[float, float]:
    """Returns the ends of a line under a function that dips `excess` below its chord."""
    if min(first, last) - excess >= floor:
        return first - excess, last - excess
    return max(lowest, floor), max(lowest, floor)


@kernel
def _scan_pattern(
    patterns: Patterns, pattern: int, start: float, end: float, first: float, last: float
) -> tuple[float, float]:
    """Returns a pattern's lowest value between two times, and its deepest dip below a chord."""
    time, lowest, excess, rise = start, np.inf, 0.0, (last - first) / (end - start)
    while time < end:
        at = (time + _PAST_STEP_S) % patterns.period_s
        value, slope, piece_end = pattern_piece(patterns, pattern, at)
        until = min(time + _PAST_STEP_S + piece_end - at, end)
        value -= slope * _PAST_STEP_S
        later = value + slope * (until - time)
        lowest = min(lowest, value, later)
        excess = max(excess, first + rise * (time - start) - value)
        excess = max(excess, first + rise * (until - start) - later)
        time = until
    return lowest, excess


@entry_kernel("extras")
def pattern_minima(
    patterns: Patterns, chosen: Int32Array, start: float, end: float, out: Float32Array
) -> None:
    """Writes the lowest value between two times of each of the chosen patterns."""
    for row in range(len(chosen)):
        out[row] = max(_scan_pattern(patterns, chosen[row], start, end, 0.0, 0.0)[0], 0.0)


@entry_kernel("extras")
def pattern_rows(patterns: Patterns, chosen: Int32Array, start: float, out: Float32Table) -> None:
    """Writes a row of lower bounds from `start` on for each of the chosen patterns."""
    for position in range(len(chosen)):
        pattern, row, limit = chosen[position], out[position], np.inf
        floor = least_value(patterns, pattern)
        last = pattern_piece(patterns, pattern, start % patterns.period_s)[0]
        for step in range(len(row) - 1):
            time = start + step * STEP_S
            first, last = (
                last,
                pattern_piece(patterns, pattern, (time + STEP_S) % patterns.period_s)[0],
            )
            lowest, excess = _scan_pattern(patterns, pattern, time, time + STEP_S, first, last)
            here, following = _line_below(first, last, excess, lowest, floor)
            row[step], limit = min(here, limit), following
        row[-1] = floor


@kernel_inline
def _value_at(row: Float32Array, position: float) -> float:
    step = min(int(position), len(row) - 2)
    return float(row[step] + min(position - step, 1.0) * (row[step + 1] - row[step]))


@kernel
def lower_to_link(
    first: Float32Array, second: Float32Array, out: Float32Array, ends: Float32Table
) -> float:
    """Lowers `out` to a bound on one row followed by another. Returns its highest value.

    `ends` is scratch: two rows, for the start and the end of each step's line.
    """
    floor, last, step = first[-1] + second[-1], len(out) - 1, 0
    starts, finishes = ends[0], ends[1]
    while step < last:
        shift, stop = int(first[step] * _PER_STEP), step
        low, high = shift * STEP_S, (shift + 1) * STEP_S
        while stop < last - shift - 1 and low <= first[stop + 1] < high:
            stop += 1
        if stop > step and low <= first[step] < high:
            reached = second[step + shift :]
            _link_run(first[step:], reached, low, floor, starts[step:stop], finishes[step + 1 :])
            step = stop
        else:
            starts[step], finishes[step + 1] = _link_step(first, second, step, floor)
            step += 1
    starts[last], finishes[0], highest = floor, np.inf, _ZERO
    for step in range(len(out)):
        out[step] = min(out[step], starts[step], finishes[step])
    for value in out:
        highest = max(highest, value)
    return float(highest)


@kernel_inline
def _link_step(
    first: Float32Array, second: Float32Array, step: int, floor: float
) -> tuple[float, float]:
    """Returns the ends of a line under the link of two rows, for any one step."""
    position, next_position = step + first[step] / STEP_S, step + 1 + first[step + 1] / STEP_S
    if max(position, next_position) >= len(first) - 1:  # Part of the step leads beyond the row
        lowest = min(first[step], first[step + 1]) + float(second[-1])
        return lowest, lowest
    onward, next_onward = _value_at(second, position), _value_at(second, next_position)
    here, following = first[step] + onward, first[step + 1] + next_onward
    excess, lowest = 0.0, min(here, following)
    low, high = min(position, next_position), max(position, next_position)
    for bend in range(int(low) + 1, int(high) + 1):
        share = (bend - position) / (next_position - position)
        excess = max(excess, onward + share * (next_onward - onward) - second[bend])
        before = first[step] + share * (first[step + 1] - first[step])
        lowest = min(lowest, before + second[bend])
    return _line_below(here, following, excess, lowest, floor)


@kernel
def _link_run(
    first: Float32Array,
    reached: Float32Array,
    shift_s: float,
    floor: float,
    starts: Float32Array,
    finishes: Float32Array,
) -> None:
    """Does what `_link_step` does in vector lanes, for steps that each lead over exactly one bend.

    `first` lies less than a step above `shift_s`, and `reached` begins that much later.
    """
    shift, least = np.float32(shift_s), np.float32(floor)
    for step in range(len(starts)):
        early, late, bend = first[step], first[step + 1], reached[step + 1]
        short, past = max(_ONE - (early - shift) * _PER_STEP, _TINY), (late - shift) * _PER_STEP
        onward = bend + short * (reached[step] - bend)
        next_onward = bend + past * (reached[step + 2] - bend)
        share = short / (short + past)
        excess = max(onward + share * (next_onward - onward) - bend, _ZERO)
        here, following = early + onward, late + next_onward
        flat = max(min(here, following, early + share * (late - early) + bend), least)
        fits = min(here, following) - excess >= least
        starts[step] = here - excess if fits else flat
        finishes[step] = following - excess if fits else flat


@kernel
def lower_to_knots(row: Float32Array, out: Float32Array) -> None:
    """Fills `out` with a bound on the row's beginning that bends only at knots."""
    limit = np.inf
    for knot in range(len(out) - 1):
        steps = row[knot * STEPS_PER_KNOT :]
        first, last = steps[0], steps[STEPS_PER_KNOT]
        excess, lowest = 0.0, min(first, last)
        for step in range(1, STEPS_PER_KNOT):
            excess = max(excess, first + (last - first) * (step / STEPS_PER_KNOT) - steps[step])
            lowest = min(lowest, steps[step])
        here, following = _line_below(first, last, excess, lowest, row[-1])
        out[knot], limit = min(here, limit), following
    out[-1] = limit
