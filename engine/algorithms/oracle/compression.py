"""Compresses a landmark's samples into blocks of summaries, in the form that `model.py` describes.

Collinear samples are merged into one piece, and neighbouring vertices share a function.
"""

import numpy as np

from engine.algorithms.oracle.model import BLOCK, HALF, NO_BLOCK, NO_SHIFT, UNKNOWN, UNREACHABLE
from engine.algorithms.oracle.sampling import UNREACHED, Sampler
from engine.core.base.arrays import BoolArray, Int32Array, Int32Table, UInt16Array, UInt32Array
from engine.core.base.scratch import Scratch, ScratchFullError
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline

_SLACK_S = 1.0  # Or the landmark's neighbours could share nothing
_STRIDE = 64


class Packer(Bundle):
    """The output and the scratch memory for compressing one landmark's samples."""

    sampler: Sampler
    tolerance: float
    block_start: UInt32Array
    words: UInt32Array
    size: int

    low: Int32Array  # The band around one vertex's samples
    high: Int32Array
    functions: Int32Table  # Of the current block, at every sample
    offsets: Int32Array


def new_packer(sampler: Sampler, tolerance: float) -> Packer:
    slots, samples = sampler.units.shape
    return Packer(
        sampler=sampler,
        tolerance=tolerance,
        block_start=np.zeros(-(-slots // BLOCK), np.uint32),
        words=np.empty(2 * slots + 2 * HALF, np.uint32),
        size=0,
        low=np.zeros(samples, np.int32),
        high=np.zeros(samples, np.int32),
        functions=np.zeros((BLOCK, samples), np.int32),
        offsets=np.zeros(BLOCK, np.int32),
    )


def resolution_s(unit_s: float) -> float:
    """Returns how far a summary may be off, beyond its relative tolerance."""
    return _SLACK_S + 2 * unit_s


def packed(packer: Packer, is_global: bool, wanted: BoolArray) -> tuple[UInt32Array, UInt32Array]:
    """Compresses the wanted blocks of the last landmark sampled. Returns their starts and words."""

    def pack(words: UInt32Array) -> None:
        packer.words = words
        pack_blocks(packer, is_global, wanted)

    Scratch(lambda size: np.empty(size, np.uint32), len(packer.words)).run(pack)
    return packer.block_start.copy(), packer.words[: packer.size].copy()


@entry_kernel("extras")
def pack_blocks(packer: Packer, is_global: bool, wanted: BoolArray) -> None:
    known, samples = packer.sampler.known, len(packer.low)
    packer.size = 0
    for block in range(len(packer.block_start)):
        informed = 0
        for count in known[block * BLOCK : (block + 1) * BLOCK]:
            informed += count == samples
        packer.block_start[block] = NO_BLOCK
        if wanted[block] and (is_global or informed > BLOCK // 8):
            packer.block_start[block] = packer.size
            _pack_block(packer, block * BLOCK, is_global)


@kernel
def _pack_block(packer: Packer, first: int, is_global: bool) -> None:
    """Compresses one block. Each vertex shares an earlier function if one fits, or gets its own."""
    sampler, words, samples = packer.sampler, packer.words[packer.size :], len(packer.low)
    if len(words) < 2 * HALF:
        raise ScratchFullError
    size, count = min(BLOCK, len(sampler.known) - first), 0
    for position in range(size):
        known, units = sampler.known[first + position], sampler.units[first + position]
        words[position] = UNREACHABLE if is_global and known == UNREACHED else UNKNOWN
        if known != samples:
            continue
        _set_band(packer, units, packer.tolerance)
        function, shift = _best_fit(packer, count)
        if function < 0 and size <= HALF:
            function, shift, packer.offsets[count] = count, 0, size
            _set_band(packer, units, packer.tolerance / 2)  # The other half is for those who share
            size += _merge_pieces(packer, units, packer.functions[count], words[size:])
            count += 1
        if function >= 0:
            words[position] = np.int64(packer.offsets[function]) << 16 | shift + NO_SHIFT
    packer.size += size


@kernel_inline
def _set_band(packer: Packer, units: UInt16Array, tolerance: float) -> None:
    """Sets the range within which a function may pass each of a vertex's samples."""
    share, slack = (
        np.int32(tolerance * HALF),
        np.int32(_SLACK_S / packer.sampler.sampling_graph.unit_s),
    )
    low, high = packer.low, packer.high
    for sample in range(len(units)):
        value = np.int32(units[sample])
        margin = np.int32(np.int32(np.int32(value * share) >> 16) + slack)
        low[sample], high[sample] = value - margin, value + margin


@kernel
def _best_fit(packer: Packer, count: int) -> tuple[int, int]:
    """Returns the function that fits the band best, and the shift that centres it; or -1."""
    best, best_shift, best_room = -1, 0, -1
    for function in range(count - 1, -1, -1):
        least, most, first = np.int32(-NO_SHIFT), np.int32(NO_SHIFT), 0
        while first < len(packer.low) and most - least > best_room:
            values = packer.functions[function, first : first + _STRIDE]
            low, high = packer.low[first:], packer.high[first:]
            for sample in range(len(values)):
                least = max(least, np.int32(low[sample] - values[sample]))
                most = min(most, np.int32(high[sample] - values[sample]))
            first += _STRIDE
        if most - least > best_room:
            best, best_shift, best_room = function, int(least + most) >> 1, int(most - least)
    return best, best_shift


@kernel
def _merge_pieces(packer: Packer, units: UInt16Array, values: Int32Array, out: UInt32Array) -> int:
    """Keeps the samples between which a line stays in the band. Returns the words written."""
    times, start, count = packer.sampler.sampling_graph.departures, 0, 1
    out[1] = values[0] = units[0]
    while start < len(units) - 1:
        end, best_slope, least, most = start + 1, 0.0, -np.inf, np.inf
        for sample in range(start + 1, len(units)):
            run = 1 / (times[sample] - times[start])
            slope = (np.int64(units[sample]) - values[start]) * run
            if least <= slope <= most:
                end, best_slope = sample, slope
            least = max(least, (packer.low[sample] - values[start]) * run)
            most = min(most, (packer.high[sample] - values[start]) * run)
            if least > most:
                break
        for sample in range(start + 1, end + 1):
            values[sample] = np.rint(values[start] + best_slope * (times[sample] - times[start]))
        start, count = end, count + 1
        out[count] = end << 16 | np.int64(units[end])
    out[0] = count
    return count + 1
