"""One step of the Viterbi algorithm: an A* from all active states to all candidates of a fix.

In both cost models, a path pays for the metres that do not bring it nearer to the fix. So costs
never fall along a path, and they have the straight line built in as A*'s potential.

A vertex keeps only its cheapest way. If that proves too long for the time between the fixes, a
dearer but shorter way through the vertex is lost. That takes speeds near the limit of `costs.py`.
"""

import numpy as np

from engine.algorithms.map_matching.cost_models import cost_at, drive_cost
from engine.algorithms.map_matching.costs import (
    RESTART_COST,
    longest_drive_m,
)
from engine.algorithms.map_matching.model import (
    NO_ROAD,
    TIME,
    Matcher,
    States,
    metres_along,
    metres_to_fix,
    point_at,
    twin_position,
)
from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import kernel, kernel_inline
from engine.core.structures.heap import clear, pop, push
from engine.network.graph.virtual_edges import NO_VERTEX

_MOST_STEPS_PER_FIX = 100_000


@kernel
def search_transitions(matcher: Matcher, states: States, trace: Float64Table) -> None:
    """Gives each candidate the cheapest way to it, if one stays below the bound."""
    graph, heap, radius_m = matcher.map, matcher.heap, matcher.radius_m
    for number in range(matcher.active_count):
        state, cost = matcher.active[number], matcher.active_cost[number]
        road, position = states.road[state], states.position[state]
        seconds = trace[matcher.fix, TIME] - trace[states.fix[state], TIME]
        spare_m = longest_drive_m(seconds, radius_m)
        _drive_on(matcher, state, road, position, states.head[state], cost, spare_m)
        twin = graph.road_twin[road]
        if twin != NO_ROAD:
            position, head = (
                twin_position(graph, road, position),
                graph.graph.road_start_vertex[twin],
            )
            _drive_on(matcher, state, twin, position, head, cost + matcher.u_turn_cost, spare_m)
    least_steps_left = max(matcher.steps_left - _MOST_STEPS_PER_FIX, 0)
    while heap.size > 0 and heap.keys[0] < matcher.bound and matcher.steps_left > least_steps_left:
        matcher.steps_left -= 1
        _scan(matcher, pop(heap))
    clear(heap)


@kernel
def _drive_on(
    matcher: Matcher, state: int, road: int, position: float, head: int, cost: float, spare_m: float
) -> None:
    """Goes from a point to the candidates on its own road, and to the road's end."""
    if cost >= matcher.bound:
        return
    graph, candidates = matcher.map, matcher.candidates
    lon, lat = point_at(graph.roads, road, position)
    start_m, away_m = metres_along(graph, road, position), metres_to_fix(matcher, lon, lat)
    for number in range(candidates.count if matcher.road_epoch[road] == matcher.epoch else 0):
        if candidates.road[number] != road:
            continue
        driven_m = metres_along(graph, road, candidates.position[number]) - start_m
        if driven_m < 0:  # The fix has drifted backward, so the vehicle stays where it is
            total = cost + cost_at(matcher, road, position, away_m) - matcher.cost_per_m * driven_m
            _offer(matcher, number, total, state, NO_VERTEX, head, position)
        elif driven_m <= spare_m:
            total = cost + _cost_to_candidate(matcher, number, position, driven_m, away_m)
            _arrive(matcher, number, total, state, NO_VERTEX, head)
    driven_m = graph.road_length_m[road] - start_m
    cost += _cost_to_end(matcher, road, position, driven_m, away_m)
    _reach(matcher, road, head, cost, spare_m - driven_m, state, NO_VERTEX)


@kernel
def _scan(matcher: Matcher, vertex: int) -> None:
    """Takes each turn that the graph allows at a vertex, and a U-turn."""
    graph, road = matcher.map.graph, matcher.vertex_road[vertex]
    twin, away_m = matcher.map.road_twin[road], _metres_from_end(matcher, road)
    _take_edges(matcher, vertex, vertex, away_m, 0.0)
    if graph.road_depth_in[road] > 0 and graph.road_start_vertex[road] != vertex:
        _take_edges(matcher, vertex, graph.road_start_vertex[road], away_m, RESTART_COST)
    if twin != NO_ROAD:
        _enter(matcher, vertex, twin, graph.road_start_vertex[twin], away_m, matcher.u_turn_cost)


@kernel_inline
def _take_edges(matcher: Matcher, vertex: int, tail: int, away_m: float, extra: float) -> None:
    graph, twin = matcher.map.graph, matcher.map.road_twin[matcher.vertex_road[vertex]]
    first, end = graph.first_out[tail], graph.first_out[tail + 1]
    for edge in range(first, end):
        is_u_turn = graph.edge_road[edge] == twin and end - first > 1
        if graph.edge_least_s[edge] < np.inf and not is_u_turn:
            cost = extra + matcher.cost_per_turn * graph.edge_turn_s[edge]
            _enter(matcher, vertex, graph.edge_road[edge], graph.edge_head[edge], away_m, cost)


@kernel
def _enter(matcher: Matcher, tail: int, road: int, head: int, away_m: float, turn: float) -> None:
    """Turns onto a road, and goes to its candidates and to its end."""
    graph, candidates, cost = matcher.map, matcher.candidates, matcher.vertex_cost[tail] + turn
    if cost >= matcher.bound:
        return
    state, spare_m = matcher.vertex_origin[tail], matcher.vertex_spare_m[tail]
    start = float(graph.roads.first_segment[road])
    for number in range(candidates.count if matcher.road_epoch[road] == matcher.epoch else 0):
        if candidates.road[number] == road:
            driven_m = metres_along(graph, road, candidates.position[number])
            if driven_m <= spare_m:
                total = cost + _cost_to_candidate(matcher, number, start, driven_m, away_m)
                _arrive(matcher, number, total, state, tail, head)
    cost += _cost_to_end(matcher, road, start, graph.road_length_m[road], away_m)
    _reach(matcher, road, head, cost, spare_m - graph.road_length_m[road], state, tail)


@kernel_inline
def _metres_from_end(matcher: Matcher, road: int) -> float:
    roads = matcher.map.roads
    node = roads.segment_head[roads.first_segment[road + 1] - 1]
    return metres_to_fix(matcher, roads.node_lon[node], roads.node_lat[node])


@kernel_inline
def _cost_to_end(
    matcher: Matcher, road: int, start: float, driven_m: float, away_m: float
) -> float:
    """Returns the cost of driving to a road's end, from a position `away_m` from the fix."""
    end = float(matcher.map.roads.first_segment[road + 1])
    return drive_cost(matcher, road, start, end, driven_m, away_m - _metres_from_end(matcher, road))


@kernel_inline
def _cost_to_candidate(
    matcher: Matcher, number: int, start: float, driven_m: float, away_m: float
) -> float:
    candidates = matcher.candidates
    road, end = candidates.road[number], candidates.position[number]
    return drive_cost(matcher, road, start, end, driven_m, away_m - candidates.distance_m[number])


@kernel_inline
def _reach(
    matcher: Matcher, road: int, head: int, cost: float, spare_m: float, state: int, tail: int
) -> None:
    """Labels and queues the vertex at the road's end, if this way to it is the best so far."""
    is_known = matcher.vertex_epoch[head] == matcher.epoch
    if cost >= matcher.bound or (is_known and cost >= matcher.vertex_cost[head]):
        return
    # A way that cannot get there in time must not take the label from a dearer one that can.
    if spare_m < max(_metres_from_end(matcher, road) - matcher.radius_m, 0.0):
        return
    matcher.vertex_epoch[head], matcher.vertex_cost[head] = matcher.epoch, cost
    matcher.vertex_spare_m[head], matcher.vertex_road[head] = spare_m, road
    matcher.vertex_parent[head], matcher.vertex_origin[head] = tail, state
    push(matcher.heap, head, cost)


@kernel_inline
def _arrive(matcher: Matcher, number: int, cost: float, state: int, tail: int, head: int) -> None:
    total = cost + matcher.candidates.emission[number]
    _offer(matcher, number, total, state, tail, head, matcher.candidates.position[number])


@kernel_inline
def _offer(
    matcher: Matcher, number: int, cost: float, state: int, tail: int, head: int, position: float
) -> None:
    candidates = matcher.candidates
    if cost < min(candidates.cost[number], matcher.bound):
        candidates.cost[number], candidates.origin[number] = cost, state
        candidates.tail[number], candidates.head[number] = tail, head
        candidates.reached[number] = position
        matcher.bound = min(matcher.bound, cost + matcher.beam)
