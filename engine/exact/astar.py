"""A* between two places: its two fronts, and the best way found to the far place."""

import numpy as np

from engine.arrays import Int32Array
from engine.bundle import Bundle
from engine.exact.front import Front, scan
from engine.jit import kernel, kernel_inline
from engine.network.stubs import NO_VERTEX
from engine.potentials.guide import UNGUIDED, new_guide
from engine.potentials.model import Bounds
from engine.potentials.window import new_window
from engine.preferences.avoidance import (
    is_open_stretch,
    is_open_stub,
    new_avoidance,
)
from engine.preferences.costs import NO_COSTS
from engine.search.dijkstra import stubs_at
from engine.search.direct import (
    NO_ROAD,
    direct_count,
    direct_stretch,
    label_on_the_spot,
    try_stretch,
)
from engine.search.network import item_length_m, label_after
from engine.search.paths import Path, stack_found_path
from engine.search.state import FORWARD, Search, new_search
from engine.search.trips import NO_STUB, drive_found_path


class AStar(Bundle):
    main: Front
    counter: Front  # From the other end
    path: Path
    method: int
    is_bidirectional: bool
    source: int
    target: int
    probe_at: int  # A count of scans


def new_astar(search: Search, path: Path, bounds: Bounds, vertex_rank: Int32Array) -> AStar:
    avoidance, window = new_avoidance(NO_COSTS), new_window(bounds.timed)
    main, counter = (
        Front(
            search=each,
            guide=new_guide(bounds, vertex_rank, window),
            avoidance=avoidance,
            on_least_times=False,
            scanned=0,
        )
        for each in (search, new_search(search.network, search.landmarks, 0.0))
    )
    return AStar(
        main=main,
        counter=counter,
        path=path,
        method=UNGUIDED,
        is_bidirectional=False,
        source=0,
        target=0,
        probe_at=0,
    )


@kernel_inline
def end_of(astar: AStar, direction: int) -> int:
    """The place from which a search in this direction sets out."""
    return astar.source if direction == FORWARD else astar.target


@kernel
def try_direct_trips(astar: AStar, front: Front) -> None:
    """Starts the choice of the best way to the far place anew."""
    search, source, target, path = front.search, astar.source, astar.target, astar.path
    network, direction = search.network, search.direction
    best = label_on_the_spot(network.stubs, source, target, search.first_label, path)
    for number in range(direct_count(network.stubs, source, target)):
        road, start, end = direct_stretch(network.stubs, source, target, number)
        if road != NO_ROAD and is_open_stretch(front.avoidance, network, road, start, end):
            time = direction * search.first_label
            best = try_stretch(network, road, start, end, direction, time, best, path)
    search.best_label, search.best_stub = best, NO_STUB


@kernel
def try_far_stubs(astar: AStar, front: Front) -> None:
    search, avoidance = front.search, front.avoidance
    network, direction, stubs = search.network, search.direction, search.network.stubs
    first, end = stubs_at(stubs, end_of(astar, -direction), -direction)
    for stub in range(first, end):
        before = np.inf if stubs.vertex[stub] == NO_VERTEX else search.label[stubs.vertex[stub]]
        if before < np.inf and is_open_stub(avoidance, network, stub, direction != FORWARD):
            label = label_after(network, len(network.graph.edge_road) + stub, before, direction)
            if label < search.best_label or (
                label == search.best_label
                and search.best_stub != NO_STUB
                and before < search.label[stubs.vertex[search.best_stub]]
            ):
                search.best_label, search.best_stub = label, stub


@kernel
def mark_far_end(astar: AStar, mark: bool) -> None:
    search, stubs = astar.main.search, astar.main.search.network.stubs
    first, end = stubs_at(stubs, end_of(astar, -search.direction), -search.direction)
    for vertex in stubs.vertex[first:end]:
        if vertex != NO_VERTEX:
            search.is_goal[vertex] = mark


@kernel_inline
def advance(astar: AStar, vertex: int) -> None:
    if astar.main.search.is_goal[vertex]:
        try_far_stubs(astar, astar.main)
    scan(astar.main, vertex, astar.method != UNGUIDED and not astar.is_bidirectional)


@kernel
def list_found_path(astar: AStar, front: Front) -> float:
    """After a forward search, its times are known, so it need not be driven. Returns the last."""
    search, path, network = front.search, astar.path, front.search.network
    graph, time = network.graph, search.first_label
    if search.best_stub == NO_STUB:
        return drive_found_path(search, NO_STUB, time, path)
    stack_found_path(search, search.best_stub, path)
    for step in range(path.stacked):
        item = path.stack[path.stacked - 1 - step]
        path.items[step], path.times[step] = item, time
        path.length_m += item_length_m(network, item)
        if item < len(graph.edge_road):
            time = search.label[graph.edge_head[item]]
        else:
            time = search.label[network.stubs.vertex[item - len(graph.edge_road)]]
    path.count, path.stacked = max(path.stacked, 0), 0
    return search.best_label
