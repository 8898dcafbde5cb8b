"""Keeping the paths that a profile search chose, as a trail."""

from engine.arrays import Int32Array, Int64Array
from engine.jit import OutOfRoomError, kernel
from engine.overlay.trails import LAST_PHASE, MOST_STEPS, make_step
from engine.profiles.state import ProfileSearch


@kernel
def write_trail(search: ProfileSearch, exits: Int32Array, trail: Int64Array, count: int) -> int:
    """Adds the choices behind the exits. Leaves each vertex's first step in `spare_order`."""
    first_step, stack, subgraph = search.spare_order, search.order, search.subgraph
    for vertex in range(len(first_step)):
        first_step[vertex] = -1
    stacked, before = 0, count
    for vertex in exits:
        if search.choice_size[vertex] > 0:
            first_step[vertex], stack[stacked] = count, vertex
            count, stacked = count + search.choice_size[vertex], stacked + 1
    while stacked > 0:
        stacked -= 1
        vertex = stack[stacked]
        if count > len(trail):
            raise OutOfRoomError
        for choice in range(search.choice_size[vertex]):
            row = search.choice_first[vertex] + choice
            since, arc = search.points[row, 0], int(search.points[row, 1])
            tail = subgraph.arc_tail[arc]
            if first_step[tail] < 0 and search.choice_size[tail] > 0:
                first_step[tail], stack[stacked] = count, tail
                count, stacked = count + search.choice_size[tail], stacked + 1
            step = first_step[vertex] + search.choice_size[vertex] - 1 - choice
            distance = first_step[tail] - step if first_step[tail] >= 0 else 0
            phase = int((since - search.start) / (search.end - search.start) * LAST_PHASE + 0.5)
            phase = max(phase, min(choice, 1))  # Phase 0 marks a vertex's last step
            trail[step] = make_step(subgraph.arc_item[arc], distance, phase)
    if count - before >= MOST_STEPS:
        raise OverflowError("A cell has more paths from one entry than a trail can hold")
    return count
