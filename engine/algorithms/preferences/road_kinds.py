"""Which roads and turns are of the kinds that can be avoided."""

import numpy as np

from engine.core.base.arrays import BoolArray, Float32Array, Float64Array, Int32Array, UInt8Array
from engine.core.geo.bearings import turn_between
from engine.network.graph.graph import Graph, vertex_roads
from engine.network.graph.virtual_edges import NO_VERTEX
from engine.network.roads.avoidable import LEFT_TURN, bits_of
from engine.network.roads.roads import RoadClass, RoadFlag, Roads, segment_bearings

_LEAST_TURN_DEGREES = 45.0
_U_TURN_DEGREES = 179.0


def road_kinds(roads: Roads) -> UInt8Array:
    """Returns the bits of each road's kinds."""
    has_kind = {
        "motorway": roads.road_class == RoadClass.MOTORWAY,
        "toll": roads.road_flags & RoadFlag.TOLL > 0,
        "ferry": roads.road_class == RoadClass.FERRY,
        "tunnel": roads.road_flags & RoadFlag.TUNNEL > 0,
        "unpaved": roads.road_flags & RoadFlag.UNPAVED > 0,
    }
    return np.asarray(sum(has * bits_of([name]) for name, has in has_kind.items()), np.uint8)


def paced_lengths_m(roads: Roads) -> Float32Array:
    """Returns each segment's length that a top speed applies to. A ferry keeps its own speed."""
    is_ferry = np.repeat(roads.road_class == RoadClass.FERRY, np.diff(roads.first_segment))
    return np.where(is_ferry, np.float32(0), np.nan_to_num(roads.segment_length_m))


def knows_turns(graph: Graph) -> bool:
    """Returns whether a vertex tells by which road it was reached."""
    vertices = graph.road_start_vertex[graph.road_start_vertex != NO_VERTEX]
    return bool(np.bincount(vertices).max(initial=0) <= 1)


def left_turns(roads: Roads, graph: Graph, any_size: Graph) -> BoolArray:
    """Marks the edges that begin with a left turn or a U-turn.

    Bends without a choice, and turns within a roundabout, do not count. A road that the vehicle is
    too large for is a choice too, so that all sizes see the same turns.
    """
    before, after, rightward = _turns(roads, any_size)
    pairs = before.astype(np.int64) << 32 | after
    onward = np.unique(pairs[abs(rightward) < _U_TURN_DEGREES]) >> 32
    if graph is not any_size:
        before, after, rightward = _turns(roads, graph)
    is_u_turn = abs(rightward) >= _U_TURN_DEGREES
    has_choice = np.bincount(onward, minlength=roads.road_count)[before] >= 2 - is_u_turn
    is_circling = roads.road_flags[after] & RoadFlag.ROUNDABOUT > 0
    return np.asarray((is_u_turn | (rightward <= -_LEAST_TURN_DEGREES)) & has_choice & ~is_circling)


def _turns(roads: Roads, graph: Graph) -> tuple[Int32Array, Int32Array, Float64Array]:
    """Returns each edge's roads before and after the turn, and its degrees to the right."""
    before, after = vertex_roads(graph)[graph.edge_tail], graph.edge_road
    leaving = segment_bearings(roads, roads.first_segment[:-1])[after]
    arriving = segment_bearings(roads, roads.first_segment[1:] - 1)[before]
    return before, after, turn_between(arriving, leaving)


def why_unsupported(
    roads: Roads, graph: Graph, kinds: int, has_pace: bool
) -> tuple[str, str] | None:
    """Returns an option that the map cannot honour, and what it lacks for that; or None."""
    if has_pace and not roads.has_coordinates:
        return "max_speed_kmh", "The graph has no lengths. Build it with --coords"
    if kinds & LEFT_TURN and not (roads.has_coordinates and knows_turns(graph)):
        return "avoid", "A .gr or .tpgr has no turns. Build from OpenStreetMap"
    if kinds & ~LEFT_TURN and not roads.road_class.any():
        return "avoid", "A .gr or .tpgr has no kinds of road. Build from OpenStreetMap"
    return None
