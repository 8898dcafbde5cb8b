"""Encodes bounds in one byte each, rounded down."""

from engine.algorithms.potentials.model import MOST_CODE, TimedBounds
from engine.core.base.arrays import Float32Array, Float32Table, UInt8Table
from engine.core.jit.kernel import entry_kernel, kernel_inline


@kernel_inline
def encode_arc(timed: TimedBounds, arc: int, times: Float32Array, codes: UInt8Table) -> None:
    """Encodes one arc's times. The k-th goes to row k of `codes`."""
    column, least_s, step_s = timed.column[arc], timed.arcs.least_s[arc], timed.step_s[arc]
    for slot in range(len(codes) if column > 0 else 0):
        codes[slot, column] = int(min(max((times[slot] - least_s) / step_s, 0.0), MOST_CODE))


@entry_kernel("extras")
def encode(timed: TimedBounds, times: Float32Table, codes: UInt8Table) -> None:
    """Encodes all arcs. `times` has a row for each arc of the supergraph."""
    for arc in range(len(timed.column)):
        encode_arc(timed, arc, times[timed.supergraph_arc[arc]], codes)
