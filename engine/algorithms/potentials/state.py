"""What a search knows of the way to one far place: its potentials, as far as it has asked."""

import numpy as np

from engine.algorithms.potentials.arrival_window import ArrivalWindow
from engine.algorithms.potentials.model import Bounds
from engine.core.base.arrays import Float32Array, Float64Array, Int32Array, UInt8Array
from engine.core.jit.bundle import Bundle
from engine.network.graph.virtual_edges import FORWARD

NO_POTENTIAL, CCH_POTENTIALS, MULTI_METRIC, INTERVAL_MIN, LABELS = range(5)
ROUND_DOWN = 1 - 1e-4  # Bounds are sums of single-precision numbers
UNSEEN, REACHED, FINAL = range(3)


class Potential(Bundle):
    bounds: Bounds
    vertex_rank: Int32Array
    window: ArrivalWindow
    method: int
    direction: int

    state: UInt8Array  # By rank
    distance_s: Float32Array  # Unless the rank is unseen
    seen: Int32Array
    seen_count: int
    stack: Int32Array

    far_cells: Int32Array  # For labels: where the far place is, and how deep inside
    far_depth_s: Float64Array
    far_count: int


def new_potential(bounds: Bounds, vertex_rank: Int32Array, window: ArrivalWindow) -> Potential:
    ranks, cells = len(bounds.parent), len(bounds.labels.between)
    return Potential(
        bounds=bounds,
        vertex_rank=vertex_rank,
        window=window,
        method=NO_POTENTIAL,
        direction=FORWARD,
        state=np.zeros(ranks, np.uint8),
        distance_s=np.zeros(ranks, np.float32),
        seen=np.zeros(ranks, np.int32),
        seen_count=0,
        stack=np.zeros(ranks, np.int32),
        far_cells=np.zeros(cells, np.int32),
        far_depth_s=np.zeros(cells),
        far_count=0,
    )
