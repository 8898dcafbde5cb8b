"""Customization: a profile search from every entry of every cell, from the leaves up.

After Baum, Dibbelt, Pajor and Wagner, "Dynamic Time-Dependent Route Planning in Road Networks
with User Preferences".
"""

import math
import threading
from dataclasses import dataclass
from functools import partial

import numpy as np

from engine.algorithms.crp.customization.store import Batch, customize_rows
from engine.algorithms.overlay.ban_intervals import NO_BAN
from engine.algorithms.overlay.banned_cells import ban_by_cell, find_ban_intervals
from engine.algorithms.overlay.cells import without_lowest
from engine.algorithms.overlay.shortcuts import Shortcuts, blank_shortcuts, shares_before
from engine.algorithms.overlay.unpacking import rotate_shortcuts
from engine.algorithms.overlay.unpacking_compression import with_choice_tables
from engine.algorithms.profile_search.pruning import prepare_arcs
from engine.algorithms.profile_search.state import DepartureWindow, new_profile_search
from engine.algorithms.profile_search.subgraph import Subgraph, arcs_from, subgraph_of
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import Float64Table, Int32Array
from engine.core.base.progress import Progress
from engine.core.base.scratch import Scratch
from engine.core.base.threads import core_count, on_all_cores
from engine.errors import InputError

_SEARCH_SHARE = 0.4  # Of the tolerance, for labels inside a search
_FINE_SHARE = 0.5  # For the functions that the next level is made from
_LEAF_BUCKET_S, _BUCKET_S = 3600, 900  # Leaves have few rival paths for fine bounds to rule out
_REACH_S = 6 * 3600  # How far past the period the arcs are prepared
_FIRST_POINTS = 1 << 18
_MOST_ENTRIES_PER_TASK = 64  # Keeps progress moving and interrupts quick


@dataclass(frozen=True)
class _Task:
    level: int
    cell: int
    entries: Int32Array
    ban: int


def cell_subgraph(query_graph: QueryGraph, cell: int, level: int) -> tuple[Int32Array, Subgraph]:
    """Returns the cell's inner vertices and exits, ascending, and the lower level's arcs among
    them.
    """
    inner = query_graph.cells.inner_vertices(cell, level)
    vertices = np.sort(np.concatenate([inner, query_graph.cells.exits.of(cell)]))
    return vertices, subgraph_of(vertices, arcs_from(query_graph, inner, level - 1))


def customize(
    query_graph: QueryGraph, tolerance: float, phantom_levels: int, progress: Progress
) -> QueryGraph:
    """Computes all shortcuts. Returns the query graph with them, and with the cells that are kept.

    The lowest `phantom_levels` only speed up the others. Their shortcuts keep paths but no
    functions, and are numbered last.
    """
    cells, period_s = query_graph.cells, query_graph.shortcuts.period_s
    kept_cells = without_lowest(query_graph.graph, cells, phantom_levels)
    fine, kept = blank_shortcuts(period_s), [blank_shortcuts(period_s)]
    schedules = query_graph.timing.timetable.schedules
    ban_intervals = find_ban_intervals(
        query_graph.graph, cells, query_graph.timing.first_segment, schedules
    )
    for level in range(1, cells.level_count + 1):
        fine.ban_intervals = ban_intervals
        customizer = _Customizer(query_graph.replace(shortcuts=fine), tolerance, phantom_levels)
        tasks, fine_parts = (
            _tasks_of(query_graph, level, ban_by_cell(cells, ban_intervals)),
            [blank_shortcuts(period_s, len(fine.least_s))],
        )
        title = f"Customizing level {level} of {cells.level_count}"
        with progress(title, sum(len(task.entries) for task in tasks), "entries") as advance:
            for task, parts in zip(tasks, on_all_cores(customizer.run, tasks), strict=True):
                fine_parts.append(parts[0])
                kept.append(parts[1])
                advance(len(task.entries))
        del customizer
        fine = _joined(fine_parts)
    shortcuts = _joined(kept)
    # The phantom levels' shortcuts were made first, but are numbered last.
    shortcuts.first_record = np.roll(shortcuts.first_record, len(shortcuts.least_s))
    shortcuts.ban_intervals = ban_intervals.replace(
        of_shortcut=np.roll(ban_intervals.of_shortcut, len(shortcuts.least_s))
    )
    rotate_shortcuts(shortcuts.unpacking, len(shortcuts.least_s), len(shortcuts.first_record))
    shortcuts.unpacking, shortcuts.first_record = with_choice_tables(
        shortcuts.unpacking, shortcuts.first_record
    )
    return query_graph.replace(cells=kept_cells, shortcuts=shortcuts)


def _tasks_of(query_graph: QueryGraph, level: int, cell_ban: Int32Array) -> list[_Task]:
    """Makes a task per cell, or several where there are too few cells to keep all cores busy."""
    cells, tasks = query_graph.cells.on_level(level), []
    for cell in cells:
        entries = query_graph.cells.entries.of(cell)
        pieces = max(4 * core_count() / len(cells), len(entries) / _MOST_ENTRIES_PER_TASK)
        parts = np.array_split(entries, math.ceil(pieces))
        tasks += [_Task(level, cell, part, int(cell_ban[cell])) for part in parts if len(part)]
    return tasks


@dataclass(frozen=True)
class _Buffers:
    points: Float64Table
    fine: Batch  # What the next level is made from
    kept: Batch  # What the index stores


class _Customizer(threading.local):
    """Runs the tasks of one level. Each thread has its own scratch memory."""

    def __init__(self, query_graph: QueryGraph, tolerance: float, phantom_levels: int) -> None:
        self.query_graph, self.tolerance = query_graph, tolerance
        self.phantom_levels, self.period_s = phantom_levels, query_graph.shortcuts.period_s
        self.scratch = Scratch(partial(_new_buffers, self.period_s, tolerance), _FIRST_POINTS)

    def run(self, task: _Task) -> tuple[Shortcuts, Shortcuts]:
        """Returns the task's fine shortcuts, for the next level, and those to store."""
        query_graph, period_s, cells = self.query_graph, self.period_s, self.query_graph.cells
        vertices, subgraph = cell_subgraph(query_graph, task.cell, task.level)
        entries = np.searchsorted(vertices, task.entries).astype(np.int32)
        exits = np.searchsorted(vertices, cells.exits.of(task.cell)).astype(np.int32)
        bucket_s = _LEAF_BUCKET_S if task.level == 1 else _BUCKET_S
        if task.ban != NO_BAN:
            query_graph = query_graph.replace(ban=task.ban)
            period_s = float(query_graph.shortcuts.ban_intervals.driving_s[task.ban])
        window = DepartureWindow(
            0.0, period_s, math.ceil(period_s / bucket_s), _REACH_S // bucket_s
        )
        count, tolerance = len(entries) * len(exits), _SEARCH_SHARE * self.tolerance

        def search_from_entries(buffers: _Buffers) -> tuple[Shortcuts, Shortcuts]:
            _begin(buffers.fine, period_s, count, task.level < cells.level_count)
            _begin(buffers.kept, period_s, count, task.level > self.phantom_levels)
            search = new_profile_search(query_graph, subgraph, window, tolerance, buffers.points)
            prepare_arcs(search)
            customize_rows(search, entries, exits, buffers.fine, buffers.kept)
            return _filled_part(buffers.fine), _filled_part(buffers.kept)

        return self.scratch.run(search_from_entries)


def _new_buffers(period_s: float, tolerance: float, rows: int) -> _Buffers:
    fine, kept = (
        Batch(
            shortcuts=blank_shortcuts(period_s, 0, rows),
            tolerance=share * tolerance,
            packing_tolerance=tolerance,
            packed_count=0,
            plain_count=0,
            record_count=0,
        )
        for share in (_FINE_SHARE, 1.0)
    )
    return _Buffers(np.empty((rows, 2)), fine, kept)


def _begin(batch: Batch, period_s: float, count: int, has_functions: bool) -> None:
    """Readies a batch for `count` shortcuts, with or without functions."""
    shortcuts, size = batch.shortcuts, count * has_functions
    if size or len(shortcuts.least_s):
        shortcuts.least_s = np.full(size, np.inf, np.float32)
        shortcuts.range_s = np.zeros(size, np.float32)
        shortcuts.first_point = np.zeros(size, np.uint32)
        shortcuts.point_count = np.zeros(size, np.int32)
    shortcuts.first_record, shortcuts.period_s = np.zeros(count, np.uint32), period_s


def _filled_part(batch: Batch) -> Shortcuts:
    shortcuts = batch.shortcuts
    return shortcuts.replace(
        packed=shortcuts.packed[: batch.packed_count].copy(),
        plain=shortcuts.plain[: batch.plain_count].copy(),
        unpacking=shortcuts.unpacking[: batch.record_count].copy(),
    )


def _joined(parts: list[Shortcuts]) -> Shortcuts:
    """Concatenates the parts, and empties the list to free their memory."""
    packed = plain = records = 0
    for part in parts:
        part.first_point[:] += np.where(part.point_count < 0, plain, packed).astype(np.uint32)
        part.first_record[:] += np.uint32(records)
        packed, plain = packed + len(part.packed), plain + len(part.plain)
        records += len(part.unpacking)
    if max(packed, plain, records) >= 2**32:
        raise InputError("The overlay is too large for one index. Raise --epsilon, or cut the map.")
    names = Shortcuts.field_types.keys() - {"period_s", "share_before", "ban_intervals"}
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    blank = blank_shortcuts(parts[0].period_s)
    parts.clear()
    return blank.replace(share_before=shares_before(columns["packed"]), **columns)
