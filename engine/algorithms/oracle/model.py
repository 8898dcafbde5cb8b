"""The oracle as an index stores it, and how a summary is read.

Vertices have slots, and 256 slots that lie close together make a block. A block begins with a word
per slot: the offset of a function in its high half, and a shift in its low half. A function is its
count of points, then a word for each: a sample's number in the high half, and units of time in the
low half. Neighbours share a function where a shift makes it fit.
"""

import numpy as np

from engine.core.base.arrays import (
    BoolArray,
    Float64Array,
    Float64Table,
    Int32Array,
    UInt32Array,
    UInt32Table,
)
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline

BLOCK = 256
NO_BLOCK = 0xFFFFFFFF
UNKNOWN, UNREACHABLE = 0, 1  # In place of a slot's word
HALF = 0xFFFF
MOST_UNITS = NO_SHIFT = 0x7FFF
NO_LANDMARK = NO_SAMPLE = -1
LEAD_S = 900.0  # Samples go on for so long after the window: the way to a landmark takes time


class Summaries(Bundle):
    """The summaries of some landmarks, which all use the same sample times."""

    times: Float64Array  # Of the samples
    is_covered: BoolArray  # From each sample to the next
    unit_s: float
    block_start: UInt32Table  # By landmark and block
    words: UInt32Array


class Oracle(Bundle):
    """One vehicle's landmarks and their summaries."""

    window: Float64Table  # In the week
    vertex_slot: Int32Array
    vertex_landmark: Int32Array
    landmark_vertex: Int32Array
    global_count: int  # The other landmarks know only their surroundings, and serve only HORN
    tolerance: float
    summaries: Summaries  # Times lie in the patterns' period


class LiveSummaries(Bundle):
    """Summaries under the slowdowns of one span of time. Unchanged blocks are left out."""

    start: float
    end: float
    rule_is_known: BoolArray  # For each live rule
    landmark_row: Int32Array  # Empty if there are none
    summaries: Summaries  # Times are instants


_NO_INTS = np.zeros(0, np.int32)
NO_SUMMARIES = Summaries(
    times=np.zeros(0),
    is_covered=np.zeros(0, np.bool_),
    unit_s=1.0,
    block_start=np.zeros((0, 0), np.uint32),
    words=np.zeros(0, np.uint32),
)
NO_ORACLE = Oracle(
    window=np.zeros((0, 2)),
    vertex_slot=_NO_INTS,
    vertex_landmark=_NO_INTS,
    landmark_vertex=_NO_INTS,
    global_count=0,
    tolerance=0.0,
    summaries=NO_SUMMARIES,
)
NO_LIVE_SUMMARIES = LiveSummaries(
    start=np.inf,
    end=-np.inf,
    rule_is_known=np.zeros(0, np.bool_),
    landmark_row=_NO_INTS,
    summaries=NO_SUMMARIES,
)


@kernel
def sample_before(summaries: Summaries, time: float) -> int:
    """Returns the last sample up to a time, or NO_SAMPLE if the summaries do not cover the time."""
    sample = int(np.searchsorted(summaries.times, time, side="right")) - 1
    return sample if sample != NO_SAMPLE and summaries.is_covered[sample] else NO_SAMPLE


@kernel_inline
def has_block(summaries: Summaries, row: int, slot: int) -> bool:
    return bool(summaries.block_start[row, slot // BLOCK] != NO_BLOCK)


@kernel
def summary_s(summaries: Summaries, row: int, slot: int, sample: int, time: float) -> float:
    """Returns the time from a landmark to a vertex's slot, or NaN if it is not known."""
    if sample == NO_SAMPLE or not has_block(summaries, row, slot):
        return np.nan
    block, words = np.int64(summaries.block_start[row, slot // BLOCK]), summaries.words
    entry = np.int64(words[block + slot % BLOCK])
    if entry <= UNREACHABLE:
        return np.inf if entry == UNREACHABLE else np.nan
    low = block + (entry >> 16) + 1
    high = low + np.int64(words[low - 1]) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if np.int64(words[middle]) >> 16 <= sample else (low, middle)
    before, after = np.int64(words[low]), np.int64(words[high])
    start, end = summaries.times[before >> 16], summaries.times[after >> 16]
    units = (before & HALF) + (time - start) / (end - start) * ((after & HALF) - (before & HALF))
    return float(max(units + (entry & HALF) - NO_SHIFT, 0.0) * summaries.unit_s)
