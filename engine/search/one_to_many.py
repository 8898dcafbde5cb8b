"""One row or column of a matrix.

The search climbs from one place through the whole overlay, then opens the cells of the other places
from the top down. Labels are frozen before each descent, so none feeds back, and a matrix's cell
depends on its own two places alone.
"""

import numpy as np

from engine.arrays import Float64Array, Float64Table, Int32Array
from engine.bundle import Bundle
from engine.jit import kernel
from engine.network.stubs import NO_VERTEX
from engine.search.dijkstra import NO_PLACE, label_beyond, set_out, settle, stubs_at
from engine.search.heap import push
from engine.search.paths import Path, begin_with, drive
from engine.search.state import FORWARD, NO_PARENT, Search, open_cells_for_usual_trip, reset
from engine.search.trips import NO_STUB, direct_label

ARRIVAL, LEAST_S, LENGTH_M = range(3)
_FROZEN = -np.inf  # A label that nothing can improve


class Tree(Bundle):
    """The paths of a finished search, as twigs: a vertex's label and the way that it was reached.

    An entry that is reached sooner from inside its cell gets a new twig, and keeps the old one for
    the paths that already run through it.
    """

    search: Search
    path: Path
    cells: Int32Array  # Around the far places, the largest first
    frozen_count: int
    twig_of: Int32Array
    twig_count: int
    twig_vertex: Int32Array
    twig_label: Float64Array
    twig_parent: Int32Array
    twig_item: Int32Array
    driven: Float64Table  # Per twig; the arrival is infinite until it is known
    undriven: Int32Array


def new_tree(search: Search, path: Path) -> Tree:
    twigs = len(search.label) + len(search.network.cells.entries.item)
    return Tree(
        search=search,
        path=path,
        cells=np.zeros(0, np.int32),
        frozen_count=0,
        twig_of=np.zeros(len(search.label), np.int32),
        twig_count=0,
        twig_vertex=np.zeros(twigs, np.int32),
        twig_label=np.zeros(twigs),
        twig_parent=np.zeros(twigs, np.int32),
        twig_item=np.zeros(twigs, np.int32),
        driven=np.zeros((twigs, 3)),
        undriven=np.zeros(twigs, np.int32),
    )


@kernel
def grow_tree(tree: Tree, root: int, direction: int, time: float, exact: bool) -> None:
    search, cells = tree.search, tree.search.network.cells
    reset(search, direction, not exact, time)
    open_cells_for_usual_trip(search)
    tree.frozen_count = tree.twig_count = 0
    set_out(search, root)
    _settle_and_freeze(tree, cells.entries.item[:0])
    for cell in tree.cells[: 0 if exact else len(tree.cells)]:
        if search.cell_mark[cell] == search.number:
            continue
        search.cell_mark[cell] = search.number
        entries = cells.entries.item[cells.entries.first[cell] : cells.entries.first[cell + 1]]
        _requeue(tree, entries, direction == FORWARD)
        if direction != FORWARD:
            exits = cells.exits.item[cells.exits.first[cell] : cells.exits.first[cell + 1]]
            _requeue(tree, exits, False)
        _settle_and_freeze(tree, entries)


@kernel
def _requeue(tree: Tree, vertices: Int32Array, may_improve: bool) -> None:
    for vertex in vertices:
        if tree.search.label[vertex] == _FROZEN:
            label = tree.twig_label[tree.twig_of[vertex]]
            push(tree.search.heap, vertex, label)
            if may_improve:
                tree.search.label[vertex] = label


@kernel
def _settle_and_freeze(tree: Tree, entries: Int32Array) -> None:
    search, first_twig = tree.search, tree.twig_count
    settle(search, NO_PLACE)
    for vertex in search.reached[tree.frozen_count : search.reached_count]:
        _add_twig(tree, vertex)
    tree.frozen_count = search.reached_count
    for entry in entries:
        if _FROZEN < search.label[entry] < np.inf:
            if search.label[entry] < tree.twig_label[tree.twig_of[entry]]:
                _add_twig(tree, entry)
            search.label[entry] = _FROZEN
    for twig in range(first_twig, tree.twig_count):
        parent = search.parent[tree.twig_vertex[twig]]
        tree.twig_parent[twig] = parent if parent == NO_PARENT else tree.twig_of[parent]


@kernel
def _add_twig(tree: Tree, vertex: int) -> None:
    search, twig = tree.search, tree.twig_count
    tree.twig_of[vertex], tree.twig_vertex[twig] = twig, vertex
    tree.twig_label[twig], tree.twig_item[twig] = search.label[vertex], search.parent_item[vertex]
    tree.driven[twig, ARRIVAL], search.label[vertex] = np.inf, _FROZEN
    tree.twig_count += 1


@kernel
def best_way_to(tree: Tree, root: int, place: int) -> tuple[float, int]:
    """The estimated label at a place, and the stub that leads there; NO_STUB for a direct trip."""
    search, stubs, direction = tree.search, tree.search.network.stubs, tree.search.direction
    source, target = (root, place) if direction == FORWARD else (place, root)
    time = direction * search.first_label
    best, best_stub = (
        direct_label(search.network, source, target, direction, time, tree.path),
        NO_STUB,
    )
    first, end = stubs_at(stubs, place, -direction)
    for stub in range(first, end):
        vertex = stubs.vertex[stub]
        if vertex != NO_VERTEX and search.label[vertex] == _FROZEN:
            label = tree.twig_label[tree.twig_of[vertex]]
            if label < best:
                label = label_beyond(search, stub, label)
            if label < best:
                best, best_stub = label, stub
    return best, best_stub


@kernel
def drive_to(tree: Tree, twig: int) -> None:
    """Fills `driven` for a twig of a forward tree. Each branch is driven only once."""
    path, driven, count = tree.path, tree.driven, 0
    while twig != NO_PARENT and driven[twig, ARRIVAL] == np.inf:
        tree.undriven[count], twig = twig, tree.twig_parent[twig]
        count += 1
    time, least_s, length_m = tree.search.first_label, 0.0, 0.0
    if twig != NO_PARENT:
        time, least_s, length_m = (
            driven[twig, ARRIVAL],
            driven[twig, LEAST_S],
            driven[twig, LENGTH_M],
        )
    for position in range(count - 1, -1, -1):
        twig = tree.undriven[position]
        begin_with(path, tree.twig_item[twig])
        time = time if np.isnan(time) else drive(tree.search.network, path, time)
        least_s, length_m = least_s + path.least_s, length_m + path.length_m
        driven[twig, ARRIVAL], driven[twig, LEAST_S], driven[twig, LENGTH_M] = (
            time,
            least_s,
            length_m,
        )
