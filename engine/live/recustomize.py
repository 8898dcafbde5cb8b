"""Customizing one cell again, for one window of time and only where it is stale."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.arrays import Float64Array, Int32Array, Int64Array
from engine.bundle import Bundle
from engine.functions.thin import thin
from engine.jit import OutOfRoomError, kernel
from engine.live.patch import Pieces, blank_pieces
from engine.live.reach import find_latest_departures, find_stale
from engine.overlay.customize import cell_subgraph
from engine.profiles.choices import write_trail
from engine.profiles.pruning import prepare_arcs
from engine.profiles.search import search_profiles
from engine.profiles.state import CONGESTION_CAP, ProfileSearch, Window, new_profile_search
from engine.search.heap import new_heap
from engine.search.network import Network
from engine.traffic.timing import set_origin

_SEARCH_SHARE = 1 / 4  # Of the overlay's tolerance
_BUCKET_S = 900
_MOST_REACH_BUCKETS = 16


class TooLateError(Exception):
    """The time for this round of patching is up."""


@dataclass(frozen=True)
class Job:
    """Times are seconds since 1970."""

    level: int
    cell: int
    start: float
    end: float
    crossing_s: float  # The longest that any of the cell's shortcuts typically takes
    changed: Int64Array  # Items of the level below, ascending


class Draft(Bundle):
    pieces: Pieces
    piece_count: int
    point_count: int
    step_count: int


class Recustomizer(threading.local):
    """Each thread keeps its own scratch space."""

    def __init__(self, typical: Network, tolerance: float) -> None:
        self.typical = typical.replace(timing=typical.timing.replace())
        self.tolerance = _SEARCH_SHARE * tolerance
        self.room = 1 << 16
        self.points = np.empty((self.room, 2))

    def run(self, job: Job, live: Network, is_late: Callable[[], bool]) -> tuple[Pieces, int]:
        """The cell's pieces, and the number of entries that were searched for them."""
        if len(job.changed) == 0:
            return blank_pieces(), 0
        if is_late():
            raise TooLateError
        typical, cells = self.typical, self.typical.cells
        typical.timing.clock = live.timing.clock
        start = set_origin(typical.timing, job.start)
        end = start + (job.end - job.start)
        entries, exits = cells.entries.of(job.cell), cells.exits.of(job.cell)
        row_starts = cells.row_start[cells.first_row[job.level - 1] + entries]
        ids = row_starts[:, None] + np.arange(len(exits))
        is_stale, scratch = np.zeros(ids.shape, np.bool_), np.zeros(1 << 13, np.int64)
        until = end + job.crossing_s
        find_stale(
            typical.shortcuts, ids.ravel(), job.changed, start, until, scratch, is_stale.ravel()
        )
        if not is_stale.any():
            return blank_pieces(), 0

        vertices, subgraph = cell_subgraph(typical, job.cell, job.level)
        entries, exits = (
            np.searchsorted(vertices, ends).astype(np.int32) for ends in (entries, exits)
        )
        latest = np.full(len(vertices), -np.inf)
        find_latest_departures(typical, subgraph, job.changed, end, new_heap(len(vertices)), latest)
        ends = np.minimum(latest[entries] + 8 * self.tolerance * job.crossing_s + 1, end)
        is_stale[ends <= start] = False
        rows = np.flatnonzero(is_stale.any(axis=1))
        if len(rows) == 0:
            return blank_pieces(), 0

        live = live.replace(timing=typical.timing.replace(live=live.timing.live))
        end = float(ends[rows].max())
        buckets = math.ceil((end - start) / _BUCKET_S)
        reach = min(math.ceil(job.crossing_s * buckets / (end - start)) + 2, _MOST_REACH_BUCKETS)
        while True:
            window = Window(start, end, buckets, reach)
            search = new_profile_search(live, subgraph, window, self.tolerance, self.points)
            pieces = blank_pieces(int(is_stale.sum()), self.room)
            draft = Draft(pieces=pieces, piece_count=0, point_count=0, step_count=0)
            try:
                prepare_arcs(search)
                for row in rows:
                    if is_late():
                        raise TooLateError
                    patch_row(search, entries[row], exits[is_stale[row]], draft)
            except OutOfRoomError:
                self.room *= 4
                self.points = np.empty((self.room, 2))
            else:
                ends = np.broadcast_to(ends[:, None], ids.shape)[is_stale]
                return _finished(draft, search, ids[is_stale], ends), len(rows)


def _finished(draft: Draft, search: ProfileSearch, ids: Int64Array, ends: Float64Array) -> Pieces:
    origin, pieces = search.network.timing.origin, draft.pieces
    return pieces.replace(
        shortcut=ids,
        start=np.full(len(ids), origin + search.start),
        end=origin + ends,
        span_s=np.full(len(ids), search.end - search.start),
        points=pieces.points[: draft.point_count] + origin,
        trail=pieces.trail[: draft.step_count].copy(),
    )


@kernel
def patch_row(search: ProfileSearch, entry: int, exits: Int32Array, draft: Draft) -> None:
    """Live traffic delays but never severs, so every exit that had a path still has one."""
    pieces = draft.pieces
    search_profiles(search, entry, exits)
    draft.step_count = write_trail(search, exits, pieces.trail, draft.step_count)
    for vertex in exits:
        label = search.points[search.label_first[vertex] :][: search.label_size[vertex]]
        cap_s, piece = CONGESTION_CAP * search.least_s[vertex], draft.piece_count
        size = thin(label, search.tolerance, cap_s, pieces.points[draft.point_count :])
        pieces.first_point[piece], pieces.point_count[piece] = draft.point_count, size
        pieces.first_step[piece] = search.spare_order[vertex]
        draft.piece_count += 1
        draft.point_count += size
