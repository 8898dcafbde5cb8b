"""Fills a block of a matrix's rows with true durations and lengths.

The search trees of several roots are grown first. Then each target is finished for all of them,
while its leaf is in the processor's cache.
"""

import numpy as np

from engine.algorithms.many_to_many.search_trees import NO_NODE, grow_tree, node_at
from engine.algorithms.many_to_many.target_cell_bounds import TargetCellBounds
from engine.algorithms.many_to_many.target_cell_search import (
    TargetCellSearch,
    reach_target_from_tree,
    search_target_cell,
)
from engine.algorithms.many_to_many.tree_evaluation import LABEL, NO_LIST_ITEM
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
    """A block of rows. All of its instants lie between the same two clock changes.

    Pairs whose duration is NaN get filled. One without a route becomes infinite, and one that the
    overlay cannot vouch for stays NaN.
    """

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
    """Fills the block's pairs by searches on the overlay."""
    evaluation, trees = cell_search.evaluation, cell_search.evaluation.trees
    timing, direction, end_row = trees.search.query_graph.timing, target_bounds.direction, 0
    while end_row < len(rows.roots):
        trees.count, evaluation.item_count, first = 0, 0, end_row
        while (
            end_row < min(first + TREES_AT_ONCE, len(rows.roots))
            and trees.count <= trees.most_per_tree
        ):
            _grow(cell_search, target_bounds, rows, end_row, rows.boundary_nodes[end_row - first])
            end_row += 1
        for column in target_bounds.by_leaf:
            for row in range(first, end_row):
                if rows.lengths_m[row, column] == -np.inf:
                    cell_search.first_label = direction * set_origin(timing, rows.instants[row])
                    boundary_nodes = rows.boundary_nodes[row - first]
                    _fill_pair(cell_search, target_bounds, rows, row, column, boundary_nodes, False)


@kernel
def _grow(
    cell_search: TargetCellSearch,
    target_bounds: TargetCellBounds,
    rows: MatrixRows,
    row: int,
    boundary_nodes: Int32Array,
) -> None:
    """Grows one root's tree, and fills the pairs whose target lies in a cell that it opened.

    Those need the search's own labels, which the next tree overwrites. The other pairs are marked
    by a length of minus infinity.
    """
    trees, direction = cell_search.evaluation.trees, target_bounds.direction
    search, first_node, durations_s = trees.search, trees.count, rows.durations_s[row]
    time = set_origin(search.query_graph.timing, rows.instants[row])
    cell_search.first_label = direction * time
    grow_tree(trees, rows.roots[row], direction, time, target_bounds.enclosing_cells)
    for boundary in range(len(target_bounds.boundary_vertex)):
        boundary_nodes[boundary] = node_at(trees, target_bounds.boundary_vertex[boundary])
    for node in range(first_node, trees.count):
        cell_search.evaluation.true_values[node, LABEL] = np.inf
    for column in range(len(target_bounds.targets)):
        if np.isnan(durations_s[column]):
            is_open = False
            for leaf in target_bounds.leaf[
                target_bounds.first[column] : target_bounds.first[column + 1]
            ]:
                is_open |= search.cell_mark[leaf] == search.number
            if is_open:
                _fill_pair(cell_search, target_bounds, rows, row, column, boundary_nodes, True)
            else:
                rows.lengths_m[row, column] = -np.inf


@kernel
def _fill_pair(
    cell_search: TargetCellSearch,
    target_bounds: TargetCellBounds,
    rows: MatrixRows,
    row: int,
    column: int,
    boundary_nodes: Int32Array,
    is_last_tree: bool,
) -> None:
    """Finds the best path from a row's tree to one target, and writes its result."""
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
        arrival = _drive_backward_path(cell_search, departure)
    if timing.steady_from <= departure and arrival < timing.steady_until:
        write_pair(
            rows, row, column, timing.origin, departure, arrival, deadline, cell_search.length_m
        )


@kernel
def whole_second(departure: float) -> float:
    """Rounds a departure down to a whole second, allowing for rounding errors."""
    return float(np.floor(departure + 1e-4))


@kernel
def arrives_at_deadline(arrival: float, deadline: float) -> bool:
    """Returns whether the arrival is just in time, and so was not forced early by a jump."""
    return deadline - _AT_DEADLINE_S < arrival <= deadline


@kernel
def write_pair(
    rows: MatrixRows,
    row: int,
    column: int,
    origin: float,
    departure: float,
    arrival: float,
    deadline: float,
    length_m: float,
) -> None:
    """Writes one pair, or NaN if a jump made it early. `deadline` is NaN for a given departure."""
    is_sure = np.isnan(deadline) or arrives_at_deadline(arrival, deadline)
    rows.departures[row, column] = origin + departure
    rows.durations_s[row, column] = arrival - departure if is_sure else np.nan
    rows.lengths_m[row, column] = length_m if is_sure else np.nan


@kernel
def _drive_backward_path(cell_search: TargetCellSearch, time: float) -> float:
    """Returns the true arrival for a departure along the path that a backward search found."""
    evaluation, path = cell_search.evaluation, cell_search.evaluation.path
    query_graph = evaluation.trees.search.query_graph
    if cell_search.node == NO_NODE:
        return stretch_arrival(
            query_graph.timing, path.same_road, path.same_road_start, path.same_road_end, time
        )
    for arc in cell_search.arcs[: cell_search.arc_count]:
        time = label_after(query_graph, arc, time, FORWARD)
    item = evaluation.first_item[cell_search.node]
    while item != NO_LIST_ITEM:
        time, item = (
            label_after(query_graph, evaluation.item_arc[item], time, FORWARD),
            evaluation.item_next[item],
        )
    return time
