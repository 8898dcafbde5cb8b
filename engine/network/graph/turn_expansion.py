"""Builds the graph that searches run on from the roads and one vehicle's rules."""

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array
from engine.core.structures.components import in_large_component, strong_components
from engine.network.graph.destination_access import separate_restricted
from engine.network.graph.through_traffic import exempt_local_trips
from engine.network.graph.turn_graph import TurnGraph
from engine.network.graph.via_way_restrictions import track_chains
from engine.network.roads.conditions import ConditionTable
from engine.network.roads.roads import Access, Driving, RoadClass, Roads, TurnRules


def build_turn_graph(roads: Roads, driving: Driving) -> TurnGraph:
    """Expands the vehicle's roads and turns into a graph, whose edges are in no particular order.

    Unions of conditions are added to the vehicle's table.
    """
    usable = np.isfinite(driving.free_flow_s[roads.first_segment[:-1]])
    if driving.turns is None:
        return _junction_graph(roads, usable)
    return _road_end_graph(roads, usable, driving.turns, driving.conditions)


def _junction_graph(roads: Roads, usable: BoolArray) -> TurnGraph:
    """Builds the graph of a map whose turns are all free: a vertex per junction."""
    edge_road = np.flatnonzero(usable).astype(np.int32)
    tail_node, head_node = roads.road_tails()[usable], roads.road_heads()[usable]
    is_junction = np.zeros(len(roads.node_id), np.bool_)
    is_junction[tail_node] = is_junction[head_node] = True
    vertex_node = np.flatnonzero(is_junction).astype(np.int32)
    node_vertex = np.cumsum(is_junction, dtype=np.int32) - 1
    tail, head = node_vertex[tail_node], node_vertex[head_node]

    component = strong_components(len(vertex_node), tail, head)
    inner_length_m = _land_length_m(roads)[usable] * (component[tail] == component[head])
    large = in_large_component(component, np.bincount(tail, inner_length_m, len(vertex_node)))
    start_vertex = np.full(roads.road_count, -1, np.int32)
    start_vertex[usable] = head
    snappable = usable.copy()
    snappable[usable] = large[tail] & large[head]
    return TurnGraph(
        vertex_node=vertex_node,
        edge_tail=tail,
        edge_head=head,
        edge_road=edge_road,
        edge_turn_s=np.zeros(len(edge_road), np.float32),
        edge_condition=np.zeros(len(edge_road), np.int32),
        road_start_vertex=start_vertex,
        road_depth_out=np.zeros(roads.road_count, np.int32),
        road_depth_in=np.zeros(roads.road_count, np.int32),
        road_snappable=snappable,
    )


def _road_end_graph(
    roads: Roads, usable: BoolArray, rules: TurnRules, conditions: ConditionTable
) -> TurnGraph:
    """Builds the graph of a map with turn rules: a vertex per road, and copies of some."""
    states = track_chains(rules, usable, conditions)
    component = strong_components(len(states.state_road), states.tail, states.head)
    public_length_m = _land_length_m(roads) * (rules.road_access == Access.PUBLIC)
    large = in_large_component(component, public_length_m[states.state_road])
    graph = separate_restricted(states, rules, component, large)

    start_vertex = np.where(usable, np.cumsum(usable, dtype=np.int32) - 1, np.int32(-1))
    depth_out, depth_in = np.zeros((2, roads.road_count), np.int32)
    depth_out[usable], depth_in[usable] = graph.depth_out, graph.depth_in
    snappable = np.zeros(roads.road_count, np.bool_)
    snappable[states.state_road[large]] = True
    vertex_road = states.state_road[graph.vertex_state]
    turn_graph = TurnGraph(
        vertex_node=roads.road_heads()[vertex_road],
        edge_tail=graph.tail,
        edge_head=graph.head,
        edge_road=rules.to_road[states.turn[graph.transition]],
        edge_turn_s=rules.seconds[states.turn[graph.transition]],
        edge_condition=states.condition[graph.transition],
        road_start_vertex=start_vertex,
        road_depth_out=depth_out,
        road_depth_in=depth_in,
        road_snappable=snappable,
    )
    through = rules.through_condition
    if through is None or not through[usable].any():
        return turn_graph
    component = component[graph.vertex_state]
    return exempt_local_trips(
        turn_graph, vertex_road, component, graph.in_core, through, conditions
    )


def _land_length_m(roads: Roads) -> Float64Array:
    """Returns each road's length; 0 for a ferry, and where it is unknown."""
    length_m = np.add.reduceat(roads.segment_length_m, roads.first_segment[:-1], dtype=np.float64)
    return np.where(np.isnan(length_m) | (roads.road_class == RoadClass.FERRY), 0.0, length_m)
