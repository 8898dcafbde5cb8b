"""Keeps through trips off restricted roads by the shape of the graph, with no time penalty.

A change is a turn through a gate or onto a road of other access. Whatever lies a change or more
from a public core exists in up to three copies, which a trip passes in this order:

- leaving, while it heads for the core by the fewest changes;
- staying, while it moves about without a change (in the core, the only copy);
- entering, while it heads away from the core by the fewest changes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from engine.core.base.arrays import BoolArray, Float64Array, Int32Array, Int64Array
from engine.core.structures.components import strong_components
from engine.network.graph.via_way_restrictions import StateGraph
from engine.network.roads.roads import Access, TurnRules

_LEAVING, _STAYING, _ENTERING = range(3)


@dataclass(frozen=True)
class AccessGraph:
    """The graph of states with its copies.

    The first vertices are the states themselves, where trips start. The other copies follow.
    """

    vertex_state: Int32Array
    tail: Int32Array
    head: Int32Array
    transition: Int32Array  # Position in the `StateGraph`
    depth_out: Int32Array  # Per usable road
    depth_in: Int32Array
    in_core: BoolArray  # Per vertex


def separate_restricted(
    states: StateGraph, rules: TurnRules, component: Int32Array, large: BoolArray
) -> AccessGraph:
    """Copies the restricted parts of the graph, so that only trips from or to them can use them.

    `component` labels the strongly connected components of `states`. `large` is per state.
    """
    tail, head, count = states.tail, states.head, len(states.state_road)
    access = rules.road_access[states.state_road]
    change = rules.gated[states.turn] | (access[tail] != access[head])
    public = access == Access.PUBLIC
    anchor = anchors(strong_components(count, tail[~change], head[~change]), component, public)
    large = _in_main_component(component, large)
    core = anchor & public & large
    depth_out = _depths(head, tail, change, component, large, core, anchor)
    depth_in = _depths(tail, head, change, component, large, core, anchor)

    copied = (depth_out > 0) | (depth_in > 0)
    outward = depth_out[tail] == depth_out[head] + change
    inward = depth_in[head] == depth_in[tail] + change
    inward &= _worth_entering(states, component, inward, depth_in)[head]
    # A trip that starts in one restricted area may go straight into the next.
    between_areas = copied[tail] & copied[head]
    moves = [
        (_LEAVING, _LEAVING, outward),
        (_LEAVING, _STAYING, ~outward & ~change),
        (_LEAVING, _ENTERING, ~outward & change & (inward | between_areas)),
        (_STAYING, _STAYING, copied[tail] & ~change),
        (_STAYING, _ENTERING, copied[tail] & change & inward),
        (_ENTERING, _ENTERING, between_areas & inward),
    ]
    # A trip starts with no chain begun, but it may end inside one.
    ending = _best_of_each(states.state_road, -np.bincount(component)[component], depth_in)
    vertex_state, edge_tail, edge_head, transition = _join_copies(states, copied, moves)
    in_core = (large & ~copied)[vertex_state]
    return AccessGraph(
        vertex_state,
        edge_tail,
        edge_head,
        transition,
        depth_out[: len(ending)],
        depth_in[ending],
        in_core,
    )


def _join_copies(
    states: StateGraph, copied: BoolArray, moves: list[tuple[int, int, BoolArray]]
) -> tuple[Int32Array, Int32Array, Int32Array, Int32Array]:
    """Makes the copies' vertices and edges, and drops those that no trip can reach.

    A move is the copy that it leaves, the copy that it enters, and a mark for its transitions.
    """
    count = len(copied)
    copy_state = np.concatenate([np.arange(count), *[np.flatnonzero(copied)] * 2]).astype(np.int32)
    copy = np.tile(np.arange(count, dtype=np.int32), (3, 1))
    copy[_STAYING:, copied] = np.arange(count, len(copy_state)).reshape(2, -1)
    tail = np.concatenate([copy[layer, states.tail[taken]] for layer, _, taken in moves])
    head = np.concatenate([copy[layer, states.head[taken]] for _, layer, taken in moves])
    transition = np.concatenate([np.flatnonzero(taken) for _, _, taken in moves]).astype(np.int32)

    reached = reachable(tail, head, np.arange(len(copy_state)) < count)
    vertex = np.cumsum(reached, dtype=np.int32) - 1
    kept = reached[tail]
    return copy_state[reached], vertex[tail[kept]], vertex[head[kept]], transition[kept]


def _in_main_component(component: Int32Array, large: BoolArray) -> BoolArray:
    """Marks the states of large components. A lone state counts only if there is nothing larger."""
    in_cycle: BoolArray = np.bincount(component)[component] > 1
    return large & (in_cycle | ~in_cycle.any())


def anchors(zone: Int32Array, component: Int32Array, public: BoolArray) -> BoolArray:
    """Marks the largest zone of each component, a public one if there is any.

    One per component, because no trip could pass the gate between two of them.
    """
    best = _best_of_each(component, ~public, -np.bincount(zone)[zone])
    anchor: BoolArray = zone == zone[best][component]
    return anchor


def _depths(
    tail: Int32Array,
    head: Int32Array,
    change: BoolArray,
    component: Int32Array,
    large: BoolArray,
    core: BoolArray,
    anchor: BoolArray,
) -> Int32Array:
    """Counts each state's fewest changes from a core, or where none leads, from an anchor.

    A large component counts from its own anchor alone, so that all of it stays connected.
    """
    counted = (component[tail] == component[head]) | ~large[head]
    depth = distances(tail[counted], head[counted], change[counted], core)
    unreached = np.isinf(depth)
    counted &= unreached[head]
    from_anchors = distances(tail[counted], head[counted], change[counted], anchor & unreached)
    return np.where(unreached, from_anchors, depth).astype(np.int32)


def _worth_entering(
    states: StateGraph, component: Int32Array, inward: BoolArray, depth_in: Int32Array
) -> BoolArray:
    """Marks the states that lie on a best way into some road.

    Otherwise a via-way restriction that begins on a restricted road would let trips cut through
    that road to a public one.
    """
    road_and_component = states.state_road.astype(np.int64) * len(component) + component
    group = np.unique(road_and_component, return_inverse=True)[1]
    is_best_way_in = depth_in == depth_in[_best_of_each(group, depth_in)][group]
    return reachable(states.head[inward], states.tail[inward], is_best_way_in)


def _best_of_each(group: NDArray[np.integer], *criteria: NDArray[np.generic]) -> Int64Array:
    """Returns for each group, in ascending order, the position of the item that sorts first."""
    ranked: Int64Array = np.lexsort((*reversed(criteria), group))
    return ranked[np.flatnonzero(np.diff(group[ranked], prepend=-1))]


def reachable(tail: Int32Array, head: Int32Array, is_source: BoolArray) -> BoolArray:
    """Marks the vertices that can be reached from a source."""
    return np.isfinite(distances(tail, head, np.zeros(len(tail), np.bool_), is_source))


def distances(
    tail: Int32Array, head: Int32Array, change: BoolArray, is_source: BoolArray
) -> Float64Array:
    """Counts for each vertex the fewest changes on a path from a source."""
    count = len(is_source)
    if not is_source.any():
        return np.full(count, np.inf)
    graph = csr_array((change.astype(np.float64), (tail, head)), shape=(count, count))
    distance: Float64Array = dijkstra(graph, indices=np.flatnonzero(is_source), min_only=True)
    return distance
