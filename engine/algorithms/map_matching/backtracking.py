"""Turns the best sequence of states into stretches of road, and places every fix on them."""

import math

import numpy as np

from engine.algorithms.map_matching.model import (
    LAT,
    LON,
    NO_STATE,
    MatchGraph,
    States,
    metres_along,
    point_at,
    twin_position,
)
from engine.core.base.arrays import BoolArray, Float64Table, Int32Array
from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.core.jit.kernel import entry_kernel, kernel
from engine.network.roads.roads import Roads
from engine.network.snapping.grid import point_on_segment, project

# The columns of the stretches driven, and of the matched fixes
ROAD, START, END, MATCHING = range(4)
STRETCH, POSITION, MATCHED_LON, MATCHED_LAT, DISTANCE_M, COST = range(6)
NO_STRETCH = -1
_DRIFT_M = 50.0  # Two U-turns that are closer together are a standing vehicle's drift
_LOOK_AHEAD = 8  # Stretches on which a fix may lie, after that of the fix before


@entry_kernel("query", "patch")
def backtrack(
    graph: MatchGraph,
    states: States,
    last: int,
    trace: Float64Table,
    kept: BoolArray,
    fixes: Float64Table,
    stretches: Float64Table,
) -> int:
    """Fills `stretches` and `fixes` from the states that lead to `last`.

    Returns how many stretches. An unmatched fix has NO_STRETCH. COST is what a fix added to its
    matching's cost.
    """
    for fix in range(len(fixes)):
        fixes[fix, STRETCH], fixes[fix, COST] = NO_STRETCH, np.nan
    state, count, matching, before = _reverse(states, last), 0, -1, NO_STATE
    while state != NO_STATE:
        following, fix = states.before[state], states.fix[state]
        is_last = following == NO_STATE or states.starts_matching[following]
        if not states.starts_matching[state]:
            count = _extend(graph, states, state, stretches, count)
            fixes[fix, COST] = states.cost[state] - states.cost[before]
        elif not is_last:  # One fix alone is no drive
            matching += 1
            count = _open(stretches, count, states.road[state], states.position[state], matching)
        if not (is_last and states.starts_matching[state]):
            _place(graph.roads, trace, fixes, fix, stretches, count - 1, states.position[state])
        before, state = state, following
    count = _without_drift(graph, trace, fixes, stretches[:count])
    _place_close_fixes(graph.roads, trace, kept, fixes, stretches[:count])
    return count


@entry_kernel("query", "patch")
def count_alternatives(states: States, is_live: BoolArray, alternatives: Int32Array) -> None:
    """Counts for each fix the states but one from which a state of the latest fix descends.

    Where there are none, further fixes can hardly change the match. `is_live` is scratch memory
    for each state, all False. Call this before `backtrack`, which reverses the states' links.
    """
    latest = later = states.fix[states.count - 1] if states.count else 0
    for state in range(states.count - 1, -1, -1):
        fix = states.fix[state]
        if not (is_live[state] or fix == latest):
            continue
        if fix == later and state < states.count - 1:
            alternatives[fix] += 1
        if states.before[state] != NO_STATE:
            is_live[states.before[state]] = True
        later = fix


@kernel
def _reverse(states: States, last: int) -> int:
    """Makes `before` lead forward along the best sequence, and returns its first state."""
    following, state = NO_STATE, last
    while state != NO_STATE:
        before, states.before[state] = int(states.before[state]), following
        following, state = state, before
    return following


@kernel
def _open(stretches: Float64Table, count: int, road: int, position: float, matching: float) -> int:
    row = stretches[count]
    row[ROAD], row[START], row[END], row[MATCHING] = road, position, position, matching
    return count + 1


@kernel
def _extend(
    graph: MatchGraph, states: States, state: int, stretches: Float64Table, count: int
) -> int:
    """Adds the drive that leads to a state."""
    first_segment = graph.roads.first_segment
    for position in range(states.first_entered[state + 1] - 1, states.first_entered[state] - 1, -1):
        current, road = stretches[count - 1], int(states.entered[position])
        if road < 0:
            road, start = ~road, twin_position(graph, int(current[ROAD]), current[END])
        else:
            current[END], start = first_segment[int(current[ROAD]) + 1], float(first_segment[road])
        count = _open(stretches, count, road, start, current[MATCHING])
    stretches[count - 1, END] = states.position[state]
    return count


@kernel
def _without_drift(
    graph: MatchGraph, trace: Float64Table, fixes: Float64Table, stretches: Float64Table
) -> int:
    """Removes each short way back between two stretches of one road. Returns how many are left.

    A state never moves backward. So once a standing vehicle's fixes have drifted ahead, two U-turns
    are the cheapest way to explain those that follow. Here it stays where it was instead.
    """
    count = stretch = fix = 0
    while stretch < len(stretches):
        if count > 0 and _is_drift(graph, stretches, count - 1, stretch):
            kept, last = stretches[count - 1], stretch + 1
            reached = kept[END]
            kept[END] = max(reached, stretches[last, END])
            goes_on = last + 1 < len(stretches) and stretches[last + 1, MATCHING] == kept[MATCHING]
            if goes_on and reached > stretches[last, END]:  # It turns again, now further ahead
                stretches[last + 1, START] = twin_position(graph, int(kept[ROAD]), reached)
        else:
            for column in range(MATCHING + 1):
                stretches[count, column] = stretches[stretch, column]
            count, last, reached = count + 1, stretch, -1.0
        while fix < len(fixes) and fixes[fix, STRETCH] <= last:
            if fixes[fix, STRETCH] != NO_STRETCH:
                position = fixes[fix, POSITION] if fixes[fix, STRETCH] == last else reached
                _place(graph.roads, trace, fixes, fix, stretches, count - 1, max(position, reached))
            fix += 1
        stretch = last + 1
    return count


@kernel
def _is_drift(graph: MatchGraph, stretches: Float64Table, before: int, stretch: int) -> bool:
    """Returns whether a stretch leads a little way back, between two on its road's twin."""
    if (
        stretch + 1 == len(stretches)
        or stretches[stretch + 1, MATCHING] != stretches[before, MATCHING]
    ):
        return False
    row, road = stretches[stretch], int(stretches[stretch, ROAD])
    if not stretches[before, ROAD] == stretches[stretch + 1, ROAD] == graph.road_twin[road]:
        return False
    return metres_along(graph, road, row[END]) - metres_along(graph, road, row[START]) < _DRIFT_M


@kernel
def _place(
    roads: Roads,
    trace: Float64Table,
    fixes: Float64Table,
    fix: int,
    stretches: Float64Table,
    stretch: int,
    position: float,
) -> None:
    lon, lat = point_at(roads, int(stretches[stretch, ROAD]), position)
    east = (lon - trace[fix, LON]) * math.cos(math.radians(lat))
    row = fixes[fix]
    row[STRETCH], row[POSITION], row[MATCHED_LON], row[MATCHED_LAT] = stretch, position, lon, lat
    row[DISTANCE_M] = METRES_PER_DEGREE * math.hypot(east, lat - trace[fix, LAT])


@kernel
def _place_close_fixes(
    roads: Roads, trace: Float64Table, kept: BoolArray, fixes: Float64Table, stretches: Float64Table
) -> None:
    """Puts each fix that was too close to take part at its nearest point between its neighbours."""
    following = 0  # The next matched fix that took part
    for fix in range(1, len(trace)):
        if kept[fix] or fixes[fix - 1, STRETCH] == NO_STRETCH:
            continue
        while following < len(trace) and (
            following < fix or fixes[following, STRETCH] == NO_STRETCH
        ):
            following += 1
        first, start = int(fixes[fix - 1, STRETCH]), fixes[fix - 1, POSITION]
        last, end = first, start
        if following < len(trace):
            later = int(fixes[following, STRETCH])
            if stretches[later, MATCHING] == stretches[first, MATCHING]:
                last, end = later, fixes[following, POSITION]
        best, best_position, best_m = first, start, np.inf
        for stretch in range(first, min(last, first + _LOOK_AHEAD) + 1):
            low = start if stretch == first else stretches[stretch, START]
            high = end if stretch == last else stretches[stretch, END]
            position, distance_m = _nearest(roads, low, high, trace[fix, LON], trace[fix, LAT])
            if distance_m < best_m:
                best, best_position, best_m = stretch, position, distance_m
        _place(roads, trace, fixes, fix, stretches, best, best_position)


@kernel
def _nearest(roads: Roads, low: float, high: float, lon: float, lat: float) -> tuple[float, float]:
    """Returns the position between two others that is nearest to a point, and its distance."""
    squeeze, best, best_m = math.cos(math.radians(lat)), low, np.inf
    for segment in range(int(low), int(np.ceil(high))):
        position = min(max(segment + project(roads, segment, lon, lat, squeeze)[0], low), high)
        on_lon, on_lat = point_on_segment(roads, segment, position - segment)
        distance_m = METRES_PER_DEGREE * math.hypot((on_lon - lon) * squeeze, on_lat - lat)
        if distance_m < best_m:
            best, best_m = position, distance_m
    return best, best_m
