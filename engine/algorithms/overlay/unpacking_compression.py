"""Shortens the unpacking data, by a choice table for each vertex that has few parents."""

import numpy as np

from engine.algorithms.overlay.unpacking import (
    LAST_PHASE,
    MOST_PARENTS,
    make_record,
    read_record,
    write_table_choice,
)
from engine.core.base.arrays import Int64Array, UInt32Array
from engine.core.jit.kernel import entry_kernel, kernel


def with_choice_tables(
    unpacking: Int64Array, first_record: UInt32Array
) -> tuple[Int64Array, UInt32Array]:
    """Returns the shortened data, and the shortcuts' first records in it."""
    moved, parents = np.zeros(len(unpacking) + 1, np.uint32), np.empty(MOST_PARENTS + 1, np.int64)
    shorter = np.zeros(compress_records(unpacking, moved, parents, unpacking[:0]), np.int64)
    compress_records(unpacking, moved, parents, shorter)
    return shorter, moved[first_record]


@entry_kernel("build")
def compress_records(
    unpacking: Int64Array, moved: UInt32Array, parents: Int64Array, out: Int64Array
) -> int:
    """Copies the records to `out`, with choice tables where they are shorter. Returns the new
    length.

    A first pass with an empty `out` only notes in `moved` where each vertex will be.
    """
    first = size = 0
    while first < len(unpacking):
        choices = 1
        while unpacking[first + choices - 1] & LAST_PHASE > 0:
            choices += 1
        parent_count, moved[first] = _list_parents(unpacking, first, choices, parents), size
        words = 1 + parent_count + (choices + 3) // 4
        has_table = parent_count <= MOST_PARENTS and words < choices
        for choice in range(choices if len(out) > 0 else 0):
            arc, distance, since = read_record(unpacking, first + choice)
            record = size + choice
            if has_table:
                parent = _parent_number(unpacking, first + choice, parents, parent_count)
                write_table_choice(out, size, parent_count, choice, parent, since)
                record = size + 1 + parent
            distance = int(moved[first + choice + distance]) - record if distance != 0 else 0
            out[record] = make_record(arc, distance, since)
        first, size = first + choices, size + (words if has_table else choices)
    return size


@kernel
def _list_parents(unpacking: Int64Array, first: int, choices: int, parents: Int64Array) -> int:
    """Lists one record for each distinct arc of a vertex, until there are too many for a table."""
    count = 0
    for record in range(first, first + choices):
        if count <= MOST_PARENTS and _parent_number(unpacking, record, parents, count) == count:
            parents[count] = record
            count += 1
    return count


@kernel
def _parent_number(unpacking: Int64Array, record: int, parents: Int64Array, count: int) -> int:
    parent = 0
    while (
        parent < count
        and read_record(unpacking, parents[parent])[0] != read_record(unpacking, record)[0]
    ):
        parent += 1
    return parent
