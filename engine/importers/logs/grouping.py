"""Sorts fixes that come in any order into traces, on disk if they are too many for memory."""

import hashlib
import math
import pickle
import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Self

import numpy as np

from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.core.parsing.report import RowReport
from engine.errors import InputError
from engine.importers.logs.model import LAT, LON, TIME, Traces

BLOCK_ROWS = 100_000
ROWS_IN_MEMORY = 500_000
PARTITIONS = 64

REPEATED = "a repeated fix"
SAME_TIME = "another place at the time of an earlier fix"
REPEATED_HOUR = "a local time that occurs twice as the clocks go back, in rows out of order"


@dataclass(frozen=True)
class FixRows:
    """Fixes in the file's order. Row i belongs to the trace `names[trace[i]]`."""

    names: list[str]
    trace: Int64Array
    fixes: Float64Table
    lines: Int64Array
    repeat_s: Float64Array  # How much later the clocks show a fix's local time again, or 0

    def take(self, rows: Int64Array) -> Self:
        used, trace = np.unique(self.trace[rows], return_inverse=True)
        names = [self.names[number] for number in used.tolist()]
        return type(self)(names, trace, self.fixes[rows], self.lines[rows], self.repeat_s[rows])


def numbered(names: Iterable[str]) -> tuple[list[str], Int64Array]:
    """Returns the distinct names in the order of first appearance, and each name's position."""
    numbers: dict[str, int] = {}
    positions = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int64)
    return list(numbers), positions


def traces_of(chunks: Iterable[FixRows], report: RowReport) -> Iterator[Traces]:
    """Yields the fixes as blocks of traces. Those that repeat a time go to the report."""
    try:
        with closing(_groups(iter(chunks), report, depth=0)) as groups:
            for group in groups:
                yield from _as_traces(_sorted(group, report)).in_blocks(BLOCK_ROWS)
    except OSError as error:
        raise InputError(
            f"The log cannot be sorted in the temporary folder: {error.strerror or error}. "
            "Set TMPDIR to a folder that has room."
        ) from None


@dataclass
class _Partition:
    """A temporary file of chunks, and what is needed to split it further."""

    path: Path
    names: set[str] = field(default_factory=set)  # Only whether there are several matters
    start: float = math.inf
    end: float = -math.inf

    def append(self, chunk: FixRows) -> None:
        with self.path.open("ab") as file:
            pickle.dump(chunk, file)
        if len(self.names) < 2:
            self.names.update(chunk.names[:2])
        self.start = min(self.start, chunk.fixes[:, TIME].min())
        self.end = max(self.end, chunk.fixes[:, TIME].max())

    def drain(self) -> Iterator[FixRows]:
        with self.path.open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)
        self.path.unlink()


def _groups(
    chunks: Iterator[FixRows],
    report: RowReport,
    depth: int,
    span: tuple[float, float] | None = None,
) -> Generator[FixRows]:
    """Yields groups of rows that each fit in memory, and hold all the rows of their traces.

    Too many rows are partitioned by a hash of the trace's name, and again where need be. If they
    are all of one trace, `span` has its first and last time, and they are partitioned by time.
    """
    batches = _batches(chunks)
    start = [batch for batch in (next(batches, None), next(batches, None)) if batch]
    if len(start) < 2:
        yield from start
    elif span and span[0] == span[1]:
        yield start[0]
        for batch in chain(start[1:], batches):
            report.reject(REPEATED, batch.lines)
    else:
        with tempfile.TemporaryDirectory(prefix="tideroute-log-") as folder:
            partitions = [_Partition(Path(folder, str(number))) for number in range(PARTITIONS)]
            while rows := start.pop(0) if start else next(batches, None):
                numbers = _partition_numbers(rows, depth, span)
                for number in np.unique(numbers).tolist():
                    partitions[number].append(rows.take(np.flatnonzero(numbers == number)))
            for part in partitions:
                if part.names:
                    its_span = (part.start, part.end) if len(part.names) == 1 else None
                    yield from _groups(part.drain(), report, depth + 1, its_span)


def _partition_numbers(rows: FixRows, depth: int, span: tuple[float, float] | None) -> Int64Array:
    if span:
        shares = (rows.fixes[:, TIME] - span[0]) / (span[1] - span[0])
        return np.asarray(np.minimum(shares * PARTITIONS, PARTITIONS - 1), np.int64)
    hashes = [hashlib.sha256(f"{depth} {name}".encode()).digest()[0] for name in rows.names]
    return np.array(hashes, np.int64)[rows.trace] % PARTITIONS


def _batches(chunks: Iterator[FixRows]) -> Iterator[FixRows]:
    """Joins and splits chunks into batches of `ROWS_IN_MEMORY` rows, and one of the rest."""
    held, count = [], 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk.lines)
        while count >= ROWS_IN_MEMORY:
            batch = _joined(held)
            held, count = [batch.take(np.arange(ROWS_IN_MEMORY, count))], count - ROWS_IN_MEMORY
            batch = batch.take(np.arange(ROWS_IN_MEMORY))
            yield batch
    if count:
        yield _joined(held)


def _joined(chunks: list[FixRows]) -> FixRows:
    names, numbers = numbered(name for chunk in chunks for name in chunk.names)
    starts = np.cumsum([0] + [len(chunk.names) for chunk in chunks])
    return FixRows(
        names,
        np.concatenate([numbers[at + c.trace] for at, c in zip(starts, chunks, strict=False)]),
        np.concatenate([chunk.fixes for chunk in chunks]),
        np.concatenate([chunk.lines for chunk in chunks]),
        np.concatenate([chunk.repeat_s for chunk in chunks]),
    )


def _sorted(rows: FixRows, report: RowReport) -> FixRows:
    """Sorts by trace and time, and keeps the first of the fixes that share both."""
    _settle_repeated_hours(rows)
    is_unsettled = np.isnan(rows.fixes[:, TIME])
    report.reject(REPEATED_HOUR, rows.lines[is_unsettled])
    order = np.lexsort((rows.fixes[:, TIME], rows.trace))
    order = order[~is_unsettled[order]]
    is_new = np.ones(len(order), bool)
    is_new[1:] = (np.diff(rows.trace[order]) != 0) | (np.diff(rows.fixes[order, TIME]) != 0)
    kept, repeats = order[is_new], order[~is_new]
    originals = kept[np.cumsum(is_new)[~is_new] - 1]
    is_same = (rows.fixes[repeats][:, [LON, LAT]] == rows.fixes[originals][:, [LON, LAT]]).all(1)
    report.reject(REPEATED, rows.lines[repeats[is_same]])
    report.reject(SAME_TIME, rows.lines[repeats[~is_same]])
    return rows.take(kept)


def _settle_repeated_hours(rows: FixRows) -> None:
    """Moves the fixes of a repeated hour's second pass to their time, by the order of the rows.

    That pass starts where a trace's times step back. If they never do, the fixes belong to the pass
    that is nearer to the trace's other fixes. If they do so more than once, they become NaN.
    """
    times = rows.fixes[:, TIME]
    for trace in np.unique(rows.trace[rows.repeat_s > 0]):
        own = np.flatnonzero(rows.trace == trace)
        certain, doubtful = times[own[rows.repeat_s[own] == 0]], own[rows.repeat_s[own] > 0]
        while len(doubtful):
            is_near = abs(times[doubtful] - times[doubtful[0]]) <= rows.repeat_s[doubtful]
            hour, doubtful = doubtful[is_near], doubtful[~is_near]
            steps, repeat_s = np.diff(times[hour]), rows.repeat_s[hour[0]]
            if (steps < 0).sum() > (steps > 0).sum():  # The newest row comes first
                hour, steps = hour[::-1], -steps[::-1]
            back = np.flatnonzero(steps < 0)
            if len(back) > 1:
                times[hour] = np.nan
            elif len(back):
                times[hour[back[0] + 1 :]] += repeat_s
            elif len(certain):
                before, after = certain - times[hour[0]], certain - times[hour[-1]] - repeat_s
                times[hour] += repeat_s if abs(after).min() < abs(before).min() else 0


def _as_traces(rows: FixRows) -> Traces:
    """Returns sorted rows as traces. One that is longer than a block becomes several."""
    within = np.arange(len(rows.trace)) - rows.trace.searchsorted(rows.trace)
    first = np.flatnonzero(within % BLOCK_ROWS == 0)
    names = [rows.names[trace] for trace in rows.trace[first].tolist()]
    return Traces(names, np.append(first, len(within)), rows.fixes, rows.lines)
