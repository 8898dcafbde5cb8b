"""Writes a matrix in the format that the file's name asks for."""

import gzip
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from app.matrix_files.array_file import ArrayFile
from app.matrix_files.atomic_write import atomic_write
from app.matrix_files.long_csv import csv_chunks
from engine.core.base.arrays import Float64Table
from engine.core.base.progress import Advance, Progress
from workers.cluster.blocks import Block

GZIP_LEVEL = 1  # Higher levels take longer than the searches


def write_matrix(
    target: Path,
    ids: tuple[Sequence[str], Sequence[str]],
    blocks: Iterable[Block],
    progress: Progress,
    *,
    by_columns: bool,
) -> None:
    """Writes the blocks to `target`.

    They are whole rows in order, or with `by_columns` whole columns.
    """
    name, shape = target.name.lower(), (len(ids[0]), len(ids[1]))
    with atomic_write(target) as file, ExitStack() as stack:
        computing = stack.enter_context(ExitStack())
        advance = computing.enter_context(progress("Computing", shape[0] * shape[1], "cells"))
        blocks = _counted(blocks, advance)
        if name.endswith(".npy"):
            ArrayFile(file, shape).write(blocks)
            return
        rows = _rows_of(blocks)
        if by_columns:
            # The CSV goes source by source all the same, so the columns wait on disk.
            spool = stack.enter_context(tempfile.TemporaryFile(dir=Path(file.name).parent))
            array = ArrayFile(spool, shape)
            array.write(blocks)
            computing.close()
            rows = _each(
                array.rows(), stack.enter_context(progress("Writing", shape[0], "sources"))
            )
        write = file.write
        if name.endswith(".gz"):
            write = stack.enter_context(gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0)).write
        for chunk in csv_chunks(*ids, rows):
            write(chunk)


def _counted(blocks: Iterable[Block], advance: Advance) -> Iterator[Block]:
    for block in blocks:
        yield block
        advance(len(block.rows) * len(block.columns))


def _each(rows: Iterable[Float64Table], advance: Advance) -> Iterator[Float64Table]:
    for row in rows:
        yield row
        advance(1)


def _rows_of(blocks: Iterable[Block]) -> Iterator[Float64Table]:
    for block in blocks:
        yield from map(
            np.array, zip(block.matrix.durations_s, block.matrix.distances_m, strict=True)
        )
