"""One line on the roads: which points to trust, and which of the matched pieces to keep."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from engine.algorithms.map_matching.offset import shift_onto_roads
from engine.algorithms.map_matching.road_view import Arc, Arcs
from engine.algorithms.map_matching.transition_costs import RADIUS_M, Leg, Piece, Taste
from engine.algorithms.map_matching.viterbi import Spot, Spots, Viterbi
from engine.network.snapping.range_queries import Nearby

_SPACING_M = 30.0  # Between closer points, the heading is mostly noise
_SHORTEST_PART_M = 60.0  # Of a line that is only partly on the roads
_LEAST_FOLLOWED = 0.7
_LEAST_SLACK_M, _MOST_SLACK_M = 8.0, 30.0


class Line(NamedTuple):
    points: list[complex]
    shift_m: float  # How far they were moved to fit the roads

    def backwards(self) -> "Line":
        return Line(self.points[::-1], self.shift_m)


@dataclass(frozen=True)
class Trace:
    arcs: list[Arc]
    length_m: float  # Of the line
    matched_m: float
    wrong_way_m: float


class _Explained(NamedTuple):
    leg: Leg
    way: list[Piece]  # Empty if the leg follows no road
    offset_m: float
    is_wrong_way: bool
    is_near_roads: bool


class Tracer:
    def __init__(self, nearby: Nearby, latitude: float) -> None:
        self._nearby = nearby
        self.arcs = Arcs(nearby.topology, latitude)
        self._viterbi = Viterbi(self.arcs)

    def prepared(self, line: list[complex]) -> Line:
        points = _thinned(line)
        shift = shift_onto_roads(self._nearby, self.arcs, points)
        return Line([point + shift for point in points], abs(shift))

    def trace(self, line: Line, taste: Taste) -> Trace:
        steps = [
            part
            for step in self._explain(line.points, taste)
            for part in self._in_part(step, taste)
        ]
        runs = _runs(steps)
        followed = [run for run in runs if _is_followed(run, is_whole=len(runs) == 1)]
        arcs = [piece.arc for run in followed for piece in _trimmed(run, line.shift_m)]
        return Trace(
            [arc for arc in arcs if taste.keeps_wrong_way or not arc.is_wrong_way],
            sum(step.leg.length_m for step in steps),
            sum(step.leg.length_m for run in followed for step in run),
            sum(step.leg.length_m for step in steps if step.is_wrong_way),
        )

    def _in_part(self, step: _Explained, taste: Taste) -> list[_Explained]:
        """A long leg may follow a road until that ends. One across a town meets only scraps."""
        leg, count = step.leg, int(step.leg.length_m / _SPACING_M)
        if step.way or step.is_wrong_way or count < 3:
            return [step]
        parts = self._explain(np.linspace(leg.start, leg.end, count + 1).tolist(), taste)
        best = max(_runs(parts), key=lambda run: len(run) * bool(run[0].way))
        if not best[0].way or len(best) < _LEAST_FOLLOWED * sum(p.is_near_roads for p in parts):
            return [step]
        kept = {part.leg for part in best}
        return [part if part.leg in kept else part._replace(way=[]) for part in parts]

    def _explain(self, points: list[complex], taste: Taste) -> list[_Explained]:
        points, spots = _without_strays(points, self._spots(points, taste))
        legs = [Leg(start, end, taste) for start, end in pairwise(points)]
        steps = []
        for leg, way, ends in zip(legs, self._viterbi.explain(legs, spots), spots[1:], strict=True):
            if not way or not leg.is_explained_by(way, may_cut_corners=len(legs) > 1):
                steps.append(_Explained(leg, [], 0.0, False, bool(ends)))
                continue
            wrong_m = sum(piece.length_m for piece in way if piece.arc.is_wrong_way)
            is_wrong = not taste.keeps_wrong_way and wrong_m > min(leg.length_m / 2, RADIUS_M)
            offset_m = ends[way[-1].arc].distance_m
            steps.append(_Explained(leg, [] if is_wrong else way, offset_m, is_wrong, True))
        return steps

    def _spots(self, points: list[complex], taste: Taste) -> list[Spots]:
        """On each road, the places that are nearer to the point than their surroundings."""
        hits = self._nearby.around(self.arcs.to_degrees(points), RADIUS_M)
        road = self._nearby.topology.segment_road[hits.segment]
        continues = (np.diff(hits.point) == 0) & (np.diff(hits.segment) == 1) & (np.diff(road) == 0)
        recedes = np.diff(hits.distance_m) >= 0
        is_best = np.ones(len(road), np.bool_)
        is_best[1:] &= ~(continues & recedes)
        is_best[:-1] &= ~(continues & ~recedes)
        spots: list[Spots] = [{} for _ in points]
        columns = (column[is_best].tolist() for column in hits)
        for point, segment, share, distance_m in zip(*columns, strict=True):
            for arc in self.arcs.on(segment):
                if taste.streets is None or arc.street in taste.streets:
                    spots[point][arc] = Spot(1 - share if arc.is_wrong_way else share, distance_m)
        return spots


def _thinned(line: list[complex]) -> list[complex]:
    points = line[:1]
    for point in line[1:-1]:
        if abs(point - points[-1]) >= _SPACING_M:
            points.append(point)
    if len(points) > 1 and abs(line[-1] - points[-1]) < _SPACING_M / 2:
        points.pop()
    return points + line[-1:]


def _without_strays(points: list[complex], spots: list[Spots]) -> tuple[list[complex], list[Spots]]:
    """One point off the roads, between two close ones on them, is an error of measurement."""

    def is_stray(place: int) -> bool:
        if spots[place] or not 0 < place < len(points) - 1:
            return False
        is_short_gap = abs(points[place + 1] - points[place - 1]) < 4 * _SPACING_M
        return is_short_gap and bool(spots[place - 1] and spots[place + 1])

    kept = [place for place in range(len(points)) if not is_stray(place)]
    return [points[place] for place in kept], [spots[place] for place in kept]


def _runs(steps: list[_Explained]) -> list[list[_Explained]]:
    return [list(run) for _, run in groupby(steps, lambda step: bool(step.way))]


def _is_followed(run: list[_Explained], is_whole: bool) -> bool:
    """A line that crosses a street is near it too, but makes no headway on it."""
    line_m = sum(step.leg.length_m for step in run)
    driven_m = sum(piece.length_m for step in run for piece in step.way)
    return driven_m > 0.5 * line_m and (is_whole or driven_m >= _SHORTEST_PART_M)


def _trimmed(run: list[_Explained], shift_m: float) -> list[Piece]:
    """Without the roads and segments at the ends that the line enters only by its own error."""
    error_m = shift_m + 2 * median(step.offset_m for step in run)
    slack_m = min(_LEAST_SLACK_M + error_m, _MOST_SLACK_M)
    pieces = []
    for arc, group in groupby((piece for step in run for piece in step.way), lambda p: p.arc):
        parts = list(group)
        pieces.append(Piece(arc, parts[0].first, parts[-1].last))
    longest = max(pieces, key=lambda piece: piece.length_m)
    for _ in range(2):
        pieces = _without_first(pieces, lambda piece: piece.arc.road, slack_m, longest)
        pieces = _without_first(pieces, lambda piece: piece.arc.segment, slack_m, longest)
        pieces.reverse()
    return pieces


def _without_first(
    pieces: list[Piece], key: Callable[[Piece], int], slack_m: float, keeper: Piece
) -> list[Piece]:
    first = list(next(groupby(pieces, key))[1])
    covered_m = sum(piece.length_m for piece in first)
    is_mostly_covered = all(piece.last - piece.first > 0.5 for piece in first)
    if covered_m >= slack_m or is_mostly_covered or keeper in first:
        return pieces
    return pieces[len(first) :]
