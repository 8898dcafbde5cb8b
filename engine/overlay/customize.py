"""Customization: a profile search from every entry of every cell, from the leaves up.

After Baum, Dibbelt, Pajor and Wagner, "Dynamic Time-Dependent Route Planning in Road Networks
with User Preferences".
"""

import math
import threading
from dataclasses import dataclass

import numpy as np

from engine.arrays import Int32Array
from engine.jit import OutOfRoomError
from engine.overlay.phantoms import without_phantoms
from engine.overlay.shortcuts import Shortcuts, blank_shortcuts
from engine.overlay.storing import Batch, customize_rows
from engine.profiles.pruning import prepare_arcs
from engine.profiles.state import Window, new_profile_search
from engine.profiles.subgraph import Subgraph, arcs_from, subgraph_of
from engine.progress import Progress
from engine.search.network import Network
from engine.threads import core_count, on_all_cores

SEARCH_SHARE = 1 / 4  # Of the tolerance, for labels inside a search
PHANTOM_SHARE = 1 / 2
_BUCKET_S = 1800
_REACH_BUCKETS = 16
_FIRST_ROOM = 1 << 18
_MOST_ROWS_PER_TASK = 64  # Keeps progress moving and interrupts quick


@dataclass(frozen=True)
class _Task:
    level: int
    cell: int
    entries: Int32Array


def cell_subgraph(network: Network, cell: int, level: int) -> tuple[Int32Array, Subgraph]:
    """The cell's inner vertices and exits, ascending, and the arcs of the level below among them."""
    inner = network.cells.inner_vertices(cell, level)
    vertices = np.sort(np.concatenate([inner, network.cells.exits.of(cell)]))
    return vertices, subgraph_of(vertices, arcs_from(network, inner, level - 1))


def customize(
    network: Network, tolerance: float, phantom_levels: int, progress: Progress
) -> Network:
    """The lowest levels may be phantoms: they speed up the others, and only their paths are kept."""
    cells, shortcuts = network.cells, blank_shortcuts(network.timing.typical.patterns.period_s, 0)
    for level in range(1, cells.level_count + 1):
        share = PHANTOM_SHARE if level <= phantom_levels else 1.0
        so_far = network.replace(shortcuts=shortcuts)
        customizer = _Customizer(so_far, SEARCH_SHARE * tolerance, share * tolerance)
        tasks, parts = _tasks_of(network, level), [shortcuts]
        title = f"Customizing level {level} of {cells.level_count}"
        with progress(title, sum(len(task.entries) for task in tasks), "entries") as advance:
            for task, part in zip(tasks, on_all_cores(customizer.run, tasks), strict=True):
                parts.append(part)
                advance(len(task.entries))
        del customizer, so_far, shortcuts
        shortcuts = _joined(parts)
    return without_phantoms(network.replace(shortcuts=shortcuts), phantom_levels)


def _tasks_of(network: Network, level: int) -> list[_Task]:
    """Cells are split by entry where there are too few of them to keep all cores busy."""
    cells, tasks = network.cells.on_level(level), []
    for cell in cells:
        entries = network.cells.entries.of(cell)
        pieces = max(4 * core_count() / len(cells), len(entries) / _MOST_ROWS_PER_TASK)
        parts = np.array_split(entries, math.ceil(pieces))
        tasks += [_Task(level, cell, part) for part in parts if len(part)]
    return tasks


class _Customizer(threading.local):
    """Each thread keeps its own scratch space."""

    def __init__(self, network: Network, search_tolerance: float, tolerance: float) -> None:
        self.network, self.search_tolerance, self.tolerance = network, search_tolerance, tolerance
        self._make_room(_FIRST_ROOM)

    def _make_room(self, rows: int) -> None:
        self.points = np.empty((rows, 2))
        self.pools = blank_shortcuts(self.network.shortcuts.period_s, 0, rows)

    def run(self, task: _Task) -> Shortcuts:
        vertices, subgraph = cell_subgraph(self.network, task.cell, task.level)
        entries = np.searchsorted(vertices, task.entries).astype(np.int32)
        exits = np.searchsorted(vertices, self.network.cells.exits.of(task.cell)).astype(np.int32)
        while True:
            try:
                return self._customize(subgraph, entries, exits)
            except OutOfRoomError:
                self._make_room(4 * len(self.points))

    def _customize(self, subgraph: Subgraph, entries: Int32Array, exits: Int32Array) -> Shortcuts:
        period_s, pools = self.network.shortcuts.period_s, self.pools
        window = Window(0.0, period_s, int(period_s // _BUCKET_S), _REACH_BUCKETS)
        search = new_profile_search(
            self.network, subgraph, window, self.search_tolerance, self.points
        )
        part = blank_shortcuts(period_s, len(entries) * len(exits))
        part = part.replace(packed=pools.packed, plain=pools.plain, trail=pools.trail)
        batch = Batch(shortcuts=part, packed_count=0, plain_count=0, step_count=0)
        prepare_arcs(search)
        customize_rows(search, entries, exits, self.tolerance, batch)
        return part.replace(
            packed=pools.packed[: batch.packed_count].copy(),
            plain=pools.plain[: batch.plain_count].copy(),
            trail=pools.trail[: batch.step_count].copy(),
        )


def _joined(parts: list[Shortcuts]) -> Shortcuts:
    packed = plain = steps = 0
    for part in parts:
        part.first_point += np.where(part.point_count < 0, plain, packed).astype(np.uint32)
        part.first_step += np.uint32(steps)
        packed, plain = packed + len(part.packed), plain + len(part.plain)
        steps += len(part.trail)
    names = [name for name in Shortcuts.field_types if name != "period_s"]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return Shortcuts(period_s=parts[0].period_s, **columns)
