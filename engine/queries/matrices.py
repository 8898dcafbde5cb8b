"""Matrices: one search per source, or per target for a deadline, on all cores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.algorithms.many_to_many.exact_rows import fill_exact_rows
from engine.algorithms.many_to_many.rows import TREES_AT_ONCE, MatrixRows, fill_rows
from engine.algorithms.many_to_many.target_cell_bounds import (
    TargetCellBounds,
    find_bounds,
    lay_out_target_cells,
)
from engine.core.base.arrays import Float64Array, Float64Table, Int32Array, Int64Array
from engine.core.base.threads import core_count, on_all_cores
from engine.core.clock.utc_offsets import ERA_S
from engine.errors import QueryError
from engine.network.graph.virtual_edges import BACKWARD, FORWARD
from engine.queries.fallbacks import FALLBACKS
from engine.queries.legs import Itinerary
from engine.queries.locations.locate import check_locations, snap_locations, why_not_found
from engine.queries.model.requests import Location
from engine.queries.model.results import Unmatched
from engine.queries.vehicles.workspace import Workspace

_BLOCKS_PER_CORE = 4
_TARGET_CELLS_PER_TASK = 50


@dataclass(frozen=True)
class MatrixSearch:
    """Computes matrices between sources and targets, which are snaps of `workspace`."""

    workspace: Workspace
    sources: Int32Array
    targets: Int32Array
    unmatched: list[Unmatched]
    exact: bool  # As requested. Without an overlay, a plain matrix is exact anyway

    @property
    def is_on_graph(self) -> bool:
        return self.exact or not self.workspace.has_overlay

    def leaving_at(self, departures: Sequence[float]) -> tuple[Float64Table, Float64Table]:
        """Returns durations and lengths by source and target, for one departure per source."""
        return self._rows(self.sources, np.array(departures), self._to_targets)

    def arriving_by(self, deadline: float) -> tuple[Float64Table, Float64Table]:
        """Returns durations and lengths of the latest trips that arrive by `deadline`."""
        from_sources = self._target_bounds(self.sources, BACKWARD)
        deadlines = np.full(len(self.targets), deadline)
        durations, lengths = self._rows(self.targets, deadlines, from_sources)
        return np.ascontiguousarray(durations.T), np.ascontiguousarray(lengths.T)

    def itinerary(self, workspace: Workspace, source: int, target: int) -> Itinerary:
        """Returns the trip between two snaps, for searching that pair alone."""
        return Itinerary(workspace, (int(source), int(target)), (0, 0), self.exact, is_route=False)

    @cached_property
    def _to_targets(self) -> TargetCellBounds:
        return self._target_bounds(self.targets, FORWARD)

    def _target_bounds(self, targets: Int32Array, direction: int) -> TargetCellBounds:
        """Bounds the times within each target's leaf cell, once for all rows."""
        target_bounds = lay_out_target_cells(
            self.workspace.search.query_graph,
            self.workspace.pool.position_in_leaf,
            targets,
            direction,
        )
        count = 0 if self.is_on_graph else len(target_bounds.leaf)

        def bound(first: int) -> None:
            with self.workspace.for_another_thread() as workspace:
                cell_search = workspace.cell_search.buffer
                end = min(first + _TARGET_CELLS_PER_TASK, count)
                find_bounds(
                    workspace.search.query_graph,
                    target_bounds,
                    first,
                    end,
                    cell_search.heap,
                    cell_search.slot_label,
                )

        list(on_all_cores(bound, range(0, count, _TARGET_CELLS_PER_TASK)))
        return target_bounds

    def _rows(
        self, roots: Int32Array, instants: Float64Array, target_bounds: TargetCellBounds
    ) -> tuple[Float64Table, Float64Table]:
        """Searches from each root at its instant. Backward, the roots are the matrix's targets."""
        durations, lengths = np.empty((2, len(roots), len(target_bounds.targets)))

        def fill(block: Int64Array) -> None:
            with self.workspace.for_another_thread() as workspace:
                rows = _blank_rows(roots[block], instants[block], target_bounds)
                self._fill(workspace, target_bounds, rows)
            durations[block] = np.where(np.isinf(rows.durations_s), np.nan, rows.durations_s)
            lengths[block] = rows.lengths_m if self.workspace.pool.has_coordinates else np.nan

        list(on_all_cores(fill, self._blocks(roots, instants)))
        return durations, lengths

    def _blocks(self, roots: Int32Array, instants: Float64Array) -> list[Int64Array]:
        """Splits the rows into blocks, each for one thread and within one era of the clock.

        Roots that lie close together share a block, since they read the same part of the index.
        """
        query_graph, eras = self.workspace.query_graph, instants // ERA_S
        virtual_edges = query_graph.virtual_edges
        first_edge, _ = virtual_edges.ranges_at(roots, FORWARD)
        vertex = virtual_edges.vertex[np.minimum(first_edge, max(virtual_edges.count - 1, 0))]
        order = np.lexsort((query_graph.cells.vertex_leaf[vertex], eras))
        size = min(math.ceil(len(roots) / (_BLOCKS_PER_CORE * core_count())), TREES_AT_ONCE)
        era_starts = np.flatnonzero(np.diff(eras[order])) + 1
        return np.split(order, np.union1d(np.arange(size, len(roots), size), era_starts))

    def _fill(
        self, workspace: Workspace, target_bounds: TargetCellBounds, rows: MatrixRows
    ) -> None:
        """Fills a block of rows on the overlay, and then exactly where that left NaN."""
        workspace.start_at(float(rows.instants[0]))
        if not self.is_on_graph:
            workspace.cell_search.run(lambda search: fill_rows(search, target_bounds, rows))
        if workspace.pool.sized.defaults.kinds:  # The overlay lacks avoided roads
            rows.durations_s[np.isinf(rows.durations_s)] = np.nan
        unanswered = int(np.count_nonzero(np.isnan(rows.durations_s)))
        if not self.is_on_graph:
            FALLBACKS.record("matrix", rows.durations_s.size, unanswered)
        if not unanswered:
            return
        fill_exact_rows(workspace.astar(), rows, target_bounds.targets, target_bounds.direction)
        # What is left are arrive-by trips that a jump forces to leave early. Another path may
        # be best at that time, so each is searched as a route.
        for row, column in np.argwhere(np.isnan(rows.durations_s)):
            trip = self.itinerary(workspace, target_bounds.targets[column], rows.roots[row])
            deadline = rows.instants[row]
            departure, arrival = trip.search_leg(0, round(rows.departures[row, column]))
            if workspace.timing.origin + arrival > deadline:
                departure, arrival = trip.search_leg(0, trip.latest_departure(float(deadline)))
            rows.durations_s[row, column] = arrival - departure
            rows.lengths_m[row, column] = workspace.path.length_m


def _blank_rows(
    roots: Int32Array, instants: Float64Array, target_bounds: TargetCellBounds
) -> MatrixRows:
    durations_s, lengths_m, departures = np.full(
        (3, len(roots), len(target_bounds.targets)), np.nan
    )
    return MatrixRows(
        roots=roots,
        instants=instants,
        durations_s=durations_s,
        lengths_m=lengths_m,
        departures=departures,
        boundary_nodes=np.empty((len(roots), len(target_bounds.boundary_vertex)), np.int32),
    )


def prepare_matrix_search(
    workspace: Workspace,
    sources: Sequence[Location],
    targets: Sequence[Location] | None,
    exact: bool,
) -> MatrixSearch:
    """Checks and snaps a matrix's locations. Without targets, the sources are the targets too."""
    lists = {"sources": sources} | ({} if targets is None else {"targets": targets})
    for field, locations in lists.items():
        if not locations:
            raise QueryError(f"Give at least one location in {field}.", field=field)
        check_locations(locations, field, workspace.pool.has_coordinates, has_stops=False)
    snapped = snap_locations(workspace, [*sources, *(targets or ())])
    first_target = 0 if targets is None else len(sources)
    unmatched = [
        Unmatched(field, index, why_not_found(workspace, location))
        for field, first in zip(lists, (0, first_target), strict=False)
        for index, location in enumerate(lists[field])
        if not snapped.is_found(first + index)
    ]
    snaps = np.arange(len(snapped.rows), dtype=np.int32)
    return MatrixSearch(workspace, snaps[: len(sources)], snaps[first_target:], unmatched, exact)
