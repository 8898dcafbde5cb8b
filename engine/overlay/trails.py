"""Which path is behind a shortcut at which time.

For each entry of a cell, a trail says how the best paths reach each vertex that they pass. A vertex
has one step per choice, latest first. A step is one 64-bit word: the item taken, how many steps
away that item's tail is (0 for the entry), and from which phase of the window on the choice holds.
"""

import numpy as np

from engine.arrays import Int32Array, Int64Array
from engine.jit import kernel, kernel_inline

_PHASE_BITS, _DISTANCE_BITS = 14, 20
_ITEM_SHIFT = _PHASE_BITS + _DISTANCE_BITS
MOST_ITEMS = 1 << (63 - _ITEM_SHIFT)
LAST_PHASE = (1 << _PHASE_BITS) - 1
_DISTANCE_MASK = (1 << _DISTANCE_BITS) - 1
_STEPS_AT_ONCE = 1 << 20
MOST_STEPS = _DISTANCE_BIAS = 1 << (_DISTANCE_BITS - 1)


def rotate_shortcuts(trail: Int64Array, by: int, count: int) -> None:
    """Renumbers shortcut s as `(s + by) % count`."""
    for steps in np.array_split(trail, len(trail) // _STEPS_AT_ONCE + 1):
        shortcut = ~(steps >> _ITEM_SHIFT)
        steps -= (
            np.where(shortcut < 0, 0, (shortcut + by) % max(count, 1) - shortcut) << _ITEM_SHIFT
        )


@kernel
def make_step(item: int, distance: int, phase: int) -> int:
    return item << _ITEM_SHIFT | (distance + _DISTANCE_BIAS) << _PHASE_BITS | phase


@kernel_inline
def read_step(trail: Int64Array, step: int) -> tuple[int, int, int]:
    """The item, the distance to its tail, and the first phase."""
    word = trail[step]
    return (
        word >> _ITEM_SHIFT,
        (word >> _PHASE_BITS & _DISTANCE_MASK) - _DISTANCE_BIAS,
        word & LAST_PHASE,
    )


@kernel
def follow_trail(trail: Int64Array, step: int, phase: float, stack: Int32Array, size: int) -> int:
    """Stacks the items of the path, the first on top. Returns the new size, or -1 if it is full.

    Near ties between approximate labels can close a trail into a loop, which also ends there.
    """
    now = int(phase * LAST_PHASE)
    while size < len(stack):
        while trail[step] & LAST_PHASE > now:
            step += 1
        stack[size], distance, _ = read_step(trail, step)
        size += 1
        if distance == 0:
            return size
        step += distance
    return -1
