"""Finds the cells that lie wholly under weekly bans, whose shortcuts can count in driving time."""

import numpy as np

from engine.algorithms.overlay.ban_intervals import NO_BAN, NO_BAN_INTERVALS, BanIntervals
from engine.algorithms.overlay.cells import Cells
from engine.core.base.arrays import Float64Array, Int32Array, Int64Array
from engine.core.clock.intervals import union
from engine.core.clock.units import WEEK_S
from engine.core.structures.csr import ranges
from engine.network.graph.graph import Graph
from engine.network.restrictions.schedules import Schedules
from engine.network.restrictions.spans import pack_spans

_MOST_BANS = 0xFFFF
Hours = frozenset[bytes]  # The weekly spans of some bans; neighbours with equal hours count as one


def find_ban_intervals(
    graph: Graph, cells: Cells, first_segment: Int32Array, schedules: Schedules
) -> BanIntervals:
    """Gives each shortcut the ban intervals that hold on every edge of its cell."""
    if not schedules.rule_is_ban.any():
        return NO_BAN_INTERVALS
    hours_of = [
        frozenset(
            schedules.weekly.of(rule).tobytes()
            for rule in schedules.condition_rules.of(condition)
            if schedules.rule_is_ban[rule] and len(schedules.weekly.of(rule))
        )
        for condition in range(len(schedules.condition_limits))
    ]
    common: dict[int, Hours] = {}
    leaves, conditions = conditions_by_leaf(graph, cells, first_segment, schedules)
    for leaf, condition in zip(leaves.tolist(), conditions.tolist(), strict=True):
        for cell in cells.leaf_cell[leaf].tolist():
            common[cell] = common.get(cell, hours_of[condition]) & hours_of[condition]
    numbers: dict[Hours, int] = {frozenset(): NO_BAN}
    cell_ban = np.zeros(cells.first_cell[-1], np.uint16)
    for cell, hours in common.items():
        if len(numbers) < _MOST_BANS:
            cell_ban[cell] = numbers.setdefault(hours, len(numbers))
    if len(numbers) == 1:
        return NO_BAN_INTERVALS
    lists = [union(*(np.frombuffer(spans).reshape(-1, 2) for spans in hours)) for hours in numbers]
    return BanIntervals(
        of_shortcut=np.repeat(cell_ban, np.diff(cells.entries.first) * np.diff(cells.exits.first)),
        spans=pack_spans(lists),
        driving_s=np.array([WEEK_S - np.diff(spans).sum() for spans in lists]),
    )


def ban_by_cell(cells: Cells, ban_intervals: BanIntervals) -> Int32Array:
    """Returns each cell's ban, or NO_BAN."""
    sizes = np.diff(cells.entries.first) * np.diff(cells.exits.first)
    cell_ban = np.zeros(len(sizes), np.int32)
    if len(ban_intervals.of_shortcut):
        cell_ban[sizes > 0] = ban_intervals.of_shortcut[(np.cumsum(sizes) - sizes)[sizes > 0]]
    return cell_ban


def with_ban_waits(
    driving_s: Float64Array, cells: Cells, ban_intervals: BanIntervals
) -> Float64Array:
    """Returns for each cell the longest that so much driving can take, with waits for its ban."""
    longest_s, cell_ban = driving_s.copy(), ban_by_cell(cells, ban_intervals)
    for ban in range(NO_BAN + 1, len(ban_intervals.driving_s)):
        spans, banned = ban_intervals.spans.of(ban), cell_ban == ban
        stood = np.cumsum(np.append(0, np.tile(np.diff(spans)[:, 0], 2)))
        driven = np.append(spans[:, 0], spans[:, 0] + WEEK_S) - stood[:-1]
        weeks, rest_s = np.divmod(driving_s[banned], ban_intervals.driving_s[ban])
        last = np.searchsorted(driven, driven[: len(spans), None] + rest_s, "right")
        stood_s = (stood[last] - stood[: len(spans), None]).max(axis=0)
        longest_s[banned] = weeks * WEEK_S + rest_s + stood_s
    return longest_s


def conditions_by_leaf(
    graph: Graph, cells: Cells, first_segment: Int32Array, schedules: Schedules
) -> tuple[Int64Array, Int64Array]:
    """Lists the distinct pairs of a leaf and a condition on one of the edges from its vertices."""
    edges = np.flatnonzero(np.isfinite(graph.edge_least_s))
    leaf, road = cells.vertex_leaf[graph.edge_tail[edges]].astype(np.int64), graph.edge_road[edges]
    sizes = np.diff(first_segment)[road]
    segments = ranges(first_segment[road], sizes)
    keys = [np.repeat(leaf, sizes) << 32 | schedules.segment_condition[segments]]
    if len(graph.edge_condition):
        keys.append(leaf << 32 | graph.edge_condition[edges])
    distinct = np.unique(np.concatenate(keys))
    return distinct >> 32, distinct & 0xFFFFFFFF
