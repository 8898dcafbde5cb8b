"""Lists of time spans, as kernels read them."""

from collections.abc import Sequence

import numpy as np

from engine.core.base.arrays import Float64Table, Int32Array
from engine.core.jit.bundle import Bundle

START, END = 0, 1
NO_SPANS = np.zeros((0, 2))


class Spans(Bundle):
    """Many lists of [start, end) rows in one table.

    List k is the rows `first[k]` up to `first[k + 1]`, which ascend and do not overlap.
    """

    first: Int32Array
    table: Float64Table

    def of(self, key: int) -> Float64Table:
        return self.table[self.first[key] : self.first[key + 1]]


def pack_spans(lists: Sequence[Float64Table]) -> Spans:
    return Spans(first=np.cumsum([0, *map(len, lists)]), table=np.vstack([NO_SPANS, *lists]))
