"""Splits a matrix of any size into blocks that each fit in memory."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING

from engine.queries.model.requests import Location, Options
from engine.queries.model.results import Matrix

if TYPE_CHECKING:
    from engine.router import Router

# Each block prepares the other side anew, which a few hundred searches make up for.
SEARCHES_PER_BLOCK = 256
CELLS_PER_BLOCK = 16_000_000


@dataclass(frozen=True)
class Block:
    """Some rows and columns of a matrix. Indexes in `unmatched` refer to the whole matrix."""

    rows: range
    columns: range
    matrix: Matrix


Blocks = Generator[Block]


@dataclass(frozen=True)
class MatrixPlan:
    """A whole matrix request, and its division into blocks."""

    sources: list[Location]
    targets: list[Location]
    time: datetime
    is_arrival: bool
    options: Options

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sources), len(self.targets)

    def parts(self) -> list[range]:
        """Returns the range of rows of each block, or of columns for an arrival time.

        The engine runs one search for each of them.
        """
        searches, others = self.shape[::-1] if self.is_arrival else self.shape
        size = max(1, min(SEARCHES_PER_BLOCK, CELLS_PER_BLOCK // others))
        return [range(first, min(first + size, searches)) for first in range(0, searches, size)]

    def compute(self, router: "Router", part: range) -> Block:
        """Computes the block for one of `parts()`."""
        rows = range(len(self.sources)) if self.is_arrival else part
        columns = part if self.is_arrival else range(len(self.targets))
        matrix = router.matrix(
            self.sources[rows.start : rows.stop],
            self.targets[columns.start : columns.stop],
            depart_at=None if self.is_arrival else self.time,
            arrive_by=self.time if self.is_arrival else None,
            options=self.options,
        )
        indexes = {"sources": rows, "targets": columns}
        unmatched = [replace(at, index=indexes[at.list][at.index]) for at in matrix.unmatched]
        return Block(rows, columns, replace(matrix, unmatched=unmatched))


def local_blocks(router: "Router", plan: MatrixPlan) -> Blocks:
    """Computes the blocks one after another in this process."""
    for part in plan.parts():
        yield plan.compute(router, part)
