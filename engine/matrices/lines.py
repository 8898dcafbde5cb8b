"""True durations and lengths for a block of lines.

The trees of several roots are grown first. Then each far place is finished for all of them, while
its leaf is in the processor's cache.
"""

import numpy as np

from engine.arrays import Float64Array, Float64Table, Int32Array, Int32Table
from engine.bundle import Bundle
from engine.jit import kernel
from engine.matrices.approaches import Approaches
from engine.matrices.branches import LABEL, NO_LINK
from engine.matrices.finishing import Finish, finish_by_stubs, finish_through_leaf
from engine.matrices.trees import NO_TWIG, grow_on_overlay, twig_at
from engine.search.direct import direct_label
from engine.search.network import label_after, stretch_length_m
from engine.search.state import FORWARD
from engine.traffic.passing import stretch_arrival
from engine.traffic.timing import set_origin

TREES_AT_ONCE = 16
_ON_THE_DOT_S = 2.0  # An arrival this close to the deadline was not forced early by a jump


class Lines(Bundle):
    """Cells whose duration is NaN get filled. One without a route becomes infinite, and one that
    the search cannot be trusted with stays NaN. All instants are in one era of the clock."""

    roots: Int32Array
    instants: Float64Array
    durations_s: Float64Table
    lengths_m: Float64Table
    departures: Float64Table  # For a deadline: the latest whole second, also where NaN stays
    door_twigs: Int32Table  # Scratch, per tree


@kernel
def fill_lines(finish: Finish, approaches: Approaches, lines: Lines) -> None:
    branches, forest = finish.branches, finish.branches.forest
    timing, direction, line = forest.search.network.timing, approaches.direction, 0
    while line < len(lines.roots):
        forest.count, branches.link_count, first = 0, 0, line
        while (
            line < min(first + TREES_AT_ONCE, len(lines.roots))
            and forest.count <= forest.most_per_tree
        ):
            _grow(finish, approaches, lines, line, lines.door_twigs[line - first])
            line += 1
        for column in approaches.by_leaf:
            for row in range(first, line):
                if lines.lengths_m[row, column] == -np.inf:
                    finish.first_label = direction * set_origin(timing, lines.instants[row])
                    door_twigs = lines.door_twigs[row - first]
                    _fill_cell(finish, approaches, lines, row, column, door_twigs, False)


@kernel
def _grow(
    finish: Finish, approaches: Approaches, lines: Lines, row: int, door_twigs: Int32Array
) -> None:
    """Fills the cells that need the tree's own labels, and marks the others by their length."""
    forest, direction = finish.branches.forest, approaches.direction
    search, first_twig, durations_s = forest.search, forest.count, lines.durations_s[row]
    time = set_origin(search.network.timing, lines.instants[row])
    finish.first_label = direction * time
    grow_on_overlay(forest, lines.roots[row], direction, time, approaches.far_cells)
    for door in range(len(approaches.door_vertex)):
        door_twigs[door] = twig_at(forest, approaches.door_vertex[door])
    for twig in range(first_twig, forest.count):
        finish.branches.driven[twig, LABEL] = np.inf
    for column in range(len(approaches.far)):
        if np.isnan(durations_s[column]):
            is_open = False
            for leaf in approaches.leaf[approaches.first[column] : approaches.first[column + 1]]:
                is_open |= search.cell_mark[leaf] == search.number
            if is_open:
                _fill_cell(finish, approaches, lines, row, column, door_twigs, True)
            else:
                lines.lengths_m[row, column] = -np.inf


@kernel
def _fill_cell(
    finish: Finish,
    approaches: Approaches,
    lines: Lines,
    row: int,
    column: int,
    door_twigs: Int32Array,
    is_last_tree: bool,
) -> None:
    search, path, direction = (
        finish.branches.forest.search,
        finish.branches.path,
        approaches.direction,
    )
    network, time = search.network, direction * finish.first_label
    root, place = lines.roots[row], approaches.far[column]
    source, target = (root, place) if direction == FORWARD else (place, root)
    finish.label = direct_label(network, source, target, direction, time, path)
    finish.length_m = stretch_length_m(network, path.direct_start, path.direct_end)
    finish.twig, finish.doubtful = NO_TWIG, np.inf
    if is_last_tree:
        finish_by_stubs(finish, place)
    for approach in range(approaches.first[column], approaches.first[column + 1]):
        is_open = is_last_tree and search.cell_mark[approaches.leaf[approach]] == search.number
        if not is_open:
            doors = door_twigs[approaches.first_door[approach] :]
            finish_through_leaf(finish, approaches, approach, doors)
    lines.lengths_m[row, column] = np.nan
    if finish.doubtful < finish.label:
        return
    if finish.label == np.inf:
        lines.durations_s[row, column] = np.inf
        return
    departure, arrival, deadline, timing = time, finish.label, np.nan, network.timing
    if direction != FORWARD:
        departure, deadline = whole_second(-finish.label), time
        arrival = _drive_way(finish, departure)
    if timing.steady_from <= departure and arrival < timing.steady_until:
        note_cell(lines, row, column, timing.origin, departure, arrival, deadline, finish.length_m)


@kernel
def whole_second(departure: float) -> float:
    return float(np.floor(departure + 1e-4))


@kernel
def is_on_the_dot(arrival: float, deadline: float) -> bool:
    return deadline - _ON_THE_DOT_S < arrival <= deadline


@kernel
def note_cell(
    lines: Lines,
    row: int,
    column: int,
    origin: float,
    departure: float,
    arrival: float,
    deadline: float,
    length_m: float,
) -> None:
    """`deadline` is NaN for a given departure."""
    is_sure = np.isnan(deadline) or is_on_the_dot(arrival, deadline)
    lines.departures[row, column] = origin + departure
    lines.durations_s[row, column] = arrival - departure if is_sure else np.nan
    lines.lengths_m[row, column] = length_m if is_sure else np.nan


@kernel
def _drive_way(finish: Finish, time: float) -> float:
    """Along a way that was found backward."""
    branches, path = finish.branches, finish.branches.path
    network = branches.forest.search.network
    if finish.twig == NO_TWIG:
        return stretch_arrival(
            network.timing, path.direct_road, path.direct_start, path.direct_end, time
        )
    for item in finish.way[: finish.way_count]:
        time = label_after(network, item, time, FORWARD)
    link = branches.first_link[finish.twig]
    while link != NO_LINK:
        time, link = (
            label_after(network, branches.link_item[link], time, FORWARD),
            branches.link_next[link],
        )
    return time
