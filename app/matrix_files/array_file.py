"""A matrix as NumPy's array of shape (2, sources, targets).

The file is not mapped: its pages would count as resident, and a full disk would be a crash.
"""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from app.queries.npy import CELL, npy_header
from engine.core.base.arrays import Float64Table
from workers.cluster.blocks import Block


class ArrayFile:
    """Writes blocks to their places in a .npy file, in any order, and reads rows back."""

    def __init__(self, file: BinaryIO, shape: tuple[int, int]) -> None:
        self._file, self._shape = file, shape
        self._header = npy_header((2, *shape))

    def write(self, blocks: Iterable[Block]) -> None:
        self._file.write(self._header)
        for block in blocks:
            for layer, table in enumerate((block.matrix.durations_s, block.matrix.distances_m)):
                for row, cells in zip(block.rows, table, strict=True):
                    self._seek(layer, row, block.columns.start)
                    self._file.write(np.ascontiguousarray(cells, CELL).data)

    def rows(self) -> Iterator[Float64Table]:
        """Yields each source's durations and distances."""
        sources, targets = self._shape
        for row in range(sources):
            yield np.array([self._read(layer, row, targets) for layer in (0, 1)])

    def _read(self, layer: int, row: int, count: int) -> np.ndarray:
        self._seek(layer, row, 0)
        return np.frombuffer(self._file.read(count * CELL.itemsize), CELL)

    def _seek(self, layer: int, row: int, column: int) -> None:
        sources, targets = self._shape
        cell = (layer * sources + row) * targets + column
        self._file.seek(len(self._header) + cell * CELL.itemsize)
