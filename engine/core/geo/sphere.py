"""Distances on the Earth."""

import numpy as np

from engine.core.base.arrays import Float64Array, Float64Table

METRES_PER_DEGREE = 111_195.0


def nearest_spots(along: Float64Table, towards: Float64Table) -> tuple[Float64Array, Float64Array]:
    """For lines and points seen from the lines' starts: the share of each line, and the gap."""
    share = ((along * towards).sum(1) / np.maximum((along * along).sum(1), 1e-12)).clip(0, 1)
    return share, np.hypot(*(towards - share[:, None] * along).T)


def metres_per_degree(lat: Float64Array) -> Float64Table:
    """Of longitude and of latitude."""
    metres = np.full((len(lat), 2), METRES_PER_DEGREE)
    metres[:, 0] *= np.maximum(np.cos(np.radians(lat)), 1e-6)
    return metres
