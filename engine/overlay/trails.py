"""Which path is behind a shortcut at which time.

For each entry of a cell, a trail says how the best paths reach each vertex that they pass. A vertex
has one step per choice, latest first. A step is one 64-bit word: the item taken, how many steps away
that item's tail is (0 for the entry), and from which phase of the window on the choice holds.
"""

import numpy as np

from engine.arrays import Int32Array, Int64Array
from engine.jit import OutOfRoomError, kernel
from engine.profiles.state import ProfileSearch

_PHASE_BITS, _DISTANCE_BITS = 14, 20
_ITEM_SHIFT = _PHASE_BITS + _DISTANCE_BITS
MOST_ITEMS = 1 << (63 - _ITEM_SHIFT)
_LAST_PHASE = (1 << _PHASE_BITS) - 1
_DISTANCE_MASK = (1 << _DISTANCE_BITS) - 1
_STEPS_AT_ONCE = 1 << 20
_DISTANCE_BIAS = 1 << (_DISTANCE_BITS - 1)


def rotate_shortcuts(trail: Int64Array, by: int, count: int) -> None:
    """Renumbers shortcut s as `(s + by) % count`."""
    for steps in np.array_split(trail, len(trail) // _STEPS_AT_ONCE + 1):
        shortcut = ~(steps >> _ITEM_SHIFT)
        steps -= (
            np.where(shortcut < 0, 0, (shortcut + by) % max(count, 1) - shortcut) << _ITEM_SHIFT
        )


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
            phase = int((since - search.start) / (search.end - search.start) * _LAST_PHASE + 0.5)
            item = int(subgraph.arc_item[arc])
            trail[step] = item << _ITEM_SHIFT | (distance + _DISTANCE_BIAS) << _PHASE_BITS | phase
    if count - before >= _DISTANCE_BIAS:
        raise OverflowError("A cell has more paths from one entry than a trail can hold")
    return count


@kernel
def follow_trail(trail: Int64Array, step: int, phase: float, stack: Int32Array, size: int) -> int:
    """Stacks the items of the path, the first on top. Returns the stack's size, or -1 if it is full.

    Near ties between approximate labels can close a trail into a loop, which also ends there.
    """
    now = int(phase * _LAST_PHASE)
    while size < len(stack):
        while trail[step] & _LAST_PHASE > now:
            step += 1
        stack[size] = trail[step] >> _ITEM_SHIFT
        size += 1
        distance = (trail[step] >> _PHASE_BITS & _DISTANCE_MASK) - _DISTANCE_BIAS
        if distance == 0:
            return size
        step += distance
    return -1
