"""Reads the cells of a Parquet log with PyArrow, which the extra `parquet` installs."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from engine.core.base.progress import Progress
from engine.errors import InputError
from engine.importers.logs.model import Cells

MAGIC = b"PAR1"
_BATCH_ROWS = 65_536
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


class ParquetFile:
    """A Parquet file. In reports, its rows count as lines from 1."""

    def __init__(self, name: str, stream: IO[bytes], progress: Progress) -> None:
        try:
            import pyarrow.parquet
        except ImportError:
            raise InputError(
                f"{name} is a Parquet file, which needs PyArrow. In Tideroute's folder, run: "
                ".venv/bin/pip install --editable '.[parquet]'"
            ) from None
        self._name, self._progress, self._arrow = name, progress, pyarrow
        with self._reading():
            self._file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
            self.header: list[str] = self._file.schema_arrow.names

    def cells(self, positions: Collection[int]) -> Iterator[Cells]:
        """Yields the columns at these positions."""
        names, done = [self.header[at] for at in positions], 0
        total = self._file.metadata.num_rows
        with self._progress(f"Reading {self._name}", total, "rows") as advance, self._reading():
            for batch in self._file.iter_batches(_BATCH_ROWS, columns=names):
                columns = {at: self._values(batch.column(self.header[at])) for at in positions}
                yield Cells(done + 1 + np.arange(len(batch)), columns)
                done += len(batch)
                advance(len(batch))

    def _values(self, column: Any) -> list[str] | NDArray[Any]:
        """Returns numbers as numbers, times with a zone as Unix seconds, and all else as text."""
        arrow, kind = self._arrow, column.type
        if arrow.types.is_floating(kind) or (
            arrow.types.is_integer(kind) and not column.null_count
        ):
            return np.asarray(column.to_numpy(zero_copy_only=False))
        if arrow.types.is_duration(kind):
            return list(map(str, column.cast(arrow.duration("us"), safe=False).to_pylist()))
        if arrow.types.is_timestamp(kind) and kind.tz:
            ticks = column.cast(arrow.int64()).to_numpy(zero_copy_only=False)
            return np.asarray(ticks / _PER_SECOND[kind.unit])
        return [text or "" for text in column.cast(arrow.string()).to_pylist()]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (self._arrow.ArrowException, OSError) as error:
            raise InputError(f"{self._name} cannot be read as Parquet: {error}") from None
