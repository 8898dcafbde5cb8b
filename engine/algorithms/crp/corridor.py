"""Finds the vertices of the overlay that a trip can pass between two times."""

from engine.algorithms.crp.multilevel_dijkstra import set_target, settle
from engine.algorithms.search.labels import Search, reset, seed_from_snap
from engine.algorithms.search.open_cells import open_unpatched_cells
from engine.core.jit.kernel import entry_kernel
from engine.network.graph.virtual_edges import NO_SNAP


@entry_kernel("query")
def label_corridor(
    search: Search, near: int, far: int, direction: int, time: float, limit: float
) -> None:
    """Labels every vertex that can lie on a trip between the snaps from `time` to `limit`.

    Either snap may be NO_SNAP.
    """
    reset(search, direction, time)
    open_unpatched_cells(search, min(time, limit), max(time, limit))
    search.best_label = direction * limit
    set_target(search, far, far != NO_SNAP)
    seed_from_snap(search, near)
    settle(search, NO_SNAP)
