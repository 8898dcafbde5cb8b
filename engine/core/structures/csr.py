"""Items grouped by a key, in compressed sparse row form: the arcs at each vertex, for example."""

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import Int32Array, Int64Array, offsets_of
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel


class Groups(Bundle):
    """Lists of items by key. Those of key k are `item[first[k]]` up to `item[first[k + 1]]`."""

    first: Int32Array
    item: Int32Array

    def of(self, key: int) -> Int32Array:
        return self.item[self.first[key] : self.first[key + 1]]


def group_by(keys: NDArray[np.integer], key_count: int) -> Groups:
    """Groups the positions in `keys` by their key, keeping their order."""
    short = keys.astype(np.uint16) if key_count <= 1 << 16 else keys  # Sorted by radix
    order = np.argsort(short, kind="stable").astype(np.int32)
    return Groups(first=offsets_of(keys, key_count), item=order)


def ranges(starts: NDArray[np.integer], sizes: NDArray[np.integer]) -> Int64Array:
    """Concatenates the runs `start, start + 1, ...` of the given sizes."""
    ends = np.cumsum(sizes, dtype=np.int64)
    total = int(ends[-1]) if len(ends) else 0
    return np.asarray(np.repeat(starts - (ends - sizes), sizes) + np.arange(total), np.int64)


@kernel
def first_at_least(values: Int64Array, value: int) -> int:
    """Returns the first position in ascending `values` that holds at least `value`."""
    return int(np.searchsorted(values, value))
