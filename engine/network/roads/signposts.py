"""What the signs say at the start of a road."""

import numpy as np

from engine.core.base.arrays import Int32Table

# The columns of a table that ascends by road. The last two are positions in the map's texts.
ROAD, TOWARD, EXIT_REF = range(3)


def no_signposts() -> Int32Table:
    return np.zeros((0, 3), np.int32)


def signposts_of(signposts: Int32Table, roads: np.ndarray) -> Int32Table:
    """Returns the TOWARD and EXIT_REF texts of each road, which are 0 (empty) without a sign."""
    if not len(signposts):
        return np.zeros((len(roads), 2), np.int32)
    rows = signposts[np.minimum(signposts[:, ROAD].searchsorted(roads), len(signposts) - 1)]
    return np.where(rows[:, :TOWARD] == roads[:, None], rows[:, TOWARD:], 0)
