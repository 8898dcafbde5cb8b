"""The bounds as an index stores them. Parts that were not built are empty."""

import numpy as np

from engine.algorithms.cch.model import ChordalSupergraph, HierarchyArcs
from engine.core.base.arrays import (
    Float32Array,
    Int32Array,
    UInt8Array,
    UInt8Table,
    UInt16Array,
    UInt16Table,
)
from engine.core.jit.bundle import Bundle

ROUND_DOWN = 1 - 1e-4  # Keeps a sum of single-precision bounds below the true sum
MOST_CODE = 0xFF
UNREACHABLE = 0xFFFF
KNOT_S = 900.0
INTERVAL_STEP_S = 1800.0
INTERVAL_LENGTHS = 4  # Of 2, 4, 8 and 16 steps


class Slots(Bundle):
    """One byte per arc and slot. Times of the week whose bounds are alike share a slot.

    An arc takes at least `least_s + step_s * codes[slot, column]`.
    """

    slot_of: Int32Array
    codes: UInt8Table


class TimedBounds(Bundle):
    """The arcs of the time-dependent potentials, with the codes of both variants."""

    supergraph: ChordalSupergraph
    # 2n rows of the arcs that typical traffic can make best. Then 2n rows of the spare arcs that it
    # cannot, which have no codes and are read only under the live metric.
    arcs: HierarchyArcs
    supergraph_arc: Int32Array
    step_s: Float32Array
    column: Int32Array  # Arcs that hardly vary share column 0, whose codes are 0
    multi_metric: Slots  # At `end * INTERVAL_LENGTHS + length`, for drives within that interval
    interval_min: Slots  # By knot. Bounds are linear between knots
    first_knot_s: float

    @property
    def column_count(self) -> int:
        return int(self.column.max(initial=0)) + 1


class BorderLabels(Bundle):
    """Least times to and from the border of each rank's cell, and between cells, rounded down."""

    rank_cell: UInt16Array
    to_border: UInt8Array
    from_border: UInt8Array
    between: UInt16Table  # From a cell's border to another's
    border_unit_s: float
    between_unit_s: float


class Bounds(Bundle):
    """All that the potentials of one vehicle read."""

    parent: Int32Array  # In the elimination tree
    perfect: HierarchyArcs
    timed: TimedBounds
    labels: BorderLabels


_NO_INTS, _NO_FLOATS = np.zeros(0, np.int32), np.zeros(0, np.float32)
_NO_ARCS = HierarchyArcs(first=_NO_INTS, upper=_NO_INTS, least_s=_NO_FLOATS)
NO_SLOTS = Slots(slot_of=_NO_INTS, codes=np.zeros((0, 0), np.uint8))
NO_TIMED_BOUNDS = TimedBounds(
    supergraph=ChordalSupergraph(first=_NO_INTS, upper=_NO_INTS),
    arcs=_NO_ARCS,
    supergraph_arc=_NO_INTS,
    step_s=_NO_FLOATS,
    column=_NO_INTS,
    multi_metric=NO_SLOTS,
    interval_min=NO_SLOTS,
    first_knot_s=0.0,
)
NO_LABELS = BorderLabels(
    rank_cell=np.zeros(0, np.uint16),
    to_border=np.zeros(0, np.uint8),
    from_border=np.zeros(0, np.uint8),
    between=np.zeros((0, 0), np.uint16),
    border_unit_s=0.0,
    between_unit_s=0.0,
)
NO_BOUNDS = Bounds(parent=_NO_INTS, perfect=_NO_ARCS, timed=NO_TIMED_BOUNDS, labels=NO_LABELS)


class LiveMetric(Bundle):
    """Bounds under live traffic, for arcs that are driven wholly between two instants."""

    start: float
    end: float
    least_s: Float32Array  # 0 where live traffic changes nothing; empty if there is none


NO_LIVE_METRIC = LiveMetric(start=np.inf, end=-np.inf, least_s=_NO_FLOATS)
