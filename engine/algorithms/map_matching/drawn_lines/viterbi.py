"""The Viterbi algorithm: finds for each transition of a line a path on the roads, or none.

Costs add up along a path. So a whole step of the algorithm is one search, which starts from all
candidates of a point at once, each with the cost of reaching it.
"""

import math
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from engine.algorithms.map_matching.drawn_lines.road_view import RoadArc, RoadView
from engine.algorithms.map_matching.drawn_lines.transition_costs import ArcPiece, Transition
from engine.errors import QueryError

MOST_STEPS = 150_000
_MOST_STEPS_A_TRANSITION = 20_000
_BREAK_COST = 40.0  # For leaving the roads or rejoining them
_BEAM = 50.0  # A path that is this much worse than the best is dropped


class Candidate(NamedTuple):
    """A position on an arc that a point of the line may stand for, and its distance from it."""

    share: float
    distance_m: float


Candidates = dict[RoadArc, Candidate]  # Where on the roads a point of the line may be


class _PathLabel(NamedTuple):
    """A path's cost and its last piece, linked to the label of the piece before."""

    cost: float
    transition: int
    piece: ArcPiece | None
    before: "_PathLabel | None"


class Viterbi:
    """Finds the cheapest paths, and bounds the work over all the lines that it is given."""

    def __init__(self, view: RoadView) -> None:
        self._view = view
        self._steps = 0

    def best_paths(
        self, transitions: list[Transition], candidates: list[Candidates]
    ) -> list[list[ArcPiece]]:
        """Returns a path for each transition, which is empty if that follows no road.

        `candidates` has an item per point, so one more than `transitions`.
        """
        off_road = _PathLabel(0.0, 0, None, None)
        on_road: dict[RoadArc, _PathLabel] = {}
        for number, transition in enumerate(transitions):
            break_cost = _BREAK_COST if number else 0.0
            starts = dict.fromkeys(candidates[number], _with_added_cost(off_road, break_cost))
            starts |= {arc: on for arc, on in on_road.items() if on.cost < starts[arc].cost}
            skipped = _cheapest(
                off_road, *(_with_added_cost(on, _BREAK_COST) for on in on_road.values())
            )
            off_road = _with_added_cost(skipped, transition.skip_cost)
            step = _TransitionSearch(
                self._view, transition, number, candidates[number + 1], off_road.cost + _BREAK_COST
            )
            step.seed(starts, candidates[number])
            self._steps += step.search()
            if self._steps > MOST_STEPS:
                detail = "The line is too long to match. Split it, or give more of its points."
                raise QueryError(detail, field="geometry")
            on_road = step.arrivals()
        paths: list[list[ArcPiece]] = [[] for _ in transitions]
        for number, piece in _pieces_backwards(_cheapest(off_road, *on_road.values())):
            paths[number].append(piece)
        return [path[::-1] for path in paths]


class _TransitionSearch:
    """A* over arcs, from the candidates of one point to those of the next."""

    def __init__(
        self, view: RoadView, transition: Transition, number: int, targets: Candidates, bound: float
    ) -> None:
        self._view, self._leg, self._number = view, transition, number
        self._targets, self._bound = targets, bound
        self._queue: list[tuple[float, int, RoadArc, _PathLabel]] = []
        self._order = count()
        self._arrivals: dict[RoadArc, _PathLabel] = {}

    def seed(self, starts: dict[RoadArc, _PathLabel], candidates: Candidates) -> None:
        """Queues the first point's candidates, each with the label that reached it."""
        if self._targets:
            for arc, label in starts.items():
                share, distance_m = candidates[arc]
                self._enter(arc, share, label.cost + self._leg.offset_cost(distance_m), label)

    def search(self) -> int:
        """Runs until no path can beat the bound. Returns the number of arcs settled."""
        settled: set[RoadArc] = set()
        while (
            self._queue
            and self._queue[0][0] < self._bound
            and len(settled) < _MOST_STEPS_A_TRANSITION
        ):
            _, _, arc, label = heappop(self._queue)
            if arc in settled:
                continue
            settled.add(arc)
            for following in self._view.leaving(arc.head):
                cost = label.cost + self._leg.turn_cost(arc, following)
                if following not in settled or following in self._targets:
                    self._enter(following, 0.0, cost, label)
        return len(settled)

    def arrivals(self) -> dict[RoadArc, _PathLabel]:
        """Returns the best label of each of the second point's candidates within the beam."""
        return {arc: label for arc, label in self._arrivals.items() if label.cost < self._bound}

    def _enter(self, arc: RoadArc, share: float, cost: float, before: _PathLabel) -> None:
        if not cost < self._bound:
            return
        start = arc.at(share) if share else arc.start
        if (target := self._targets.get(arc)) is not None:
            self._arrive(ArcPiece(arc, share, target.share), cost, before)
        cost += self._leg.drive_cost(arc, start, arc.end)
        if (estimate := cost + self._leg.cost_ahead(arc.end)) < self._bound:
            label = _PathLabel(cost, self._number, ArcPiece(arc, share, 1.0), before)
            heappush(self._queue, (estimate, next(self._order), arc, label))

    def _arrive(self, piece: ArcPiece, cost: float, before: _PathLabel) -> None:
        arc = piece.arc
        cost += self._leg.drive_cost(arc, arc.at(piece.first), arc.at(piece.last))
        cost += self._leg.offset_cost(self._targets[arc].distance_m)
        cost += 2 * max(-piece.length_m, 0.0)
        if cost < (self._arrivals[arc].cost if arc in self._arrivals else math.inf):
            self._arrivals[arc] = _PathLabel(cost, self._number, piece, before)
            self._bound = min(self._bound, cost + _BEAM)


def _with_added_cost(label: _PathLabel, cost: float) -> _PathLabel:
    return _PathLabel(label.cost + cost, label.transition, label.piece, label.before)


def _cheapest(*labels: _PathLabel) -> _PathLabel:
    return min(labels, key=lambda label: label.cost)


def _pieces_backwards(label: _PathLabel | None) -> Iterator[tuple[int, ArcPiece]]:
    while label is not None and label.piece is not None:
        yield label.transition, label.piece
        label = label.before
