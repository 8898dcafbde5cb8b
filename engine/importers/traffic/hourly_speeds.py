"""Collects the long form's rows, in memory that grows with the segments and not with the rows."""

import numpy as np

from engine.core.base.arrays import Float64Array, Int64Array
from engine.importers.traffic.builder import last_of_each

HOURS = 24
_NO_ROW = -1


class HourlySpeeds:
    """A speed and its line number for each hour of each segment met so far.

    `row_of` gives a segment's row in `speeds` and `lines`. Hours without a speed hold NaN and 0.
    """

    def __init__(self, segment_count: int) -> None:
        self.row_of = np.full(segment_count, _NO_ROW, np.int32)
        self.speeds = np.zeros((0, HOURS))
        self.lines = np.zeros((0, HOURS), np.int64)
        self.overrides = 0
        self._count = 0

    def segments(self) -> Int64Array:
        """Returns the segments that have a row."""
        return np.flatnonzero(self.row_of != _NO_ROW)

    def add(
        self, segments: Int64Array, hours: Int64Array, speeds: Float64Array, lines: Int64Array
    ) -> None:
        """Records speeds. The last one for a segment and hour wins."""
        self._make_rows(np.unique(segments[self.row_of[segments] == _NO_ROW]))
        last = last_of_each(segments * HOURS + hours)
        cells = self.row_of[segments[last]], hours[last]
        self.overrides += len(segments) - int((self.lines[cells] == 0).sum())
        self.speeds[cells], self.lines[cells] = speeds[last], lines[last]

    def _make_rows(self, segments: Int64Array) -> None:
        self.row_of[segments] = self._count + np.arange(len(segments))
        self._count += len(segments)
        if self._count > len(self.speeds):
            more = (0, self._count * 3 // 2 - len(self.speeds)), (0, 0)
            self.speeds = np.pad(self.speeds, more, constant_values=np.nan)
            self.lines = np.pad(self.lines, more)
