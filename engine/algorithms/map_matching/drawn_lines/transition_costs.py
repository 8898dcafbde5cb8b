"""The costs of matching the straight line between two consecutive points to a path on the roads.

Costs are in metres. Driving exactly along the straight line is free. The further apart the points
are, the less its straightness says, and the more it counts to stay on one street.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

from engine.algorithms.map_matching.drawn_lines.road_view import RoadArc
from engine.network.roads.roads import RoadClass

RADIUS_M = 40.0  # The farthest that a road may be from a point of the line
_EXACT_M, _INEXACT_COST = 5.0, 0.15  # A line right on a road was probably drawn from it
_TRUSTED_M = 100.0  # A point's offset counts for at most this much of the line
_ASIDE_COST = 0.3
_CORNER_COSINE = 0.5
_MINOR_ROAD_COST: dict[int, float] = {
    RoadClass.TERTIARY: 0.02,
    RoadClass.UNCLASSIFIED: 0.05,
    RoadClass.RESIDENTIAL: 0.05,
    RoadClass.LIVING_STREET: 0.1,
    RoadClass.SERVICE: 0.3,
    RoadClass.TRACK: 0.3,
}


class MatchOptions(NamedTuple):
    """How a line is matched.

    Driving against a one-way road is costly but allowed. If it were forbidden, a line that is drawn
    the wrong way round would be matched to the next street instead of being refused.
    """

    wrong_way_cost: float  # Per metre
    keeps_wrong_way: bool = False
    usual_offset_m: float = 30.0  # At this distance from the line, a metre of road costs a metre
    streets: frozenset[tuple[int, int]] | None = None  # The only ones that the line may be on


class ArcPiece(NamedTuple):
    """The part of an arc between two shares of its length."""

    arc: RoadArc
    first: float
    last: float

    @property
    def length_m(self) -> float:
        """Negative where noise moves the line backwards."""
        return (self.last - self.first) * abs(self.arc.end - self.arc.start)


class Transition:
    """The step from one point of a line to the next, and the costs of the paths for it."""

    def __init__(self, start: complex, end: complex, options: MatchOptions) -> None:
        self.start, self.end, self.length_m = start, end, abs(end - start)
        self._turned = (end - start).conjugate() / (self.length_m or 1.0)
        self._trusted_m = min(self.length_m, _TRUSTED_M)
        self._usual_offset_m = options.usual_offset_m
        self._wrong_way = options.wrong_way_cost * max(
            self._trusted_m / (self.length_m or 1.0), 0.3
        )
        self._width_m = 20 + 0.1 * self.length_m
        self._turn = 5 + 0.05 * self.length_m
        self.skip_cost = self.length_m * (1.45 + 3 * min(self.length_m / 400, 1))

    def offset_cost(self, distance_m: float) -> float:
        """Returns the emission cost: that of a candidate this far from one of the two points."""
        rate = (distance_m / self._usual_offset_m) ** 2
        return self._trusted_m / 2 * (rate + _INEXACT_COST * min(distance_m / _EXACT_M, 1.0))

    def drive_cost(self, arc: RoadArc, start: complex, end: complex) -> float:
        """Returns the cost of driving part of an arc: its weighted length, less its progress."""
        length_m = abs(end - start)
        aside_m = abs((((start + end) / 2 - self.start) * self._turned).imag)
        rate = _ASIDE_COST * min(aside_m / self._width_m, 1.0)
        rate += _MINOR_ROAD_COST.get(arc.road_class, 0.0)
        if arc.is_wrong_way:
            rate += self._wrong_way
        return length_m * (1 + rate) - ((end - start) * self._turned).real

    def cost_ahead(self, point: complex) -> float:
        """Returns A*'s potential: a lower bound on the cost from a point to the end."""
        ahead = (self.end - point) * self._turned
        return max(abs(ahead) - ahead.real - 2 * RADIUS_M, 0.0)

    def turn_cost(self, arc: RoadArc, following: RoadArc) -> float:
        """Returns the cost of going on to the next arc, which is highest for a U-turn."""
        if following.head == arc.tail:
            return 8 * self._turn
        if following.road == arc.road:
            return 0.0
        return self._turn * ((following.street != arc.street) + 1 - arc.cosine_to(following))

    def is_plausible_path(self, pieces: list[ArcPiece], may_cut_corners: bool) -> bool:
        """Returns whether the line can mean this path.

        A path that strays from the straight line must be one road that curves, or just cut a
        corner.
        """
        passed = [piece.arc.at(piece.last) for piece in pieces]
        if max(map(self._distance_m, passed)) <= RADIUS_M:
            return True
        driven_m = list(accumulate(piece.length_m for piece in pieces))
        if may_cut_corners and driven_m[-1] <= 1.5 * self.length_m + RADIUS_M:
            return True
        return not any(
            _is_corner(piece.arc, following.arc)
            for (piece, following), at_m in zip(pairwise(pieces), driven_m, strict=False)
            if RADIUS_M < at_m < driven_m[-1] - RADIUS_M
        )

    def _distance_m(self, point: complex) -> float:
        turned = (point - self.start) * self._turned
        return abs(turned - min(max(turned.real, 0.0), self.length_m))


def _is_corner(arc: RoadArc, following: RoadArc) -> bool:
    if arc.road == following.road or arc.is_connector or following.is_connector:
        return False
    is_one_street = arc.street == following.street and arc.street[0] != 0
    return not is_one_street and arc.cosine_to(following) < _CORNER_COSINE
