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


class Sources(Bundle):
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

    sources: Sources
    patterns: Float32Table
    arc_row: Int32Array
    rows: Float32Table
    highest_s: Float32Array  # By row
    free: Int32Array
    free_count: int
    scratch: Float32Table
    ends: Float32Table


def new_linking(sources: Sources, patterns: Float32Table, room: int) -> Linking:
    """Allocates `room` rows for a stretch. `patterns` has the rows of all patterns for it."""
    steps = patterns.shape[1]
    return Linking(
        sources=sources,
        patterns=patterns,
        arc_row=np.full(len(sources.least_s), _NO_ROW, np.int32),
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
    supergraph = linking.sources.timed.supergraph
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
        timed_arc = linking.sources.timed_arc[arc]
        step_s = 0.0 if timed_arc == CONSTANT else linking.sources.timed.step_s[timed_arc]
        linking.highest_s[row] = linking.sources.least_s[arc] + MOST_CODE * step_s
        _fill(linking.rows[row], linking.highest_s[row])
    return int(linking.arc_row[arc])


@kernel
def _store(linking: Linking, arc: int, codes: UInt8Table) -> None:
    """Encodes the arc's final row, and frees it."""
    timed, timed_arc = linking.sources.timed, linking.sources.timed_arc[arc]
    row, knots = linking.arc_row[arc], linking.scratch[0][: len(codes)]
    if timed_arc != CONSTANT and timed.column[timed_arc] > 0:
        lower_to_knots(linking.rows[row], knots)
        encode_arc(timed, timed_arc, knots, codes)
    linking.free[linking.free_count] = row
    linking.free_count += 1


@kernel
def _link_edges(linking: Linking, arc: int) -> None:
    """Lowers the arc's row by the graph's own edges, which makes it final."""
    sources, row, turn = linking.sources, _row_for(linking, arc), linking.scratch[0]
    if sources.timed_arc[arc] == CONSTANT:
        return
    for edge in sources.edges.item[sources.edges.first[arc] : sources.edges.first[arc + 1]]:
        road = _link_road(linking, sources.road[edge])
        if road > 0:
            _fill(turn, sources.turn_s[edge])
            lower_to_link(turn, linking.scratch[road], linking.rows[row], linking.ends)


@kernel
def _link_road(linking: Linking, road: int) -> int:
    """Bounds a road's time. Returns the row of the scratch that holds it, or 0 if it is closed."""
    sources, typical = linking.sources, linking.sources.typical
    own, so_far = linking.scratch[0], 1
    _fill(linking.scratch[so_far], 0.0)
    for segment in range(sources.first_segment[road], sources.first_segment[road + 1]):
        pattern, linked = typical.segment_pattern[segment], 3 - so_far  # Rows 1 and 2 take turns
        constant_s = segment_time_s(typical, segment, 1.0, sources.floor_s[segment])
        if constant_s == np.inf:
            return 0
        if pattern == NO_PATTERN:
            _fill(own, constant_s)
        else:
            _bound_segment(sources, segment, linking.patterns[pattern], own)
        _fill(linking.scratch[linked], np.inf)
        lower_to_link(linking.scratch[so_far], own, linking.scratch[linked], linking.ends)
        so_far = linked
    return so_far


@kernel
def _bound_segment(
    sources: Sources, segment: int, pattern: Float32Array, out: Float32Array
) -> None:
    """Turns the row of a pattern's bounds into that of a segment's.

    Beside a step that the top speed raises, the bound stays at the top speed's time. Otherwise the
    line between the two steps would be too high.
    """
    typical, floor_s, last = sources.typical, float(sources.floor_s[segment]), len(out) - 1
    for step in range(len(out)):
        lowest = min(pattern[max(step - 1, 0)], pattern[step], pattern[min(step + 1, last)])
        is_capped = scaled_time_s(typical, segment, lowest) < floor_s
        out[step] = floor_s if is_capped else scaled_time_s(typical, segment, pattern[step])


@kernel_inline
def _relax(linking: Linking, arc: int, first: int, second: int) -> None:
    sources, rows = linking.sources, linking.rows
    least_s = sources.least_s[first] + sources.least_s[second]
    if sources.timed_arc[arc] != CONSTANT and least_s < np.inf:
        row = _row_for(linking, arc)
        if least_s < linking.highest_s[row]:
            before, after = rows[linking.arc_row[first]], rows[linking.arc_row[second]]
            linking.highest_s[row] = lower_to_link(before, after, rows[row], linking.ends)
