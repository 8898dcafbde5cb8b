"""The blocks in which a log is read, and the report on its rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int64Array
from engine.core.parsing.report import RowReport

LON, LAT, TIME, BEARING, ACCURACY_M, SPEED_KMH = range(6)


def _no_lines() -> Int64Array:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Trips:
    """Trips of which only the ends and the times are known, with an item per trip."""

    depart_at: Float64Array  # Unix seconds
    duration_s: Float64Array
    from_lon: Float64Array
    from_lat: Float64Array
    to_lon: Float64Array
    to_lat: Float64Array
    lines: Int64Array = field(default_factory=_no_lines)  # In the file. By default 1, 2, ...

    def __post_init__(self) -> None:
        if not len(self.lines):
            object.__setattr__(self, "lines", np.arange(1, len(self) + 1))

    def __len__(self) -> int:
        return len(self.depart_at)

    def take(self, which: BoolArray | Int64Array | slice) -> Self:
        """Returns the trips that a mask, positions or a slice select."""
        return type(self)(*(getattr(self, column.name)[which] for column in fields(self)))


@dataclass(frozen=True)
class Traces:
    """The GPS fixes of some vehicles or trips. Trace k is the rows `first[k]` to `first[k + 1]`.

    Within a trace, times rise strictly. What the log does not give is NaN.
    """

    names: list[str]
    first: Int64Array
    fixes: Float64Table  # The columns LON to SPEED_KMH. Times are Unix seconds
    lines: Int64Array = field(default_factory=_no_lines)  # Of each fix. By default 1, 2, ...

    def __post_init__(self) -> None:
        if not len(self.lines):
            object.__setattr__(self, "lines", np.arange(1, len(self.fixes) + 1))

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, trace: int) -> slice:
        """Returns the rows of `fixes` and `lines` that belong to a trace."""
        return slice(int(self.first[trace]), int(self.first[trace + 1]))

    def in_blocks(self, most_rows: int) -> Iterator[Self]:
        """Yields the traces in blocks of at most so many rows, and any longer trace by itself."""
        low = 0
        while low < len(self):
            high = max(
                low + 1, int(self.first.searchsorted(self.first[low] + most_rows, "right")) - 1
            )
            first = self.first[low : high + 1]
            rows = slice(first[0], first[-1])
            yield type(self)(
                self.names[low:high], first - first[0], self.fixes[rows], self.lines[rows]
            )
            low = high

    def ends(self) -> Trips:
        """Returns each trace as a trip from its first fix to its last."""
        start, end = self.fixes[self.first[:-1]].T.copy(), self.fixes[self.first[1:] - 1].T.copy()
        places = start[LON], start[LAT], end[LON], end[LAT]
        return Trips(start[TIME], end[TIME] - start[TIME], *places, self.lines[self.first[:-1]])


@dataclass(frozen=True)
class Cells:
    """Some rows of a file, column by column. A column is a list of texts or an array of numbers."""

    lines: Int64Array
    columns: dict[int, list[str] | NDArray[Any]]  # By their position in the header


class LogReport(RowReport):
    """What became of a log's rows, which columns were not used, and what was assumed."""

    def __init__(self) -> None:
        super().__init__()
        self.unused_columns: list[str] = []
        self.notes: list[str] = []

    def as_dict(self) -> dict[str, Any]:
        return super().as_dict() | {"unused_columns": self.unused_columns, "notes": self.notes}
