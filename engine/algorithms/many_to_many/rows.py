"""True durations and lengths for a block of lines.

The trees of several roots are grown first. Then each far place is finished for all of them, while
its leaf is in the processor's cache.
"""

import numpy as np

from engine.algorithms.many_to_many.search_trees import NO_NODE, grow_on_overlay, node_at
from engine.algorithms.many_to_many.target_cell_bounds import TargetCellBounds
from engine.algorithms.many_to_many.target_cell_search import (
    TargetCellSearch,
    reach_target_from_tree,
    search_target_cell,
)
from engine.algorithms.many_to_many.tree_evaluation import LABEL, NO_LINK
from engine.algorithms.search.query_graph import label_after, stretch_length_m
from engine.algorithms.search.same_road import same_road_label
from engine.core.base.arrays import Float64Array, Float64Table, Int32Array, Int32Table
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel
from engine.network.graph.virtual_edges import FORWARD
from engine.network.traffic.travel_time import set_origin
from engine.network.traffic.waiting import stretch_arrival

TREES_AT_ONCE = 16
_AT_DEADLINE_S = 2.0  # An arrival this close to the deadline was not forced early by a jump


class MatrixRows(Bundle):
    """Cells whose duration is NaN get filled. One without a route becomes infinite, and one that
    the search cannot be trusted with stays NaN. All instants are in one era of the clock."""

    roots: Int32Array
    instants: Float64Array
    durations_s: Float64Table
    lengths_m: Float64Table
    departures: Float64Table  # For a deadline: the latest whole second, also where NaN stays
    boundary_nodes: Int32Table  # Scratch, per tree


@entry_kernel("query")
def fill_rows(
    cell_search: TargetCellSearch, target_bounds: TargetCellBounds, rows: MatrixRows
) -> None:
    evaluation, trees = cell_search.evaluation, cell_search.evaluation.trees
    timing, direction, line = trees.search.query_graph.timing, target_bounds.direction, 0
    while line < len(rows.roots):
        trees.count, evaluation.link_count, first = 0, 0, line
        while (
            line < min(first + TREES_AT_ONCE, len(rows.roots))
            and trees.count <= trees.most_per_tree
        ):
            _grow(cell_search, target_bounds, rows, line, rows.boundary_nodes[line - first])
            line += 1
        for column in target_bounds.by_leaf:
            for row in range(first, line):
                if rows.lengths_m[row, column] == -np.inf:
                    cell_search.first_label = direction * set_origin(timing, rows.instants[row])
                    boundary_nodes = rows.boundary_nodes[row - first]
                    _fill_cell(cell_search, target_bounds, rows, row, column, boundary_nodes, False)


@kernel
def _grow(
    cell_search: TargetCellSearch,
    target_bounds: TargetCellBounds,
    rows: MatrixRows,
    row: int,
    boundary_nodes: Int32Array,
) -> None:
    """Fills the cells that need the tree's own labels, and marks the others by their length."""
    trees, direction = cell_search.evaluation.trees, target_bounds.direction
    search, first_node, durations_s = trees.search, trees.count, rows.durations_s[row]
    time = set_origin(search.query_graph.timing, rows.instants[row])
    cell_search.first_label = direction * time
    grow_on_overlay(trees, rows.roots[row], direction, time, target_bounds.enclosing_cells)
    for boundary in range(len(target_bounds.boundary_vertex)):
        boundary_nodes[boundary] = node_at(trees, target_bounds.boundary_vertex[boundary])
    for node in range(first_node, trees.count):
        cell_search.evaluation.driven[node, LABEL] = np.inf
    for column in range(len(target_bounds.targets)):
        if np.isnan(durations_s[column]):
            is_open = False
            for leaf in target_bounds.leaf[
                target_bounds.first[column] : target_bounds.first[column + 1]
            ]:
                is_open |= search.cell_mark[leaf] == search.number
            if is_open:
                _fill_cell(cell_search, target_bounds, rows, row, column, boundary_nodes, True)
            else:
                rows.lengths_m[row, column] = -np.inf


@kernel
def _fill_cell(
    cell_search: TargetCellSearch,
    target_bounds: TargetCellBounds,
    rows: MatrixRows,
    row: int,
    column: int,
    boundary_nodes: Int32Array,
    is_last_tree: bool,
) -> None:
    search, path, direction = (
        cell_search.evaluation.trees.search,
        cell_search.evaluation.path,
        target_bounds.direction,
    )
    query_graph, time = search.query_graph, direction * cell_search.first_label
    root, snap = rows.roots[row], target_bounds.targets[column]
    source, target = (root, snap) if direction == FORWARD else (snap, root)
    cell_search.label = same_road_label(query_graph, source, target, direction, time, path)
    cell_search.length_m = stretch_length_m(query_graph, path.same_road_start, path.same_road_end)
    cell_search.node, cell_search.unverified_label = NO_NODE, np.inf
    if is_last_tree:
        reach_target_from_tree(cell_search, snap)
    for target_cell in range(target_bounds.first[column], target_bounds.first[column + 1]):
        is_open = (
            is_last_tree and search.cell_mark[target_bounds.leaf[target_cell]] == search.number
        )
        if not is_open:
            boundaries = boundary_nodes[target_bounds.first_boundary[target_cell] :]
            search_target_cell(cell_search, target_bounds, target_cell, boundaries)
    rows.lengths_m[row, column] = np.nan
    if cell_search.unverified_label < cell_search.label:
        return
    if cell_search.label == np.inf:
        rows.durations_s[row, column] = np.inf
        return
    departure, arrival, deadline, timing = time, cell_search.label, np.nan, query_graph.timing
    if direction != FORWARD:
        departure, deadline = whole_second(-cell_search.label), time
        arrival = _drive_way(cell_search, departure)
    if timing.steady_from <= departure and arrival < timing.steady_until:
        note_cell(
            rows, row, column, timing.origin, departure, arrival, deadline, cell_search.length_m
        )


@kernel
def whole_second(departure: float) -> float:
    return float(np.floor(departure + 1e-4))


@kernel
def arrives_at_deadline(arrival: float, deadline: float) -> bool:
    return deadline - _AT_DEADLINE_S < arrival <= deadline


@kernel
def note_cell(
    rows: MatrixRows,
    row: int,
    column: int,
    origin: float,
    departure: float,
    arrival: float,
    deadline: float,
    length_m: float,
) -> None:
    """`deadline` is NaN for a given departure."""
    is_sure = np.isnan(deadline) or arrives_at_deadline(arrival, deadline)
    rows.departures[row, column] = origin + departure
    rows.durations_s[row, column] = arrival - departure if is_sure else np.nan
    rows.lengths_m[row, column] = length_m if is_sure else np.nan


@kernel
def _drive_way(cell_search: TargetCellSearch, time: float) -> float:
    """Along a way that was found backward."""
    evaluation, path = cell_search.evaluation, cell_search.evaluation.path
    query_graph = evaluation.trees.search.query_graph
    if cell_search.node == NO_NODE:
        return stretch_arrival(
            query_graph.timing, path.same_road, path.same_road_start, path.same_road_end, time
        )
    for arc in cell_search.way[: cell_search.way_count]:
        time = label_after(query_graph, arc, time, FORWARD)
    link = evaluation.first_link[cell_search.node]
    while link != NO_LINK:
        time, link = (
            label_after(query_graph, evaluation.link_arc[link], time, FORWARD),
            evaluation.link_next[link],
        )
    return time
