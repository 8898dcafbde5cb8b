"""Bounds in one byte each, rounded down."""

from engine.arrays import Float32Array, Float32Table, UInt8Table
from engine.jit import kernel, kernel_inline
from engine.potentials.model import MOST_CODE, TimedBounds


@kernel_inline
def encode_arc(timed: TimedBounds, arc: int, times: Float32Array, codes: UInt8Table) -> None:
    """The k-th time goes to row k of `codes`."""
    column, least_s, step_s = timed.column[arc], timed.arcs.least_s[arc], timed.step_s[arc]
    for slot in range(len(codes) if column > 0 else 0):
        codes[slot, column] = int(min(max((times[slot] - least_s) / step_s, 0.0), MOST_CODE))


@kernel
def encode(timed: TimedBounds, times: Float32Table, codes: UInt8Table) -> None:
    """`times` has a row for each of the shape's arcs."""
    for arc in range(len(timed.column)):
        encode_arc(timed, arc, times[timed.shape_arc[arc]], codes)
