"""Finds the segments that the lines of one incident follow, by map matching."""

import math
from collections.abc import Sequence

import numpy as np

from engine.algorithms.map_matching.drawn_lines.graph import LineGraph
from engine.algorithms.map_matching.drawn_lines.matcher import (
    LineMatch,
    LineMatcher,
    MatchOptions,
    PreparedLine,
)
from engine.errors import QueryError
from engine.live.incidents.covered_segments import CoveredSegments, cover_segments, merge_covered
from engine.live.incidents.geometry import Position
from engine.network.snapping.range_queries import SegmentFinder
from engine.network.snapping.snap import Topology

LONGEST_LINE_KM = 500
_IN_ITS_DIRECTION = MatchOptions(wrong_way_cost=0.95)  # As much as lying 25 m beside the road
_EITHER_WAY = MatchOptions(wrong_way_cost=0.05, keeps_wrong_way=True)


def match_lines(
    finder: SegmentFinder,
    graph: LineGraph,
    positions: Sequence[Sequence[Position]],
    both_directions: bool,
) -> tuple[CoveredSegments, float]:
    """Returns the segments that the lines follow, and the share of their length that does."""
    matcher = LineMatcher(finder, graph, float(np.mean([line[0][1] for line in positions])))
    drawn = [matcher.plane.points(*np.array(line).T) for line in positions]
    length_km = sum(abs(np.diff(line)).sum() for line in drawn) / 1000
    if length_km > LONGEST_LINE_KM:
        detail = (
            f"The line is {length_km:,.0f} km long. Split it into {LONGEST_LINE_KM} km or less."
        )
        raise QueryError(detail, field="geometry")
    lines = [matcher.prepare(line) for line in drawn]
    options = _EITHER_WAY if both_directions else _IN_ITS_DIRECTION
    matches = [matcher.match(line, options) for line in lines]
    covered = _covered(finder.topology, matches, both_directions)
    if not len(covered.segments) and any(match.wrong_way_m for match in matches):
        detail = "The line runs against a one-way road. Reverse it, or set both_directions."
        raise QueryError(detail, field="geometry")
    if both_directions:
        halves = _carriageways(finder.topology, graph, matcher, lines, matches)
        covered = merge_covered(covered, *halves)
    length_m = sum(match.length_m for match in matches)
    return covered, sum(match.matched_m for match in matches) / (length_m or 1.0)


def _covered(
    topology: Topology, matches: list[LineMatch], both_directions: bool
) -> CoveredSegments:
    segments = np.concatenate([match.segments for match in matches])
    return cover_segments(topology, segments, both_directions)


def _carriageways(
    topology: Topology,
    graph: LineGraph,
    matcher: LineMatcher,
    lines: list[PreparedLine],
    matches: list[LineMatch],
) -> list[CoveredSegments]:
    """Returns, for each direction, the one-way carriageway of the divided streets matched."""
    roads = topology.segment_road[np.concatenate([match.segments for match in matches])]
    divided = graph.road_street[roads[graph.is_one_way[roads]]]
    followed = tuple(np.unique(graph.road_street[roads]).tolist())
    options = MatchOptions(wrong_way_cost=math.inf, usual_offset_m=60, streets=followed)
    halves = []
    for direction in (lines, [line.backwards() for line in lines]) if len(divided) else ():
        covered = _covered(topology, [matcher.match(line, options) for line in direction], False)
        roads = topology.segment_road[covered.segments]
        is_half = graph.is_one_way[roads] & np.isin(graph.road_street[roads], divided)
        halves.append(covered.where(is_half))
    return halves
