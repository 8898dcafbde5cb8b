"""Estimates the time to a target from the border labels."""

import numpy as np

from engine.algorithms.potentials.model import UNREACHABLE, BorderLabels
from engine.core.base.arrays import Float64Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from engine.network.graph.virtual_edges import FORWARD


class BorderPotential(Bundle):
    """The cells that the target lies in, and how deep inside each it is."""

    labels: BorderLabels
    is_forward: bool
    target_cells: Int32Array
    target_depth_s: Float64Array
    target_count: int


def new_border_potential(labels: BorderLabels) -> BorderPotential:
    return BorderPotential(
        labels=labels,
        is_forward=True,
        target_cells=np.zeros(len(labels.between), np.int32),
        target_depth_s=np.zeros(len(labels.between)),
        target_count=0,
    )


@kernel
def reset_border_potential(potential: BorderPotential, direction: int) -> None:
    """Forgets the last target."""
    potential.is_forward, potential.target_count = direction == FORWARD, 0


@kernel
def add_target_cell(potential: BorderPotential, rank: int, beyond_s: float) -> None:
    """Notes that the target lies `beyond_s` behind a vertex of this rank."""
    labels, cells, depths_s = potential.labels, potential.target_cells, potential.target_depth_s
    depth = labels.from_border[rank] if potential.is_forward else labels.to_border[rank]
    position = 0
    while position < potential.target_count and cells[position] != labels.rank_cell[rank]:
        position += 1
    if position == potential.target_count:
        cells[position], depths_s[position] = labels.rank_cell[rank], np.inf
        potential.target_count += 1
    depths_s[position] = min(depths_s[position], depth * labels.border_unit_s + beyond_s)


@kernel_inline
def estimate_by_borders(potential: BorderPotential, rank: int) -> float:
    """Adds up the least times to the own cell's border, between the cells, and on to the target."""
    labels, is_forward, best_s = potential.labels, potential.is_forward, np.inf
    cell = labels.rank_cell[rank]
    for position in range(potential.target_count):
        other = potential.target_cells[position]
        if other == cell:
            return 0.0
        units = labels.between[cell, other] if is_forward else labels.between[other, cell]
        if units != UNREACHABLE:
            best_s = min(best_s, units * labels.between_unit_s + potential.target_depth_s[position])
    depth = labels.to_border[rank] if is_forward else labels.from_border[rank]
    return float(best_s + depth * labels.border_unit_s)
