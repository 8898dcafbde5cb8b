"""The stretch that the lines of one incident follow."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from engine.algorithms.map_matching.matcher import Line, Trace, Tracer
from engine.algorithms.map_matching.transition_costs import Taste
from engine.errors import QueryError
from engine.live.incidents.covered_segments import Stretch, stretch_of, united
from engine.live.incidents.geometry import Position
from engine.network.snapping.range_queries import Nearby
from engine.network.snapping.snap import Topology

LONGEST_LINE_KM = 500
_IN_ITS_DIRECTION = Taste(wrong_way_cost=0.95)  # As much as lying 25 m beside the road
_EITHER_WAY = Taste(wrong_way_cost=0.05, keeps_wrong_way=True)


def follow_lines(
    nearby: Nearby, positions: Sequence[Sequence[Position]], both_directions: bool
) -> tuple[Stretch, float]:
    """Also returns the share of the lines' length that follows the stretch."""
    tracer = Tracer(nearby, float(np.mean([line[0][1] for line in positions])))
    drawn = [tracer.arcs.to_plane(np.array(line)) for line in positions]
    length_km = sum(abs(end - start) for line in drawn for start, end in pairwise(line)) / 1000
    if length_km > LONGEST_LINE_KM:
        detail = (
            f"The line is {length_km:,.0f} km long. Split it into {LONGEST_LINE_KM} km or less."
        )
        raise QueryError(detail, field="geometry")
    lines = [tracer.prepared(line) for line in drawn]
    taste = _EITHER_WAY if both_directions else _IN_ITS_DIRECTION
    traces = [tracer.trace(line, taste) for line in lines]
    stretch = _stretch(nearby.topology, traces, both_directions)
    if not len(stretch.segments) and any(trace.wrong_way_m for trace in traces):
        detail = "The line runs against a one-way road. Reverse it, or set both_directions."
        raise QueryError(detail, field="geometry")
    if both_directions:
        stretch = united(stretch, *_carriageways(nearby.topology, tracer, lines, traces))
    length_m = sum(trace.length_m for trace in traces)
    return stretch, sum(trace.matched_m for trace in traces) / (length_m or 1.0)


def _stretch(topology: Topology, traces: list[Trace], both_directions: bool) -> Stretch:
    segments = np.array([arc.segment for trace in traces for arc in trace.arcs], np.int64)
    return stretch_of(topology, segments, both_directions)


def _carriageways(
    topology: Topology, tracer: Tracer, lines: list[Line], traces: list[Trace]
) -> list[Stretch]:
    """The one-way halves of the divided streets that the traces are on, for each direction."""
    arcs = tracer.arcs
    streets = {arc.street for trace in traces for arc in trace.arcs if arcs.is_one_way(arc.segment)}
    followed = frozenset(arc.street for trace in traces for arc in trace.arcs)
    taste = Taste(wrong_way_cost=math.inf, usual_offset_m=60, streets=followed)
    halves = []
    for direction in (lines, [line.backwards() for line in lines]) if streets else ():
        lawful = [tracer.trace(line, taste) for line in direction]
        stretch = _stretch(topology, lawful, False)
        is_half = [
            arcs.is_one_way(segment) and arcs.on(segment)[0].street in streets
            for segment in stretch.segments.tolist()
        ]
        halves.append(stretch.where(np.array(is_half, np.bool_)))
    return halves
