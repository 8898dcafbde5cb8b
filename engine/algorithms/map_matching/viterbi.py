"""The Viterbi algorithm over a trace's fixes.

Each fix is explained in one of three ways: by a drive from an earlier state, as the start of a new
matching, or as an outlier.
"""

import math

import numpy as np

from engine.algorithms.map_matching.candidates import find_candidates
from engine.algorithms.map_matching.cost_models import is_too_close, may_skip, set_step_costs
from engine.algorithms.map_matching.costs import (
    accuracy_of,
)
from engine.algorithms.map_matching.model import (
    ACCURACY_M,
    BEARING,
    LAT,
    LON,
    NO_STATE,
    Matcher,
    States,
    metres_to_fix,
)
from engine.algorithms.map_matching.transitions import search_transitions
from engine.core.base.arrays import BoolArray, Float64Table
from engine.core.base.scratch import ScratchFullError
from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.core.jit.kernel import entry_kernel, kernel
from engine.core.structures.heap import clear
from engine.network.graph.virtual_edges import NO_VERTEX


@entry_kernel("query", "patch")
def run_viterbi(
    matcher: Matcher, states: States, trace: Float64Table, kept: BoolArray, first: int, end: int
) -> int:
    """Adds the states of a range of fixes. Returns the last of the cheapest sequence, or NO_STATE.

    The range starts at 0, or where the one before ended. `kept` marks the fixes that took part. The
    others lie too close to the one before.
    """
    if first == 0:
        states.count = matcher.active_count = matcher.last = 0
        matcher.best, matcher.best_cost, matcher.unmatched_cost = NO_STATE, 0.0, 0.0
        clear(matcher.heap)
    for fix in range(first, end):
        _set_fix(matcher, trace, fix)
        straight_m = metres_to_fix(matcher, trace[matcher.last, LON], trace[matcher.last, LAT])
        kept[fix] = not (is_too_close(matcher, straight_m) and 0 < fix < len(trace) - 1)
        if kept[fix]:
            _explain_fix(matcher, states, trace, kept)
    return _with_a_drive(matcher, states, matcher.best)


@kernel
def _explain_fix(matcher: Matcher, states: States, trace: Float64Table, kept: BoolArray) -> None:
    set_step_costs(matcher, trace, matcher.last, matcher.best == NO_STATE)
    before, start_cost = matcher.best, matcher.best_cost + matcher.break_cost
    if matcher.unmatched_cost + matcher.first_cost <= start_cost:
        before, start_cost = NO_STATE, matcher.unmatched_cost + matcher.first_cost
    matcher.bound, matcher.last, first_new = start_cost + matcher.beam, matcher.fix, states.count
    find_candidates(matcher)
    if matcher.candidates.count > 0:
        search_transitions(matcher, states, trace)
        _add_states(matcher, states, before, start_cost)
    matcher.best_cost += matcher.skip_cost
    matcher.unmatched_cost += matcher.skip_cost
    for state in range(first_new, states.count):
        if states.cost[state] < matcher.best_cost:
            matcher.best, matcher.best_cost = state, states.cost[state]
    _activate(matcher, states, trace, kept, first_new)


@kernel
def _with_a_drive(matcher: Matcher, states: States, best: int) -> int:
    """Replaces an explanation that is one fix alone by the cheapest active one with a drive.

    One fix is no matching, so all would be lost: two fixes with a detour between them, say.
    """
    if best == NO_STATE or states.before[best] != NO_STATE:
        return best
    least = np.inf
    for number in range(matcher.active_count):
        state = matcher.active[number]
        if not states.starts_matching[state] and matcher.active_cost[number] < least:
            best, least = state, matcher.active_cost[number]
    return best


@kernel
def _set_fix(matcher: Matcher, trace: Float64Table, fix: int) -> None:
    matcher.fix, matcher.lon, matcher.lat = fix, trace[fix, LON], trace[fix, LAT]
    matcher.metres_per_lon = METRES_PER_DEGREE * max(math.cos(math.radians(matcher.lat)), 1e-6)
    matcher.accuracy_m, matcher.bearing = accuracy_of(trace[fix, ACCURACY_M]), trace[fix, BEARING]
    matcher.epoch += 1


@kernel
def _add_states(matcher: Matcher, states: States, before: int, start_cost: float) -> None:
    """Makes a state of each candidate within the beam, by its drive or as a matching's start."""
    candidates, least = matcher.candidates, np.inf
    for number in range(candidates.count):
        least = min(least, candidates.cost[number], start_cost + candidates.emission[number])
    for number in range(candidates.count):
        as_start = start_cost + candidates.emission[number]
        if min(as_start, candidates.cost[number]) >= least + matcher.beam:
            continue
        state, road = states.count, candidates.road[number]
        if state == len(states.fix):
            raise ScratchFullError
        states.count += 1
        states.fix[state], states.road[state] = matcher.fix, road
        states.starts_matching[state] = as_start < candidates.cost[number]
        states.first_entered[state + 1] = states.first_entered[state]
        if states.starts_matching[state]:
            states.head[state] = matcher.map.graph.road_start_vertex[road]
            states.position[state] = candidates.position[number]
            states.cost[state], states.before[state] = as_start, before
        else:
            states.head[state] = candidates.head[number]
            states.position[state] = candidates.reached[number]
            states.cost[state] = candidates.cost[number]
            states.before[state] = candidates.origin[number]
            _note_roads(matcher, states, state, candidates.tail[number])


@kernel
def _note_roads(matcher: Matcher, states: States, state: int, tail: int) -> None:
    """Copies the roads of a state's drive from the search, which the next fix overwrites."""
    road, end = states.road[state], states.first_entered[state]
    while tail != NO_VERTEX or road != states.road[states.before[state]]:
        if end == len(states.entered):
            raise ScratchFullError
        states.entered[end], end = road if tail != NO_VERTEX else ~road, end + 1
        if tail == NO_VERTEX:
            break
        road, tail = matcher.vertex_road[tail], matcher.vertex_parent[tail]
    states.first_entered[state + 1] = end


@kernel
def _activate(
    matcher: Matcher, states: States, trace: Float64Table, kept: BoolArray, first_new: int
) -> None:
    """Chooses the states that the next fix can follow: new ones, and those that skip this one."""
    least, count = np.inf, 0
    for state in range(first_new, states.count):
        least = min(least, states.cost[state])
    for number in range(matcher.active_count):
        state, cost = matcher.active[number], matcher.active_cost[number] + matcher.skip_cost
        has_room = count < len(matcher.active) - len(matcher.candidates.road)
        if (
            cost < least + matcher.beam
            and has_room
            and may_skip(matcher, trace, kept, states.fix[state])
        ):
            matcher.active[count], matcher.active_cost[count] = state, cost
            count += 1
    for state in range(first_new, states.count):
        matcher.active[count], matcher.active_cost[count] = state, states.cost[state]
        count += 1
    matcher.active_count = count
