"""The hierarchy as an index stores it."""

from engine.core.base.arrays import Float32Array, Int32Array
from engine.core.jit.bundle import Bundle

UP, DOWN = 0, 1
NO_RANK = -1


class ChordalSupergraph(Bundle):
    """Each rank's upper neighbours, ascending. Pair p has the arcs `2p + UP` and `2p + DOWN`."""

    first: Int32Array
    upper: Int32Array


class HierarchyArcs(Bundle):
    """The customized arcs between each rank and its upper neighbours.

    With n ranks, row `UP * n + rank` holds the arcs up from a rank, and row `DOWN * n + rank` those
    down to it.
    """

    first: Int32Array
    upper: Int32Array
    least_s: Float32Array
