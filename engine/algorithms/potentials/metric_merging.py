"""Merges the times of the week whose bounds are most alike, until they fit a memory budget."""

import numpy as np

from engine.algorithms.cch.order import RankGraph
from engine.core.base.arrays import Float32Array, Float32Table, Int32Array
from engine.network.traffic.segment_time import extreme_values

_SAMPLED_PATTERNS = 256
_NO_LOSS = 1e-10


def heaviest_patterns(graph: RankGraph) -> tuple[Int32Array, Float32Array]:
    """Picks the patterns that stand for the most driving time, with weights for their errors."""
    typical, patterns = graph.typical, graph.typical.patterns
    used = np.flatnonzero((typical.segment_pattern >= 0) & np.isfinite(typical.segment_scale))
    scale = np.bincount(
        typical.segment_pattern[used], typical.segment_scale[used], len(patterns.first_time)
    )
    least = np.maximum(extreme_values(patterns, np.minimum), 1e-3)
    chosen = np.argsort(-scale * least, kind="stable")[:_SAMPLED_PATTERNS].astype(np.int32)
    share = (scale * least)[chosen] / max(float((scale * least)[chosen].sum()), 1e-9)
    return chosen, (np.sqrt(share) / least[chosen]).astype(np.float32)


def merged_slots(features: Float32Table, most_slots: int) -> Int32Array:
    """Clusters the rows greedily into at most `most_slots` slots, and returns each row's slot.

    A slot holds the minima of its rows. Each merge adds as little squared loss as it can.
    """
    floor, slot_of, sizes = np.unique(features, axis=0, return_inverse=True, return_counts=True)
    slot_of, total = slot_of.ravel(), floor * sizes[:, None].astype(np.float32)

    def losses(slot: int) -> Float32Array:
        """Returns what merging the slot with each other one would add to the loss.

        Lowering n rows with the sum s by d, from a floor f, adds 2d(s - nf) + nd².
        """
        lower, loss = np.minimum(floor, floor[slot]), np.zeros(len(floor), np.float32)
        for side in (slice(None), slice(slot, slot + 1)):
            drop, size = floor[side] - lower, sizes[side, None]
            loss += (drop * (2 * (total[side] - size * floor[side]) + size * drop)).sum(axis=1)
        loss[sizes == 0] = loss[slot] = np.inf
        return loss

    loss = np.array([losses(slot) for slot in range(len(floor))])
    for remaining in range(len(floor), 1, -1):
        kept, gone = np.unravel_index(loss.argmin(), loss.shape)
        if remaining <= most_slots and loss[kept, gone] > _NO_LOSS:
            break
        floor[kept], total[kept] = np.minimum(floor[kept], floor[gone]), total[kept] + total[gone]
        sizes[kept], sizes[gone], slot_of[slot_of == gone] = sizes[kept] + sizes[gone], 0, kept
        loss[gone] = loss[:, gone] = np.inf
        loss[kept] = loss[:, kept] = losses(int(kept))
    return np.unique(slot_of, return_inverse=True)[1].astype(np.int32)
