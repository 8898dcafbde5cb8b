"""One-to-all distances on the hierarchy.

After Delling, Goldberg, Nowatzyk and Werneck, "PHAST: Hardware-Accelerated Shortest Path Trees".
"""

from engine.algorithms.cch.model import DOWN, UP, HierarchyArcs
from engine.core.base.arrays import Float32Table
from engine.core.jit.kernel import entry_kernel


@entry_kernel("extras")
def phast(arcs: HierarchyArcs, times: Float32Table) -> None:
    """Completes each column's distances from its sources: up through all ranks, then down."""
    count = len(times)
    for step in range(2 * count):
        rank, side = (step, UP) if step < count else (2 * count - 1 - step, DOWN)
        for arc in range(arcs.first[side * count + rank], arcs.first[side * count + rank + 1]):
            tail, head = times[rank], times[arcs.upper[arc]]
            if side == DOWN:
                tail, head = head, tail
            for column in range(len(head)):
                through = tail[column] + arcs.least_s[arc]
                head[column] = min(head[column], through)
