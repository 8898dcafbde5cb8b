"""The unpacking data: which path is behind a shortcut at which time.

For each entry of a cell, it holds the tree of best paths to the exits. Since a vertex's best parent
changes with the departure, the vertex has one record per choice, the latest first. A record is one
64-bit word: the arc that leads to the vertex, how many records away that arc's tail is (0 for the
entry), and from which phase on the choice holds.

A vertex that alternates between a few parents has a choice table instead: a word with the number of
its parents, a record for each parent, and then its choices in 16 bits each, as a parent and a
phase.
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
    """Renumbers each shortcut s in the records as `(s + by) % count`."""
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
    """Returns a record's arc, the distance to its tail's records, and its first phase."""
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
    """Returns the arc, the tail's first record and the first phase of one of a vertex's choices."""
    record, since = first + choice, -1
    if 0 < unpacking[first] <= MOST_PARENTS:  # No record is so small, given its bias
        code = unpacking[first + 1 + unpacking[first] + (choice >> 2)] >> 16 * (choice & 3) & 0xFFFF
        record, since = first + 1 + (code >> _PHASE_BITS), code & LAST_PHASE
    arc, distance, own = read_record(unpacking, record)
    return arc, record + distance if distance != 0 else NO_RECORD, own if since < 0 else since


@kernel
def unpack_path(
    unpacking: Int64Array, record: int, phase: float, stack: Int32Array, size: int
) -> int:
    """Pushes the arcs of the best path at a phase onto the stack, the first on top.

    Returns the stack's new size, or -1 if it is full. That also ends the loops which near ties
    between approximate labels can leave in the records.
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
