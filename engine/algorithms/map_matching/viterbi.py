"""The cheapest explanation of a line: for each leg a way on the roads, or none.

Costs add up along a way, so one search from all spots near a leg's start, each at the cost of
reaching it, is a whole step of the Viterbi algorithm.
"""

import math
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from engine.algorithms.map_matching.road_view import Arc, Arcs
from engine.algorithms.map_matching.transition_costs import Leg, Piece
from engine.errors import QueryError

MOST_STEPS = 150_000
_MOST_STEPS_A_LEG = 20_000
_BREAK_COST = 40.0  # For leaving the roads or rejoining them
_BEAM = 50.0  # An explanation that is this much worse than the best is dropped


class Spot(NamedTuple):
    share: float
    distance_m: float


Spots = dict[Arc, Spot]  # Where on the roads a point of the line may be


class _Label(NamedTuple):
    """The end of a chain of pieces, which runs backwards through the legs."""

    cost: float
    leg: int
    piece: Piece | None
    before: "_Label | None"


class Viterbi:
    def __init__(self, arcs: Arcs) -> None:
        self._arcs = arcs
        self._steps = 0

    def explain(self, legs: list[Leg], spots: list[Spots]) -> list[list[Piece]]:
        """`spots` has one more item than `legs`. A leg that follows no road gets no pieces."""
        off_road = _Label(0.0, 0, None, None)
        on_road: dict[Arc, _Label] = {}
        for number, leg in enumerate(legs):
            break_cost = _BREAK_COST if number else 0.0
            starts = dict.fromkeys(spots[number], _dearer(off_road, break_cost))
            starts |= {arc: on for arc, on in on_road.items() if on.cost < starts[arc].cost}
            skipped = _cheapest(off_road, *(_dearer(on, _BREAK_COST) for on in on_road.values()))
            off_road = _dearer(skipped, leg.skip_cost)
            step = _Step(self._arcs, leg, number, spots[number + 1], off_road.cost + _BREAK_COST)
            step.set_off(starts, spots[number])
            self._steps += step.search()
            if self._steps > MOST_STEPS:
                detail = "The line is too long to match. Split it, or give more of its points."
                raise QueryError(detail, field="geometry")
            on_road = step.arrivals()
        ways: list[list[Piece]] = [[] for _ in legs]
        for number, piece in _pieces_backwards(_cheapest(off_road, *on_road.values())):
            ways[number].append(piece)
        return [way[::-1] for way in ways]


class _Step:
    """A* over arcs, for one leg."""

    def __init__(self, arcs: Arcs, leg: Leg, number: int, targets: Spots, bound: float) -> None:
        self._arcs, self._leg, self._number = arcs, leg, number
        self._targets, self._bound = targets, bound
        self._queue: list[tuple[float, int, Arc, _Label]] = []
        self._order = count()
        self._arrivals: dict[Arc, _Label] = {}

    def set_off(self, starts: dict[Arc, _Label], spots: Spots) -> None:
        if self._targets:
            for arc, label in starts.items():
                share, distance_m = spots[arc]
                self._enter(arc, share, label.cost + self._leg.offset_cost(distance_m), label)

    def search(self) -> int:
        settled: set[Arc] = set()
        while self._queue and self._queue[0][0] < self._bound and len(settled) < _MOST_STEPS_A_LEG:
            _, _, arc, label = heappop(self._queue)
            if arc in settled:
                continue
            settled.add(arc)
            for following in self._arcs.leaving(arc.head):
                cost = label.cost + self._leg.turn_cost(arc, following)
                if following not in settled or following in self._targets:
                    self._enter(following, 0.0, cost, label)
        return len(settled)

    def arrivals(self) -> dict[Arc, _Label]:
        return {arc: label for arc, label in self._arrivals.items() if label.cost < self._bound}

    def _enter(self, arc: Arc, share: float, cost: float, before: _Label) -> None:
        if not cost < self._bound:
            return
        start = arc.at(share) if share else arc.start
        if (target := self._targets.get(arc)) is not None:
            self._arrive(Piece(arc, share, target.share), cost, before)
        cost += self._leg.drive_cost(arc, start, arc.end)
        if (estimate := cost + self._leg.cost_ahead(arc.end)) < self._bound:
            label = _Label(cost, self._number, Piece(arc, share, 1.0), before)
            heappush(self._queue, (estimate, next(self._order), arc, label))

    def _arrive(self, piece: Piece, cost: float, before: _Label) -> None:
        arc = piece.arc
        cost += self._leg.drive_cost(arc, arc.at(piece.first), arc.at(piece.last))
        cost += self._leg.offset_cost(self._targets[arc].distance_m)
        cost += 2 * max(-piece.length_m, 0.0)
        if cost < (self._arrivals[arc].cost if arc in self._arrivals else math.inf):
            self._arrivals[arc] = _Label(cost, self._number, piece, before)
            self._bound = min(self._bound, cost + _BEAM)


def _dearer(label: _Label, cost: float) -> _Label:
    return _Label(label.cost + cost, label.leg, label.piece, label.before)


def _cheapest(*labels: _Label) -> _Label:
    return min(labels, key=lambda label: label.cost)


def _pieces_backwards(label: _Label | None) -> Iterator[tuple[int, Piece]]:
    while label is not None and label.piece is not None:
        yield label.leg, label.piece
        label = label.before
