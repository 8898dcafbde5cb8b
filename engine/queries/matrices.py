"""Matrices: one search per source, or per target for a deadline, on all cores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Float64Array, Float64Table, Int32Array
from engine.errors import QueryError
from engine.network.adjacency import ranges
from engine.network.stubs import NO_VERTEX
from engine.queries.locating import check_locations, place, why_not_found
from engine.queries.model import Location, Unmatched
from engine.queries.routes import Itinerary
from engine.queries.workspace import Workspace
from engine.search.matrix_lines import fill_column, fill_row
from engine.threads import core_count, on_all_cores

_BLOCKS_PER_CORE = 8


@dataclass(frozen=True)
class MatrixJob:
    """The sources and targets are places of the stubs in `home`."""

    home: Workspace
    sources: Int32Array
    targets: Int32Array
    unmatched: list[Unmatched]
    exact: bool

    def leaving_at(self, departures: Sequence[float]) -> tuple[Float64Table, Float64Table]:
        def fill(
            workspace: Workspace, row: int, durations: Float64Array, lengths: Float64Array
        ) -> None:
            source, time = int(self.sources[row]), workspace.start_at(departures[row])
            fill_row(workspace.tree, source, time, self.targets, self.exact, durations, lengths)
            if np.isnan(durations).any():
                fill_row(workspace.tree, source, time, self.targets, True, durations, lengths)

        return self._lines(self.sources, self.targets, 0, fill)

    def arriving_by(self, deadline: float) -> tuple[Float64Table, Float64Table]:
        def fill(
            workspace: Workspace, column: int, durations: Float64Array, lengths: Float64Array
        ) -> None:
            target, time = int(self.targets[column]), workspace.start_at(deadline)
            origin, departures = deadline - time, np.zeros(len(durations))
            cells = durations, lengths, departures
            fill_column(workspace.tree, target, time, self.sources, self.exact, *cells)
            if not self.exact and np.isnan(durations).any():
                fill_column(workspace.tree, target, time, self.sources, True, *cells)
            # A jump forces these trips to leave early, and then another path may be best.
            for row in np.flatnonzero(np.isnan(durations)):
                trip = Itinerary(workspace, (int(self.sources[row]), target), (0, 0), self.exact)
                departure, arrival = trip.drive_leg(0, round(origin + departures[row]))
                if workspace.timing.origin + arrival > deadline:
                    departure, arrival = trip.drive_leg(0, trip.latest_departure(deadline))
                durations[row], lengths[row] = arrival - departure, workspace.path.length_m

        durations, lengths = self._lines(self.targets, self.sources, 1, fill)
        return np.ascontiguousarray(durations.T), np.ascontiguousarray(lengths.T)

    def _lines(
        self,
        roots: Int32Array,
        others: Int32Array,
        root_side: int,
        fill: Callable[[Workspace, int, Float64Array, Float64Array], None],
    ) -> tuple[Float64Table, Float64Table]:
        durations, lengths = np.full((2, len(roots), len(others)), np.nan)
        cells = self._cells_around(others, 1 - root_side)

        def fill_block(lines: Sequence[int]) -> None:
            with self.home.lend_sibling() as workspace:
                workspace.tree.cells = cells
                for line in lines:
                    fill(workspace, line, durations[line], lengths[line])

        size = -(-len(roots) // (_BLOCKS_PER_CORE * core_count()))
        lines = range(len(roots))
        list(on_all_cores(fill_block, [lines[at : at + size] for at in lines[::size]]))
        durations[np.isinf(durations)] = np.nan
        if not self.home.pool.has_coordinates:
            lengths[:] = np.nan
        return durations, lengths

    def _cells_around(self, places: Int32Array, side: int) -> Int32Array:
        """Cells are numbered from the leaves up, so descending order opens them from the top."""
        stubs, cells = self.home.network.stubs, self.home.network.cells
        groups = 2 * places + side
        vertices = stubs.vertex[
            ranges(stubs.first[groups], stubs.first[groups + 1] - stubs.first[groups])
        ]
        return np.unique(cells.leaf_cell[cells.vertex_leaf[vertices[vertices != NO_VERTEX]]])[::-1]


def matrix_job(
    home: Workspace, sources: Sequence[Location], targets: Sequence[Location] | None, exact: bool
) -> MatrixJob:
    lists = {"sources": sources} | ({} if targets is None else {"targets": targets})
    for field, locations in lists.items():
        if not locations:
            raise QueryError(f"Give at least one location in {field}.", field=field)
        check_locations(locations, field, home.pool.has_coordinates, has_stops=False)
    placed = place(home, [*sources, *(targets or ())])
    first_target = 0 if targets is None else len(sources)
    unmatched = [
        Unmatched(field, index, why_not_found(home, location))
        for field, first in zip(lists, (0, first_target), strict=False)
        for index, location in enumerate(lists[field])
        if not placed.is_found(first + index)
    ]
    places = np.arange(len(placed.rows), dtype=np.int32)
    return MatrixJob(home, places[: len(sources)], places[first_target:], unmatched, exact)
