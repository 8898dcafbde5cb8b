"""Keeps the patch up with the live rules: from the leaves up, and only where they changed."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from engine.algorithms.crp.customization.partial import Job, Recustomizer, TooLateError
from engine.algorithms.overlay.banned_cells import with_ban_waits
from engine.algorithms.overlay.patch import (
    NO_COVERAGE,
    Coverage,
    Patch,
    Pieces,
    joined_pieces,
    patch_of,
)
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import Float64Array, Int32Array, Int64Array
from engine.core.base.threads import on_all_cores
from engine.core.clock.utc_offsets import Clock
from engine.core.structures.csr import ranges
from engine.index.model import Index
from engine.live.bounds_and_oracle import LiveExtras
from engine.live.horizons import coverage_of, renewal_after, windows_by_cell
from engine.live.state import LiveState
from engine.network.traffic.live_rules import NO_RULES, LiveRules, differing_rules

Windows = list[tuple[float, float]]
_BUDGET_S = 0.5


@dataclass(frozen=True)
class PatchReport:
    cells: int  # Customized again in this round
    entries: int  # Searched in this round
    shortcuts: int  # In the whole patch
    seconds: float
    due_at: float  # When there is more to do, even if no rule changes


@dataclass(frozen=True)
class _CellPieces:
    """A cell's pieces for one window. They depend on traffic up to `last_arrival`."""

    start: float
    end: float
    last_arrival: float
    pieces: Pieces


class Patcher:
    """Updates the patches of all vehicles, in rounds.

    A round ends when its budget is spent. Searches look inside the cells that are left.
    """

    def __init__(self, index: Index, budget_s: float = _BUDGET_S) -> None:
        self._vehicles = {
            name: _VehiclePatcher(index, name)
            for name, vehicle in index.vehicles.items()
            if vehicle.cells.level_count > 0
        }
        self.extras = LiveExtras(index)
        self._budget_s, self._rules = budget_s, NO_RULES

    @property
    def has_news(self) -> bool:
        """Whether work in the background has ended, which the next round will publish."""
        return self.extras.has_news

    def update(self, rules: LiveRules, now: float, version: int) -> tuple[LiveState, PatchReport]:
        """Runs one round. Returns the state to publish, and what was done for it."""
        began, changed = time.perf_counter(), differing_rules(self._rules, rules)
        self._rules, patchers = rules, self._vehicles.values()

        def is_late() -> bool:
            # While nobody waits for a change, a round goes on until it has got somewhere.
            may_stop = len(changed.segment) > 0 or any(each.cells_done for each in patchers)
            return may_stop and time.perf_counter() - began >= self._budget_s

        for each in patchers:
            each.cells_done = each.entries_done = 0
        patches = {
            name: each.update(rules, changed, now, is_late) for name, each in self._vehicles.items()
        }
        coverages = [patch.coverage for patch in patches.values()]
        is_unfinished = any(coverage.cell_is_pending.any() for coverage in coverages)
        renewals = [
            self.extras.update(rules, now),
            *(renewal_after(each, now) for each in coverages),
        ]
        state = LiveState(
            version, rules, patches, self.extras.live_metrics, self.extras.live_summaries(rules)
        )
        return state, PatchReport(
            cells=sum(each.cells_done for each in patchers),
            entries=sum(each.entries_done for each in patchers),
            shortcuts=sum(len(patch.pieces.shortcut) for patch in patches.values()),
            seconds=time.perf_counter() - began,
            due_at=now if is_unfinished else min(renewals),
        )


class _VehiclePatcher:
    def __init__(self, index: Index, vehicle: str) -> None:
        self.typical, self.zone = index.query_graph(vehicle), ZoneInfo(index.info["timezone"])
        self.clock_around = partial(index.clock_around, vehicle)
        self.graph, self.cells = self.typical.graph, self.typical.cells
        self.segment_road = index.topology.segment_road
        self.recustomizer = Recustomizer(self.typical, index.info["epsilon"])
        self.crossing_s = _crossing_times(self.typical)
        self.road_leaf = np.full(index.topology.roads.road_count, -1, np.int32)
        self.road_leaf[self.graph.edge_road] = self.cells.vertex_leaf[self.graph.edge_tail]
        self.parent = np.full(len(self.crossing_s), -1, np.int32)
        self.parent[self.cells.leaf_cell[:, :-1]] = self.cells.leaf_cell[:, 1:]
        self.done: dict[int, list[_CellPieces]] = {}
        self.cells_done = self.entries_done = 0

    def update(
        self, rules: LiveRules, changed: LiveRules, now: float, is_late: Callable[[], bool]
    ) -> Patch:
        leaves, cell_count = self.road_leaf[self.segment_road[rules.segment]], len(self.crossing_s)
        clock = self.clock_around(now)
        # Pieces stand in for shortcuts, so on a holiday they too have Sunday's timed rules.
        clock = clock.replace(holiday_shift_s=np.zeros_like(clock.holiday_shift_s))
        coverage = coverage_of(rules, leaves, now, self.zone, clock, cell_count)
        timing = self.typical.timing.replace(live=rules, clock=clock)
        live = self.typical.replace(timing=timing)
        before, self.done = self.done, {}
        dirty = _windows_by_leaf(changed, self.road_leaf[self.segment_road[changed.segment]])
        for level in range(1, self.cells.level_count + 1):
            jobs = self._jobs(level, coverage, clock, before, dirty, rules, leaves)
            if level > 1 and any(len(job.changed) for job in jobs):
                live = live.replace(patch=self._patch(NO_COVERAGE))
            self._run(jobs, live, coverage, is_late)
            dirty = self._dirty_parents(level, before)
        return self._patch(coverage)

    def _jobs(
        self,
        level: int,
        coverage: Coverage,
        clock: Clock,
        before: dict[int, list[_CellPieces]],
        dirty: dict[int, Windows],
        rules: LiveRules,
        rule_leaf: Int32Array,
    ) -> list[Job]:
        """Keeps the pieces of a level that are still right, and returns jobs for the rest."""
        jobs, cell_of_rule = [], self.cells.leaf_cell[coverage.leaf, level - 1]
        by_cell = windows_by_cell(coverage, cell_of_rule, self.crossing_s, clock)
        for cell, windows in by_cell.items():
            intact = {
                done.end: done
                for done in before.get(cell, ())
                if not _overlaps(dirty.get(cell, []), done.start, done.last_arrival)
            }
            for start, end in windows:
                if end in intact and intact[end].start <= start:
                    self.done.setdefault(cell, []).append(intact[end])
                elif not coverage.cell_is_pending[cell]:
                    crossing_s = float(self.crossing_s[cell])
                    changed = (
                        self._slowed_edges(rules, rule_leaf == cell, start, end + crossing_s)
                        if level == 1
                        else self._patched_shortcuts(cell, start, end + crossing_s)
                    )
                    jobs.append(Job(level, cell, start, end, crossing_s, changed))
        return jobs

    def _slowed_edges(
        self, rules: LiveRules, among: np.ndarray, start: float, end: float
    ) -> Int64Array:
        roads = np.unique(
            self.segment_road[rules.segment[among & (rules.start < end) & (rules.end > start)]]
        )
        first = self.graph.road_edges.first
        edges = self.graph.road_edges.item[ranges(first[roads], first[roads + 1] - first[roads])]
        return np.sort(edges).astype(np.int64)

    def _patched_shortcuts(self, cell: int, start: float, end: float) -> Int64Array:
        shortcuts = [
            done.pieces.shortcut
            for subcell in np.flatnonzero(self.parent == cell).tolist()
            for done in self.done.get(subcell, ())
            if done.start < end and done.end > start
        ]
        return np.unique(~np.concatenate([np.zeros(0, np.int64), *shortcuts]))

    def _run(
        self, jobs: list[Job], live: QueryGraph, coverage: Coverage, is_late: Callable[[], bool]
    ) -> None:
        """Runs jobs on all cores.

        A cell that is not done in time is pending, as are those above it.
        """

        def run(job: Job) -> tuple[Pieces, int] | None:
            try:
                return self.recustomizer.run(job, live, is_late)
            except TooLateError:
                return None

        for job, result in zip(jobs, on_all_cores(run, jobs), strict=True):
            if result is None:
                cell = job.cell
                while cell >= 0:
                    coverage.cell_is_pending[cell], cell = True, self.parent[cell]
                continue
            pieces, entries = result
            last_arrival = float(pieces.points[:, 1].max(initial=job.end + job.crossing_s))
            self.done.setdefault(job.cell, []).append(
                _CellPieces(job.start, job.end, last_arrival, pieces)
            )
            self.cells_done += entries > 0
            self.entries_done += entries

    def _dirty_parents(
        self, level: int, before: dict[int, list[_CellPieces]]
    ) -> dict[int, Windows]:
        """Returns, by the cell above, the windows of the pieces that came or went on this level."""
        dirty: dict[int, Windows] = defaultdict(list)
        for cell in (before.keys() | self.done.keys()) & set(self.cells.on_level(level)):
            old, new = (
                {id(done): done for done in known.get(cell, ())} for known in (before, self.done)
            )
            for key in old.keys() ^ new.keys():
                done = old.get(key) or new[key]
                if len(done.pieces.shortcut):
                    dirty[int(self.parent[cell])].append((done.start, done.last_arrival))
        return dirty

    def _patch(self, coverage: Coverage) -> Patch:
        pieces = joined_pieces([done.pieces for known in self.done.values() for done in known])
        return patch_of(pieces, coverage, len(self.typical.shortcuts.least_s))


def _overlaps(windows: Windows, start: float, end: float) -> bool:
    return any(since <= end and until >= start for since, until in windows)


def _windows_by_leaf(rules: LiveRules, leaves: Int32Array) -> dict[int, Windows]:
    windows: dict[int, Windows] = defaultdict(list)
    for leaf, start, end in set(
        zip(leaves.tolist(), rules.start.tolist(), rules.end.tolist(), strict=True)
    ):
        windows[leaf].append((start, end))
    return windows


def _crossing_times(query_graph: QueryGraph) -> Float64Array:
    """Returns each cell's longest typical shortcut, with a margin for its error."""
    cells, shortcuts = query_graph.cells, query_graph.shortcuts
    most_s = np.where(np.isfinite(shortcuts.least_s), shortcuts.least_s + shortcuts.range_s, 0)
    sizes = np.diff(cells.entries.first) * np.diff(cells.exits.first)
    crossing_s = np.zeros(len(sizes))
    np.maximum.at(crossing_s, np.repeat(np.arange(len(sizes)), sizes), most_s)
    return np.ceil(with_ban_waits(1.25 * crossing_s + 1, cells, shortcuts.ban_intervals))
