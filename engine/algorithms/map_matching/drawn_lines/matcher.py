"""Matches one line: thins its points, finds their candidates, and keeps the plausible paths."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from engine.algorithms.map_matching.drawn_lines.offset import shift_onto_roads
from engine.algorithms.map_matching.drawn_lines.road_view import RoadArc, RoadView
from engine.algorithms.map_matching.drawn_lines.transition_costs import (
    RADIUS_M,
    ArcPiece,
    MatchOptions,
    Transition,
)
from engine.algorithms.map_matching.drawn_lines.viterbi import Candidate, Candidates, Viterbi
from engine.network.snapping.range_queries import SegmentFinder

_SPACING_M = 30.0  # Between closer points, the heading is mostly noise
_SHORTEST_PART_M = 60.0  # Of a line that is only partly on the roads
_LEAST_FOLLOWED = 0.7
_LEAST_SLACK_M, _MOST_SLACK_M = 8.0, 30.0


class PreparedLine(NamedTuple):
    """A line's points on the plane, thinned and shifted onto the roads."""

    points: list[complex]
    shift_m: float  # How far they were moved to fit the roads

    def backwards(self) -> "PreparedLine":
        return PreparedLine(self.points[::-1], self.shift_m)


@dataclass(frozen=True)
class LineMatch:
    """The arcs that a line follows, and how many of its metres match or run the wrong way."""

    arcs: list[RoadArc]
    length_m: float  # Of the line
    matched_m: float
    wrong_way_m: float


class _MatchedTransition(NamedTuple):
    """The path that was found between two consecutive points."""

    transition: Transition
    path: list[ArcPiece]  # Empty if the transition follows no road
    offset_m: float
    is_wrong_way: bool
    is_near_roads: bool


class LineMatcher:
    """Matches lines that lie near one latitude. For one thread."""

    def __init__(self, finder: SegmentFinder, latitude: float) -> None:
        self._finder = finder
        self.view = RoadView(finder.topology, latitude)
        self._viterbi = Viterbi(self.view)

    def prepare(self, line: list[complex]) -> PreparedLine:
        """Thins a line's points, and removes any offset that they all share."""
        points = _thinned(line)
        shift = shift_onto_roads(self._finder, self.view, points)
        return PreparedLine([point + shift for point in points], abs(shift))

    def match(self, line: PreparedLine, options: MatchOptions) -> LineMatch:
        """Returns the roads that the line follows, leaving out those that it only touches."""
        steps = [
            part
            for step in self._match_transitions(line.points, options)
            for part in self._matched_in_part(step, options)
        ]
        runs = _runs(steps)
        followed = [run for run in runs if _is_followed(run, is_whole=len(runs) == 1)]
        arcs = [piece.arc for run in followed for piece in _trimmed(run, line.shift_m)]
        return LineMatch(
            [arc for arc in arcs if options.keeps_wrong_way or not arc.is_wrong_way],
            sum(step.transition.length_m for step in steps),
            sum(step.transition.length_m for run in followed for step in run),
            sum(step.transition.length_m for step in steps if step.is_wrong_way),
        )

    def _matched_in_part(
        self, step: _MatchedTransition, options: MatchOptions
    ) -> list[_MatchedTransition]:
        """Splits a long transition that has no path, and matches the longest part that has one.

        Such a transition may follow a road until that ends. A straight line across a town meets
        only short pieces of many roads, and stays unmatched.
        """
        transition, count = step.transition, int(step.transition.length_m / _SPACING_M)
        if step.path or step.is_wrong_way or count < 3:
            return [step]
        parts = self._match_transitions(
            np.linspace(transition.start, transition.end, count + 1).tolist(), options
        )
        best = max(_runs(parts), key=lambda run: len(run) * bool(run[0].path))
        if not best[0].path or len(best) < _LEAST_FOLLOWED * sum(p.is_near_roads for p in parts):
            return [step]
        kept = {part.transition for part in best}
        return [part if part.transition in kept else part._replace(path=[]) for part in parts]

    def _match_transitions(
        self, points: list[complex], options: MatchOptions
    ) -> list[_MatchedTransition]:
        """Runs the Viterbi algorithm, and drops the paths that are implausible or wrong-way."""
        points, candidates = _without_outliers(points, self._candidates(points, options))
        transitions = [Transition(start, end, options) for start, end in pairwise(points)]
        steps = []
        for transition, path, ends in zip(
            transitions,
            self._viterbi.best_paths(transitions, candidates),
            candidates[1:],
            strict=True,
        ):
            if not path or not transition.is_plausible_path(
                path, may_cut_corners=len(transitions) > 1
            ):
                steps.append(_MatchedTransition(transition, [], 0.0, False, bool(ends)))
                continue
            wrong_m = sum(piece.length_m for piece in path if piece.arc.is_wrong_way)
            is_wrong = not options.keeps_wrong_way and wrong_m > min(
                transition.length_m / 2, RADIUS_M
            )
            offset_m = ends[path[-1].arc].distance_m
            steps.append(
                _MatchedTransition(transition, [] if is_wrong else path, offset_m, is_wrong, True)
            )
        return steps

    def _candidates(self, points: list[complex], options: MatchOptions) -> list[Candidates]:
        """Returns each point's candidates: the local minima of its distance along each road."""
        hits = self._finder.within_radius(self.view.to_degrees(points), RADIUS_M)
        road = self._finder.topology.segment_road[hits.segment]
        continues = (np.diff(hits.point) == 0) & (np.diff(hits.segment) == 1) & (np.diff(road) == 0)
        recedes = np.diff(hits.distance_m) >= 0
        is_best = np.ones(len(road), np.bool_)
        is_best[1:] &= ~(continues & recedes)
        is_best[:-1] &= ~(continues & ~recedes)
        candidates: list[Candidates] = [{} for _ in points]
        columns = (column[is_best].tolist() for column in hits)
        for point, segment, share, distance_m in zip(*columns, strict=True):
            for arc in self.view.on(segment):
                if options.streets is None or arc.street in options.streets:
                    candidates[point][arc] = Candidate(
                        1 - share if arc.is_wrong_way else share, distance_m
                    )
        return candidates


def _thinned(line: list[complex]) -> list[complex]:
    """Drops the points that lie too close to the one before. Both ends stay."""
    points = line[:1]
    for point in line[1:-1]:
        if abs(point - points[-1]) >= _SPACING_M:
            points.append(point)
    if len(points) > 1 and abs(line[-1] - points[-1]) < _SPACING_M / 2:
        points.pop()
    return points + line[-1:]


def _without_outliers(
    points: list[complex], candidates: list[Candidates]
) -> tuple[list[complex], list[Candidates]]:
    """Drops each single point that lies off the roads between two close ones on them."""

    def is_outlier(position: int) -> bool:
        if candidates[position] or not 0 < position < len(points) - 1:
            return False
        is_short_gap = abs(points[position + 1] - points[position - 1]) < 4 * _SPACING_M
        return is_short_gap and bool(candidates[position - 1] and candidates[position + 1])

    kept = [position for position in range(len(points)) if not is_outlier(position)]
    return [points[position] for position in kept], [candidates[position] for position in kept]


def _runs(steps: list[_MatchedTransition]) -> list[list[_MatchedTransition]]:
    """Groups consecutive transitions by whether they have a path."""
    return [list(run) for _, run in groupby(steps, lambda step: bool(step.path))]


def _is_followed(run: list[_MatchedTransition], is_whole: bool) -> bool:
    """Returns whether the line runs along these roads, and does not merely cross them."""
    line_m = sum(step.transition.length_m for step in run)
    driven_m = sum(piece.length_m for step in run for piece in step.path)
    return driven_m > 0.5 * line_m and (is_whole or driven_m >= _SHORTEST_PART_M)


def _trimmed(run: list[_MatchedTransition], shift_m: float) -> list[ArcPiece]:
    """Returns the run's pieces, less the end roads that the line enters only by its error."""
    error_m = shift_m + 2 * median(step.offset_m for step in run)
    slack_m = min(_LEAST_SLACK_M + error_m, _MOST_SLACK_M)
    pieces = []
    for arc, group in groupby((piece for step in run for piece in step.path), lambda p: p.arc):
        parts = list(group)
        pieces.append(ArcPiece(arc, parts[0].first, parts[-1].last))
    longest = max(pieces, key=lambda piece: piece.length_m)
    for _ in range(2):
        pieces = _without_first(pieces, lambda piece: piece.arc.road, slack_m, longest)
        pieces = _without_first(pieces, lambda piece: piece.arc.segment, slack_m, longest)
        pieces.reverse()
    return pieces


def _without_first(
    pieces: list[ArcPiece], key: Callable[[ArcPiece], int], slack_m: float, keeper: ArcPiece
) -> list[ArcPiece]:
    """Drops the first road or segment if little of it is covered, unless it has `keeper`."""
    first = list(next(groupby(pieces, key))[1])
    covered_m = sum(piece.length_m for piece in first)
    is_mostly_covered = all(piece.last - piece.first > 0.5 for piece in first)
    if covered_m >= slack_m or is_mostly_covered or keeper in first:
        return pieces
    return pieces[len(first) :]
