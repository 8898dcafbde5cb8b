"""Which path is behind a shortcut at which time.

For each entry of a cell, a trail says how the best paths reach each vertex that they pass. A vertex
has one step per choice, latest first. A step is one 64-bit word: the arc taken, how many steps
away that arc's tail is (0 for the entry), and from which phase of the window on the choice holds.

A vertex may have a switch instead: a word that holds only the number of its ways, a step for each
way, and then its choices in 16 bits each, as a way and a phase.
"""

import numpy as np

from engine.core.base.arrays import Int32Array, Int64Array
from engine.core.jit.kernel import kernel, kernel_inline

_PHASE_BITS, _DISTANCE_BITS = 14, 20
_ARC_SHIFT = _PHASE_BITS + _DISTANCE_BITS
MOST_ARCS = 1 << (63 - _ARC_SHIFT)
LAST_PHASE = (1 << _PHASE_BITS) - 1
_DISTANCE_MASK = (1 << _DISTANCE_BITS) - 1
_RECORDS_AT_ONCE = 1 << 20
MOST_RECORDS = _DISTANCE_BIAS = 1 << (_DISTANCE_BITS - 1)
MOST_PARENTS = 4
NO_RECORD = -1


def rotate_shortcuts(unpacking: Int64Array, by: int, count: int) -> None:
    """Renumbers shortcut s as `(s + by) % count`."""
    for records in np.array_split(unpacking, len(unpacking) // _RECORDS_AT_ONCE + 1):
        shortcut = ~(records >> _ARC_SHIFT)
        records -= (
            np.where(shortcut < 0, 0, (shortcut + by) % max(count, 1) - shortcut) << _ARC_SHIFT
        )


@kernel
def make_record(arc: int, distance: int, phase: int) -> int:
    return arc << _ARC_SHIFT | (distance + _DISTANCE_BIAS) << _PHASE_BITS | phase


@kernel_inline
def read_record(unpacking: Int64Array, record: int) -> tuple[int, int, int]:
    """The arc, the distance to its tail, and the first phase."""
    word = unpacking[record]
    return (
        word >> _ARC_SHIFT,
        (word >> _PHASE_BITS & _DISTANCE_MASK) - _DISTANCE_BIAS,
        word & LAST_PHASE,
    )


@kernel_inline
def write_table_choice(
    unpacking: Int64Array, first: int, parent_count: int, choice: int, parent: int, since: int
) -> None:
    unpacking[first] = parent_count
    unpacking[first + 1 + parent_count + choice // 4] |= (parent << _PHASE_BITS | since) << 16 * (
        choice & 3
    )


@kernel_inline
def read_choice(unpacking: Int64Array, first: int, choice: int) -> tuple[int, int, int]:
    """For the vertex that begins at `first`: the arc, where its tail begins, and the phase."""
    record, since = first + choice, -1
    if 0 < unpacking[first] <= MOST_PARENTS:  # No step is so small, because of the distance's bias
        code = unpacking[first + 1 + unpacking[first] + (choice >> 2)] >> 16 * (choice & 3) & 0xFFFF
        record, since = first + 1 + (code >> _PHASE_BITS), code & LAST_PHASE
    arc, distance, own = read_record(unpacking, record)
    return arc, record + distance if distance != 0 else NO_RECORD, own if since < 0 else since


@kernel
def unpack_path(
    unpacking: Int64Array, record: int, phase: float, stack: Int32Array, size: int
) -> int:
    """Stacks the arcs of the path, the first on top. Returns the new size, or -1 if it is full.

    Near ties between approximate labels can close a trail into a loop, which also ends there.
    """
    now = int(phase * LAST_PHASE)
    while size < len(stack):
        choice, (arc, tail, since) = 0, read_choice(unpacking, record, 0)
        while since > now:
            choice += 1
            arc, tail, since = read_choice(unpacking, record, choice)
        stack[size], size, record = arc, size + 1, tail
        if tail == NO_RECORD:
            return size
    return -1
