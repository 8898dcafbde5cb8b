"""Dropping the lowest levels after customization. Their functions would be most of the index."""

import numpy as np

from engine.overlay.cells import lay_out_cells
from engine.overlay.shortcuts import Shortcuts
from engine.overlay.trails import ITEM_SHIFT
from engine.search.network import Network

_STEPS_AT_ONCE = 1 << 20


def without_phantoms(network: Network, levels: int) -> Network:
    """The remaining shortcuts are numbered first. A phantom keeps only its first step."""
    if levels == 0:
        return network
    cells, shortcuts = network.cells, network.shortcuts
    leaf_cell = cells.leaf_cell[:, levels:] - cells.first_cell[levels]
    _, first_leaf = np.unique(leaf_cell[:, 0], return_index=True)
    kept_cells = lay_out_cells(
        network.graph, leaf_cell[cells.vertex_leaf, 0], leaf_cell[first_leaf]
    )
    kept = kept_cells.shortcut_count
    dropped = cells.shortcut_count - kept
    for start in range(0, len(shortcuts.trail), _STEPS_AT_ONCE):
        steps = shortcuts.trail[start : start + _STEPS_AT_ONCE]
        shortcut = ~(steps >> ITEM_SHIFT)
        steps -= (
            np.where(shortcut < 0, 0, np.where(shortcut < dropped, kept, -dropped)) << ITEM_SHIFT
        )
    sizes = shortcuts.point_count[:dropped].astype(np.int64)
    packed, plain = int(sizes[sizes > 0].sum()), int(-sizes[sizes < 0].sum())
    point_count = shortcuts.point_count[dropped:]
    moved_by = np.where(point_count < 0, plain, packed).astype(np.uint32)
    kept_shortcuts = Shortcuts(
        period_s=shortcuts.period_s,
        least_s=shortcuts.least_s[dropped:],
        range_s=shortcuts.range_s[dropped:],
        first_point=shortcuts.first_point[dropped:] - moved_by,
        point_count=point_count,
        first_step=np.roll(shortcuts.first_step, kept),
        packed=shortcuts.packed[packed:],
        plain=shortcuts.plain[plain:],
        trail=shortcuts.trail,
    )
    return network.replace(cells=kept_cells, shortcuts=kept_shortcuts)
