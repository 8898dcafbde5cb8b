"""Customizes one cell again under live traffic, for one window and only the affected shortcuts."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.algorithms.crp.customization.affected_shortcuts import (
    find_affected_shortcuts,
    find_latest_departures,
)
from engine.algorithms.crp.customization.full import cell_subgraph
from engine.algorithms.overlay.patch import Pieces, blank_pieces
from engine.algorithms.overlay.shortcuts import CONGESTION_CAP
from engine.algorithms.profile_search.pruning import prepare_arcs
from engine.algorithms.profile_search.search import search_profiles
from engine.algorithms.profile_search.state import (
    DepartureWindow,
    ProfileSearch,
    new_profile_search,
)
from engine.algorithms.profile_search.write_unpacking import write_unpacking
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import Float64Array, Float64Table, Int32Array, Int64Array
from engine.core.base.scratch import Scratch
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel
from engine.core.structures.heap import new_heap
from engine.core.ttf.drop_points import thin
from engine.network.traffic.travel_time import set_origin

_SEARCH_SHARE = 1 / 4  # Of the overlay's tolerance
_BUCKET_S = 900
_MOST_REACH_BUCKETS = 16


class TooLateError(Exception):
    """The time for this round of patching is up."""


@dataclass(frozen=True)
class Job:
    """One cell and one window of departures to customize. Times are seconds since 1970."""

    level: int
    cell: int
    start: float
    end: float
    crossing_s: float  # The longest that any of the cell's shortcuts typically takes
    changed: Int64Array  # Items of the level below, ascending


class PatchBuffer(Bundle):
    """Pieces in the making, and how much of their arrays is filled."""

    pieces: Pieces
    piece_count: int
    point_count: int
    record_count: int


class Recustomizer(threading.local):
    """Runs jobs for one vehicle. Each thread has its own scratch memory."""

    def __init__(self, typical: QueryGraph, tolerance: float) -> None:
        self.typical = typical.replace(timing=typical.timing.replace())
        self.tolerance = _SEARCH_SHARE * tolerance
        self.points = Scratch(lambda rows: np.empty((rows, 2)), 1 << 16)

    def run(self, job: Job, live: QueryGraph, is_late: Callable[[], bool]) -> tuple[Pieces, int]:
        """Returns the cell's pieces, and the number of entries that were searched for them."""
        if len(job.changed) == 0:
            return blank_pieces(), 0
        if is_late():
            raise TooLateError
        typical, cells = self.typical, self.typical.cells
        typical.timing.clock = live.timing.clock
        start = set_origin(typical.timing, job.start)
        end = start + (job.end - job.start)
        entries, exits = cells.entries.of(job.cell), cells.exits.of(job.cell)
        row_starts = cells.first_shortcuts(entries, job.level)
        ids = row_starts[:, None] + np.arange(len(exits))
        is_affected, scratch = np.zeros(ids.shape, np.bool_), np.zeros(1 << 13, np.int64)
        until = end + job.crossing_s
        find_affected_shortcuts(
            typical.shortcuts, ids.ravel(), job.changed, start, until, scratch, is_affected.ravel()
        )
        if not is_affected.any():
            return blank_pieces(), 0

        vertices, subgraph = cell_subgraph(typical, job.cell, job.level)
        entries, exits = (
            np.searchsorted(vertices, ends).astype(np.int32) for ends in (entries, exits)
        )
        latest = np.full(len(vertices), -np.inf)
        find_latest_departures(typical, subgraph, job.changed, end, new_heap(len(vertices)), latest)
        ends = np.minimum(latest[entries] + 8 * self.tolerance * job.crossing_s + 1, end)
        is_affected[ends <= start] = False
        rows = np.flatnonzero(is_affected.any(axis=1))
        if len(rows) == 0:
            return blank_pieces(), 0

        live = live.replace(timing=typical.timing.replace(live=live.timing.live))
        end = float(ends[rows].max())
        buckets = math.ceil((end - start) / _BUCKET_S)
        reach = min(math.ceil(job.crossing_s * buckets / (end - start)) + 2, _MOST_REACH_BUCKETS)
        window = DepartureWindow(start, end, buckets, reach)
        piece_ends = np.broadcast_to(ends[:, None], ids.shape)[is_affected]

        def search_from_entries(points: Float64Table) -> Pieces:
            search = new_profile_search(live, subgraph, window, self.tolerance, points)
            pieces = blank_pieces(len(piece_ends), len(points))
            buffer = PatchBuffer(pieces=pieces, piece_count=0, point_count=0, record_count=0)
            prepare_arcs(search)
            for row in rows:
                if is_late():
                    raise TooLateError
                patch_row(search, entries[row], exits[is_affected[row]], buffer)
            return _finished(buffer, search, ids[is_affected], piece_ends)

        try:
            return self.points.run(search_from_entries), len(rows)
        finally:
            self.points.shrink()


def _finished(
    buffer: PatchBuffer, search: ProfileSearch, ids: Int64Array, ends: Float64Array
) -> Pieces:
    origin, pieces = search.query_graph.timing.origin, buffer.pieces
    return pieces.replace(
        shortcut=ids,
        start=np.full(len(ids), origin + search.start),
        end=origin + ends,
        span_s=np.full(len(ids), search.end - search.start),
        points=pieces.points[: buffer.point_count] + origin,
        unpacking=pieces.unpacking[: buffer.record_count].copy(),
    )


@entry_kernel("patch")
def patch_row(search: ProfileSearch, entry: int, exits: Int32Array, buffer: PatchBuffer) -> None:
    """Searches from one entry, and adds a piece for each of the exits.

    Live traffic only delays, so every exit that had a path still has one.
    """
    pieces = buffer.pieces
    search_profiles(search, entry, exits)
    buffer.record_count = write_unpacking(search, exits, pieces.unpacking, buffer.record_count)
    for vertex in exits:
        label = search.points[search.label_first[vertex] :][: search.label_size[vertex]]
        cap_s, piece = CONGESTION_CAP * search.least_s[vertex], buffer.piece_count
        size = thin(label, search.tolerance, cap_s, pieces.points[buffer.point_count :])
        pieces.first_point[piece], pieces.point_count[piece] = buffer.point_count, size
        pieces.first_record[piece] = search.first_record[vertex]
        buffer.piece_count += 1
        buffer.point_count += size
