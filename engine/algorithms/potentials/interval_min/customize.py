"""Customizes the hierarchy with lower bound functions, for one stretch of time.

An arc has a row only from its first triangle until its lower rank has been processed. In nested
dissection order those are few, so the rows stay small enough for the processor's cache.
"""

import numpy as np

from engine.algorithms.cch.hierarchy import top_pair
from engine.algorithms.cch.model import DOWN, UP
from engine.algorithms.potentials.interval_min.bound_functions import lower_to_knots, lower_to_link
from engine.algorithms.potentials.model import MOST_CODE, TimedBounds
from engine.algorithms.potentials.quantize import encode_arc
from engine.core.base.arrays import Float32Array, Float32Table, Int32Array, UInt8Table
from engine.core.base.scratch import ScratchFullError
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.structures.csr import Groups
from engine.network.traffic.segment_time import scaled_time_s, segment_time_s
from engine.network.traffic.typical import NO_PATTERN, TypicalTraffic

CONSTANT, _NO_ROW = -1, -1


class LinkingInputs(Bundle):
    """The inputs that all stretches share."""

    timed: TimedBounds
    least_s: Float32Array  # By the supergraph's arcs, as are the next two
    timed_arc: Int32Array  # Or CONSTANT, if the arc counts with its least time
    edges: Groups
    road: Int32Array
    turn_s: Float32Array
    first_segment: Int32Array
    typical: TypicalTraffic
    floor_s: Float32Array


class Linking(Bundle):
    """The rows in use, and the scratch memory, of one stretch."""

    inputs: LinkingInputs
    patterns: Float32Table
    arc_row: Int32Array
    rows: Float32Table
    highest_s: Float32Array  # By row
    free: Int32Array
    free_count: int
    scratch: Float32Table
    ends: Float32Table


def new_linking(inputs: LinkingInputs, patterns: Float32Table, room: int) -> Linking:
    """Allocates `room` rows for a stretch. `patterns` has the rows of all patterns for it."""
    steps = patterns.shape[1]
    return Linking(
        inputs=inputs,
        patterns=patterns,
        arc_row=np.full(len(inputs.least_s), _NO_ROW, np.int32),
        rows=np.empty((room, steps), np.float32),
        highest_s=np.empty(room, np.float32),
        free=np.arange(room, dtype=np.int32),
        free_count=room,
        scratch=np.empty((3, steps), np.float32),
        ends=np.empty((2, steps), np.float32),
    )


@entry_kernel("extras")
def link_arcs(linking: Linking, codes: UInt8Table) -> None:
    """Links the bounds over all lower triangles, and fills a row of `codes` for each knot."""
    supergraph = linking.inputs.timed.supergraph
    for rank in range(len(supergraph.first) - 1):
        first, end = supergraph.first[rank], supergraph.first[rank + 1]
        for arc in range(2 * first, 2 * end):
            _link_edges(linking, arc)
        for near in range(first, end):
            top = int(supergraph.first[supergraph.upper[near]])
            for far in range(near + 1, end):
                top = top_pair(supergraph, top, far)
                _relax(linking, 2 * top + UP, 2 * near + DOWN, 2 * far + UP)
                _relax(linking, 2 * top + DOWN, 2 * far + DOWN, 2 * near + UP)
        for arc in range(2 * first, 2 * end):
            _store(linking, arc, codes)


@kernel_inline
def _fill(row: Float32Array, value: float) -> None:
    for step in range(len(row)):
        row[step] = value


@kernel
def _row_for(linking: Linking, arc: int) -> int:
    """Returns the arc's row. A new one starts at the most that a code can express."""
    if linking.arc_row[arc] == _NO_ROW:
        if linking.free_count == 0:
            raise ScratchFullError
        linking.free_count -= 1
        row = linking.arc_row[arc] = linking.free[linking.free_count]
        timed_arc = linking.inputs.timed_arc[arc]
        step_s = 0.0 if timed_arc == CONSTANT else linking.inputs.timed.step_s[timed_arc]
        linking.highest_s[row] = linking.inputs.least_s[arc] + MOST_CODE * step_s
        _fill(linking.rows[row], linking.highest_s[row])
    return int(linking.arc_row[arc])


@kernel
def _store(linking: Linking, arc: int, codes: UInt8Table) -> None:
    """Encodes the arc's final row, and frees it."""
    timed, timed_arc = linking.inputs.timed, linking.inputs.timed_arc[arc]
    row, knots = linking.arc_row[arc], linking.scratch[0][: len(codes)]
    if timed_arc != CONSTANT and timed.column[timed_arc] > 0:
        lower_to_knots(linking.rows[row], knots)
        encode_arc(timed, timed_arc, knots, codes)
    linking.free[linking.free_count] = row
    linking.free_count += 1


@kernel
def _link_edges(linking: Linking, arc: int) -> None:
    """Lowers the arc's row by the graph's own edges, which makes it final."""
    inputs, row, turn = linking.inputs, _row_for(linking, arc), linking.scratch[0]
    if inputs.timed_arc[arc] == CONSTANT:
        return
    for edge in inputs.edges.item[inputs.edges.first[arc] : inputs.edges.first[arc + 1]]:
        road = _link_road(linking, inputs.road[edge])
        if road > 0:
            _fill(turn, inputs.turn_s[edge])
            lower_to_link(turn, linking.scratch[road], linking.rows[row], linking.ends)


@kernel
def _link_road(linking: Linking, road: int) -> int:
    """Bounds a road's time. Returns the row of the scratch that holds it, or 0 if it is closed."""
    inputs, typical = linking.inputs, linking.inputs.typical
    own, so_far = linking.scratch[0], 1
    _fill(linking.scratch[so_far], 0.0)
    for segment in range(inputs.first_segment[road], inputs.first_segment[road + 1]):
        pattern, linked = typical.segment_pattern[segment], 3 - so_far  # Rows 1 and 2 take turns
        constant_s = segment_time_s(typical, segment, 1.0, inputs.floor_s[segment])
        if constant_s == np.inf:
            return 0
        if pattern == NO_PATTERN:
            _fill(own, constant_s)
        else:
            _bound_segment(inputs, segment, linking.patterns[pattern], own)
        _fill(linking.scratch[linked], np.inf)
        lower_to_link(linking.scratch[so_far], own, linking.scratch[linked], linking.ends)
        so_far = linked
    return so_far


@kernel
def _bound_segment(
    inputs: LinkingInputs, segment: int, pattern: Float32Array, out: Float32Array
) -> None:
    """Turns the row of a pattern's bounds into that of a segment's.

    Beside a step that the top speed raises, the bound stays at the top speed's time. Otherwise the
    line between the two steps would be too high.
    """
    typical, floor_s, last = inputs.typical, float(inputs.floor_s[segment]), len(out) - 1
    for step in range(len(out)):
        lowest = min(pattern[max(step - 1, 0)], pattern[step], pattern[min(step + 1, last)])
        is_capped = scaled_time_s(typical, segment, lowest) < floor_s
        out[step] = floor_s if is_capped else scaled_time_s(typical, segment, pattern[step])


@kernel_inline
def _relax(linking: Linking, arc: int, first: int, second: int) -> None:
    inputs, rows = linking.inputs, linking.rows
    least_s = inputs.least_s[first] + inputs.least_s[second]
    if inputs.timed_arc[arc] != CONSTANT and least_s < np.inf:
        row = _row_for(linking, arc)
        if least_s < linking.highest_s[row]:
            before, after = rows[linking.arc_row[first]], rows[linking.arc_row[second]]
            linking.highest_s[row] = lower_to_link(before, after, rows[row], linking.ends)
