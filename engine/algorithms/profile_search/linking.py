"""Extends a function along an edge, a virtual edge or a shortcut."""

from engine.algorithms.overlay.ban_intervals import NO_BAN, ban_of, convert_arrivals
from engine.algorithms.overlay.patched_shortcuts import live_departure, live_function
from engine.algorithms.overlay.shortcuts import own_function
from engine.algorithms.search.query_graph import (
    QueryGraph,
    stretch_of,
    true_departure,
    turn_condition,
)
from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import kernel
from engine.core.ttf.evaluate import ARRIVAL, DEPARTURE, append, constant, delay, reverse
from engine.core.ttf.link import link
from engine.network.roads.conditions import NO_CONDITION
from engine.network.traffic.segment_ttf import link_segment, link_stretch
from engine.network.traffic.travel_time import clock_shifts
from engine.network.traffic.waiting import LEAST_TURN_S

LONG_JUMP_S = 7200.0


@kernel
def link_with_arc(
    query_graph: QueryGraph, so_far: Float64Table, arc: int, tolerance: float, out: Float64Table
) -> int:
    """Writes the function `so_far` followed by the arc's, and returns its size."""
    shortcuts, ban = query_graph.shortcuts, query_graph.ban
    if ban == NO_BAN:
        return _link_in_parts(query_graph, so_far, arc, tolerance, out)
    spare, out = out[len(out) // 2 :], out[: len(out) // 2]
    if arc < 0 and ban_of(shortcuts.ban_intervals, ~arc) == ban:
        size = own_function(shortcuts, ~arc, so_far[0, ARRIVAL], so_far[-1, ARRIVAL], spare)
        return link(so_far, spare[:size], out)
    count = convert_arrivals(shortcuts.ban_intervals, ban, False, so_far, out)
    count = _link_in_parts(query_graph, out[:count], arc, tolerance, spare)
    return convert_arrivals(shortcuts.ban_intervals, ban, True, spare[:count], out)


@kernel
def _link_in_parts(
    query_graph: QueryGraph, so_far: Float64Table, arc: int, tolerance: float, out: Float64Table
) -> int:
    """Links the parts between long jumps one by one, so that the arc is not read for the gaps."""
    count = first = 0
    for after in range(1, len(so_far) + 1):
        if after == len(so_far) or (
            so_far[after, DEPARTURE] == so_far[after - 1, DEPARTURE]
            and so_far[after, ARRIVAL] > so_far[after - 1, ARRIVAL] + LONG_JUMP_S
        ):
            part = out[count:]
            if query_graph.is_reversed:
                part = part[
                    : _link_reversed(query_graph, so_far[first:after], arc, tolerance, part)
                ]
            else:
                part = part[: _link_part(query_graph, so_far[first:after], arc, tolerance, part)]
            if first == 0:
                count = len(part)
            for row in range(len(part) if first > 0 else 0):
                count = append(out, count, part[row, DEPARTURE], part[row, ARRIVAL])
            first = after
    return count


@kernel
def _link_reversed(
    query_graph: QueryGraph, so_far: Float64Table, arc: int, tolerance: float, out: Float64Table
) -> int:
    """Links backward in time, for a search from the target."""
    by, spare = -so_far[-1, ARRIVAL], out[len(out) // 2 :]
    if arc < 0:
        start = live_departure(
            query_graph.shortcuts, query_graph.patch, query_graph.timing, ~arc, by
        )
    else:
        start = true_departure(query_graph, arc, by)
    start = max(start - 1, query_graph.earliest)
    standing = out[: constant(start, max(-so_far[0, ARRIVAL], start) + 1, 0.0, out)]
    own = spare[: _link_part(query_graph, standing, arc, tolerance, spare)]
    reverse(own)
    return link(so_far, own, out[: len(out) // 2])


@kernel
def _link_part(
    query_graph: QueryGraph, so_far: Float64Table, arc: int, tolerance: float, out: Float64Table
) -> int:
    if arc >= 0:
        road, start, end, turn_s = stretch_of(query_graph, arc)
        condition = turn_condition(query_graph, arc)
        if condition == NO_CONDITION:
            count = delay(so_far, turn_s, out)
        else:
            share = max(turn_s, LEAST_TURN_S)
            size, count = link_segment(query_graph.timing, ~condition, share, so_far, out)
            delay(out[size : size + count], 0.0, out)
        return link_stretch(query_graph.timing, road, start, end, count, tolerance, out)
    earliest, latest = so_far[0, ARRIVAL], so_far[-1, ARRIVAL]
    timing, spare, shift = query_graph.timing, out[len(out) // 2 :], 0.0
    if earliest >= timing.steady_until:  # A long wait has outlasted a clock change
        shift = clock_shifts(timing, earliest)[0]
    patch, start, end = query_graph.patch, earliest + shift, latest + shift
    size = live_function(query_graph.shortcuts, patch, timing, shift, ~arc, start, end, spare)
    for row in range(size if shift else 0):
        spare[row, DEPARTURE] -= shift
        spare[row, ARRIVAL] -= shift
    return link(so_far, spare[:size], out[: len(out) // 2])
