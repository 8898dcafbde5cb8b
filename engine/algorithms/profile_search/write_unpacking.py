"""Writes the paths that a profile search chose as unpacking data; see `overlay/unpacking.py`."""

from engine.algorithms.overlay.unpacking import LAST_PHASE, MOST_RECORDS, make_record
from engine.algorithms.profile_search.state import ProfileSearch
from engine.core.base.arrays import Int32Array, Int64Array
from engine.core.base.scratch import ScratchFullError
from engine.core.jit.kernel import kernel


@kernel
def write_unpacking(
    search: ProfileSearch, exits: Int32Array, unpacking: Int64Array, count: int
) -> int:
    """Adds the records of all paths to the exits, from `count` on. Returns the new count.

    Each vertex's first record is left in `search.first_record`.
    """
    first_record, stack, subgraph = search.first_record, search.stack, search.subgraph
    for vertex in range(len(first_record)):
        first_record[vertex] = -1
    stacked, before = 0, count
    for vertex in exits:
        if search.choice_size[vertex] > 0:
            first_record[vertex], stack[stacked] = count, vertex
            count, stacked = count + search.choice_size[vertex], stacked + 1
    while stacked > 0:
        stacked -= 1
        vertex = stack[stacked]
        if count > len(unpacking):
            raise ScratchFullError
        for choice in range(search.choice_size[vertex]):
            row = search.choice_first[vertex] + choice
            since, arc = search.points[row, 0], int(search.points[row, 1])
            tail = subgraph.arc_tail[arc]
            if first_record[tail] < 0 and search.choice_size[tail] > 0:
                first_record[tail], stack[stacked] = count, tail
                count, stacked = count + search.choice_size[tail], stacked + 1
            record = first_record[vertex] + search.choice_size[vertex] - 1 - choice
            distance = first_record[tail] - record if first_record[tail] >= 0 else 0
            phase = int((since - search.start) / (search.end - search.start) * LAST_PHASE + 0.5)
            phase = max(phase, min(choice, 1))  # Phase 0 marks a vertex's last record
            unpacking[record] = make_record(subgraph.original_arc[arc], distance, phase)
    if count - before >= MOST_RECORDS:
        raise OverflowError("A cell has more paths from one entry than its records can hold")
    return count
