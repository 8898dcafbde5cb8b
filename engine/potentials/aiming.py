"""The potentials as a search reads them: aimed at one far place, and computed only on demand."""

import numpy as np

from engine.jit import kernel, kernel_inline, prefetch
from engine.network.stubs import NO_VERTEX
from engine.potentials.guide import BELOW_ROUNDING, LABELS, UNGUIDED, UNSEEN, Guide
from engine.potentials.model import UNREACHABLE
from engine.potentials.sweeps import add_path, climb, climb_in_time, descend_to
from engine.search.dijkstra import stubs_at
from engine.search.network import Network, stub_least_s
from engine.search.state import FORWARD


@kernel
def aim_guide(guide: Guide, network: Network, method: int, direction: int, far: int) -> None:
    """The timed methods need their window set."""
    _start_at(guide, network, method, direction, far)
    climb(guide)


@kernel
def aim_guide_in_time(guide: Guide, outset: Guide, network: Network, target: int) -> None:
    """Only for the vertices of trips that arrive by the end of the window.

    `outset` is aimed at the trips' source, and has been asked about the target's vertices.
    """
    _start_at(guide, network, outset.method, FORWARD, target)
    climb_in_time(guide, outset)


@kernel
def _start_at(guide: Guide, network: Network, method: int, direction: int, far: int) -> None:
    for rank in guide.seen[: guide.seen_count]:
        guide.state[rank] = UNSEEN
    guide.method, guide.direction, guide.seen_count, guide.far_count = method, direction, 0, 0
    first, end = stubs_at(network.stubs, far, -direction)
    for stub in range(first, end if method != UNGUIDED else first):
        if network.stubs.vertex[stub] != NO_VERTEX:
            rank = guide.vertex_rank[network.stubs.vertex[stub]]
            if method == LABELS:
                _add_far_cell(guide, rank, stub_least_s(network, stub))
            else:
                add_path(guide, rank, stub_least_s(network, stub))


@kernel
def potential(guide: Guide, vertex: int) -> float:
    if guide.method == UNGUIDED:
        return 0.0
    rank = guide.vertex_rank[vertex]
    if guide.method == LABELS:
        return BELOW_ROUNDING * _by_labels(guide, rank)
    descend_to(guide, rank)
    return float(BELOW_ROUNDING * guide.distance_s[rank])


@kernel_inline
def expect_potential(guide: Guide, vertex: int) -> None:
    rank = guide.vertex_rank[vertex]
    prefetch(guide.state, rank)
    prefetch(guide.distance_s, rank)
    prefetch(guide.bounds.parent, rank)
    prefetch(guide.bounds.timed.arcs.first, rank)


@kernel
def _add_far_cell(guide: Guide, rank: int, stub_s: float) -> None:
    labels, position = guide.bounds.labels, 0
    depth = labels.from_border[rank] if guide.direction == FORWARD else labels.to_border[rank]
    while position < guide.far_count and guide.far_cells[position] != labels.rank_cell[rank]:
        position += 1
    if position == guide.far_count:
        guide.far_cells[position], guide.far_depth_s[position] = labels.rank_cell[rank], np.inf
        guide.far_count += 1
    depth_s = depth * labels.border_unit_s + stub_s
    guide.far_depth_s[position] = min(guide.far_depth_s[position], depth_s)


@kernel_inline
def _by_labels(guide: Guide, rank: int) -> float:
    labels, is_forward, best_s = guide.bounds.labels, guide.direction == FORWARD, np.inf
    cell = labels.rank_cell[rank]
    for position in range(guide.far_count):
        far = guide.far_cells[position]
        if far == cell:
            return 0.0
        units = labels.between[cell, far] if is_forward else labels.between[far, cell]
        if units != UNREACHABLE:
            best_s = min(best_s, units * labels.between_unit_s + guide.far_depth_s[position])
    depth = labels.to_border[rank] if is_forward else labels.from_border[rank]
    return float(best_s + depth * labels.border_unit_s)
