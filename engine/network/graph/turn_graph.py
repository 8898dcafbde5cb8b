"""The graph that searches run on, with every turn rule folded into its shape."""

from dataclasses import dataclass

from engine.core.base.arrays import BoolArray, Float32Array, Int32Array


@dataclass(frozen=True)
class TurnGraph:
    """One vehicle's graph, before it has travel times.

    A vertex is a vehicle at a junction, with all that decides where it may go next. An edge is a
    turn followed by one whole road. Without turn rules, the vertices are the junctions and the
    edges are the roads. With them there is a vertex for the end of each road, and further ones for
    roads inside a via-way restriction or behind restricted access.
    """

    vertex_node: Int32Array
    edge_tail: Int32Array
    edge_head: Int32Array
    edge_road: Int32Array
    edge_turn_s: Float32Array
    edge_condition: Int32Array  # On the turn alone, as a number in the vehicle's `ConditionTable`
    # Where a trip that starts on a road is at that road's end; -1 if the vehicle may not use it.
    road_start_vertex: Int32Array
    # How many changes of access lie between a road and the public network, each way. A trip from
    # or to a junction uses only the roads of least depth there.
    road_depth_out: Int32Array
    road_depth_in: Int32Array
    road_snappable: BoolArray  # Usable, and outside the small islands

    @property
    def vertex_count(self) -> int:
        return len(self.vertex_node)
