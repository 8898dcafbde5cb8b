"""What a search knows of the way to one far place: its potentials, as far as it has asked."""

import numpy as np

from engine.arrays import Float32Array, Float64Array, Int32Array, UInt8Array
from engine.bundle import Bundle
from engine.potentials.model import Bounds
from engine.potentials.window import Window
from engine.search.state import FORWARD

UNGUIDED, HIERARCHY, MULTI_METRIC, INTERVAL_MIN, LABELS = range(5)
BELOW_ROUNDING = 1 - 1e-4  # Bounds are sums of single-precision numbers
UNSEEN, CLIMBED, FINAL = range(3)


class Guide(Bundle):
    bounds: Bounds
    vertex_rank: Int32Array
    window: Window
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


def new_guide(bounds: Bounds, vertex_rank: Int32Array, window: Window) -> Guide:
    ranks, cells = len(bounds.parent), len(bounds.labels.between)
    return Guide(
        bounds=bounds,
        vertex_rank=vertex_rank,
        window=window,
        method=UNGUIDED,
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
