"""Sets of times as tables of [start, end) rows that are sorted, merged and disjoint."""

import numpy as np

from engine.core.base.arrays import Float64Table


def no_intervals() -> Float64Table:
    return np.empty((0, 2))


def merged(rows: Float64Table) -> Float64Table:
    """Returns the set that rows in any order cover. They may be empty, touch or overlap."""
    rows = rows[rows[:, 0] < rows[:, 1]]
    if not len(rows):
        return no_intervals()
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    starts, reach = rows[:, 0], np.maximum.accumulate(rows[:, 1])
    gap = starts[1:] > reach[:-1]
    return np.column_stack([starts[np.r_[True, gap]], reach[np.r_[gap, True]]])


def union(*tables: Float64Table) -> Float64Table:
    return merged(np.concatenate([no_intervals(), *tables]))


def overlapping(rows: Float64Table, start: float, end: float) -> Float64Table:
    """Returns the rows that overlap [start, end), uncut."""
    first = np.searchsorted(rows[:, 1], start, side="right")
    return rows[first : np.searchsorted(rows[:, 0], end)]


def clipped(rows: Float64Table, start: float, end: float) -> Float64Table:
    """Returns the part of the set that lies in [start, end)."""
    return np.clip(overlapping(rows, start, end), start, end)


def complement(rows: Float64Table, start: float, end: float) -> Float64Table:
    """Returns the times in [start, end) that are not in the set."""
    gaps = np.r_[start, clipped(rows, start, end).ravel(), end].astype(np.float64).reshape(-1, 2)
    return np.asarray(gaps[gaps[:, 0] < gaps[:, 1]])


def folded(rows: Float64Table, period: float) -> Float64Table:
    """Returns the set modulo a period, such as the seconds of the week that it ever covers."""
    starts = rows[:, 0] % period
    moved = np.column_stack([starts, starts + np.minimum(rows[:, 1] - rows[:, 0], period)])
    return merged(np.clip(np.concatenate([moved, moved - period]), 0, period))
