"""Matches lines: thins their points, runs the Viterbi algorithm, and keeps the plausible paths."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.algorithms.map_matching.drawn_lines.graph import LineGraph, Plane, Points
from engine.algorithms.map_matching.drawn_lines.offset import shift_onto_roads
from engine.algorithms.map_matching.drawn_lines.steps import Steps, joined, judged_steps
from engine.algorithms.map_matching.drawn_lines.trimming import is_followed, trimmed_segments
from engine.algorithms.map_matching.line_costs import LINE_BEAM, LINE_RADIUS_M
from engine.algorithms.map_matching.matching import TraceMatcher
from engine.algorithms.map_matching.model import ACCURACY_M, LAT, LON
from engine.core.base.arrays import BoolArray, Int64Array
from engine.errors import QueryError
from engine.network.snapping.range_queries import SegmentFinder

MOST_STEPS = 3_000_000  # Vertices settled, over all the lines of one matcher
_MOST_CANDIDATES = 128  # Each road near a point has two, whether it is one-way or not
_SPACING_M = 30.0  # Between closer points, the heading is mostly noise
_LEAST_FOLLOWED = 0.7


class MatchOptions(NamedTuple):
    """How a line is matched.

    Driving against a one-way road is costly but allowed. If it were forbidden, a line that is drawn
    the wrong way round would be matched to the next street instead of being refused.
    """

    wrong_way_cost: float  # Per metre
    keeps_wrong_way: bool = False
    usual_offset_m: float = 30.0  # At this distance from the line, a metre of road costs a metre
    streets: tuple[int, ...] = ()  # If any, the only ones that the line's points may be on


class PreparedLine(NamedTuple):
    """A line's points on the plane, thinned and shifted onto the roads."""

    points: Points
    shift_m: float  # How far they were moved to fit the roads

    def backwards(self) -> "PreparedLine":
        return PreparedLine(self.points[::-1], self.shift_m)


@dataclass(frozen=True)
class LineMatch:
    """The map's segments that a line follows, and how many metres match or run the wrong way."""

    segments: Int64Array  # In the line's order
    length_m: float  # Of the line
    matched_m: float
    wrong_way_m: float


class LineMatcher:
    """Matches lines that lie near one latitude. For one thread."""

    def __init__(self, finder: SegmentFinder, graph: LineGraph, latitude: float) -> None:
        self._finder, self._graph, self.plane = finder, graph, Plane(latitude)
        self._traces, self._steps_left = TraceMatcher(graph.map, _MOST_CANDIDATES), MOST_STEPS
        matcher, line = self._traces.matcher, self._traces.matcher.line
        matcher.is_line, matcher.beam = True, LINE_BEAM
        line.road_street, line.road_cost = graph.road_street, graph.road_cost
        line.first_wrong_way_road = graph.own_road_count

    def prepare(self, line: Points) -> PreparedLine:
        """Thins a line's points, and removes any offset that they all share."""
        points = np.array(_thinned(line.tolist()))
        shift = shift_onto_roads(self._finder, self.plane, points)
        return PreparedLine(points + shift, abs(shift))

    def match(self, line: PreparedLine, options: MatchOptions) -> LineMatch:
        """Returns the roads that the line follows, leaving out those that it only touches."""
        steps = joined(list(self._refined(self._steps(line.points, options), options)))
        is_whole_line, graph = bool(steps.table["has_path"].all()), self._graph
        runs = [
            run for ends in steps.runs() if is_followed(run := steps.part(*ends), is_whole_line)
        ]
        trimmed = [trimmed_segments(run, graph.map.segment_road, line.shift_m) for run in runs]
        segments = np.concatenate([np.zeros(0, np.int64), *trimmed])
        is_kept = (segments < graph.own_segment_count) | options.keeps_wrong_way
        lengths_m = steps.table["length_m"]
        return LineMatch(
            graph.own_segments(segments[is_kept]),
            float(lengths_m.sum()),
            float(sum(run.table["length_m"].sum() for run in runs)),
            float(lengths_m[steps.table["is_wrong_way"]].sum()),
        )

    def _refined(self, steps: Steps, options: MatchOptions) -> Iterator[Steps]:
        """Splits each long step that has no path, and matches the longest part that has one.

        Such a step may follow a road until that ends. A straight line across a town meets only
        short pieces of many roads, and stays unmatched.
        """
        table, done = steps.table, 0
        counts = (table["length_m"] / _SPACING_M).astype(np.int64)
        is_open = ~table["has_path"] & ~table["is_wrong_way"] & (counts >= 3)
        for step in np.flatnonzero(is_open).tolist():
            points = np.linspace(table["start"][step], table["end"][step], counts[step] + 1)
            parts = self._steps(points, options)
            first, end = max(parts.runs().tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
            if end - first >= max(_LEAST_FOLLOWED * parts.table["is_near_roads"].sum(), 1):
                parts.table["has_path"][:first] = parts.table["has_path"][end:] = False
                yield from (steps.part(done, step), parts)
                done = step + 1
        yield steps.part(done, len(table))

    def _steps(self, points: Points, options: MatchOptions) -> Steps:
        """Runs the Viterbi algorithm, and judges the path of each step."""
        is_near = self._is_near_roads(points, options)
        is_kept = ~_outliers(points, is_near)
        points, matcher = points[is_kept], self._traces.matcher
        matcher.line.streets = np.sort(np.array(options.streets, np.int64))
        matcher.line.wrong_way_cost = options.wrong_way_cost
        matcher.line.usual_offset_m = options.usual_offset_m
        trace = np.full((len(points), ACCURACY_M + 1), np.nan)
        trace[:, [LON, LAT]] = self.plane.degrees(points)
        matched = self._traces.match_trace(trace, self._steps_left)
        if matched.ran_out_of_steps:
            detail = "The line is too long to match. Split it, or give more of its points."
            raise QueryError(detail, field="geometry")
        self._steps_left = matcher.steps_left
        steps = judged_steps(self._graph, self.plane, points, matched, options.keeps_wrong_way)
        steps.table["is_near_roads"] = is_near[is_kept][1:]
        return steps

    def _is_near_roads(self, points: Points, options: MatchOptions) -> BoolArray:
        hits = self._finder.within_radius(self.plane.degrees(points), LINE_RADIUS_M)
        streets = self._graph.road_street[self._graph.map.segment_road[hits.segment]]
        near = hits.point[np.isin(streets, options.streets)] if options.streets else hits.point
        return np.bincount(near, minlength=len(points)) > 0


def _thinned(line: list[complex]) -> list[complex]:
    """Drops the points that lie too close to the one before. Both ends stay."""
    points = line[:1]
    for point in line[1:-1]:
        if abs(point - points[-1]) >= _SPACING_M:
            points.append(point)
    if len(points) > 1 and abs(line[-1] - points[-1]) < _SPACING_M / 2:
        points.pop()
    return points + line[-1:]


def _outliers(points: Points, is_near: BoolArray) -> BoolArray:
    """Marks each single point that lies off the roads between two close ones on them."""
    is_outlier = np.zeros(len(points), np.bool_)
    is_short_gap = abs(points[2:] - points[:-2]) < 4 * _SPACING_M
    is_outlier[1:-1] = is_short_gap & is_near[:-2] & ~is_near[1:-1] & is_near[2:]
    return is_outlier
