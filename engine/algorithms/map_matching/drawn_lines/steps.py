"""Judges the path that was found for each step of a line, from one of its points to the next."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.algorithms.map_matching.backtracking import DISTANCE_M, MATCHING, NO_STRETCH, STRETCH
from engine.algorithms.map_matching.drawn_lines.graph import LineGraph, Plane, Points
from engine.algorithms.map_matching.line_costs import LINE_RADIUS_M
from engine.algorithms.map_matching.matching import MatchedTrace
from engine.algorithms.map_matching.pieces import cut_at_fixes, pieces_of
from engine.core.base.arrays import BoolArray, Int64Array
from engine.network.roads.roads import RoadFlag

Records = NDArray[Any]

_STEP = np.dtype(
    [
        ("start", complex),
        ("end", complex),
        ("length_m", float),
        ("has_path", bool),
        ("is_wrong_way", bool),  # Then it has no path
        ("is_near_roads", bool),  # Its end is
        ("offset_m", float),  # Of its end from its path
    ]
)
_PIECE = np.dtype(
    [("step", np.int64), ("segment", np.int64), ("share", float), ("length_m", float)]
)
_CONNECTOR = int(RoadFlag.LINK | RoadFlag.ROUNDABOUT)
_CORNER_COSINE = 0.5


class Steps(NamedTuple):
    """A line's steps, and the pieces of segments on their paths, both in order.

    Pieces count only for a step with `has_path`.
    """

    table: Records
    pieces: Records

    def part(self, first: int, end: int) -> "Steps":
        low, high = self.pieces["step"].searchsorted([first, end])
        pieces = self.pieces[low:high].copy()
        pieces["step"] -= first
        return Steps(self.table[first:end], pieces)

    def runs(self) -> Int64Array:
        """Returns a row with the first and the end of each run of steps that have a path."""
        changes = np.diff(self.table["has_path"], prepend=False, append=False)
        return np.flatnonzero(changes).reshape(-1, 2)


def joined(parts: list[Steps]) -> Steps:
    pieces = np.concatenate([part.pieces for part in parts])
    firsts = np.cumsum([0, *(len(part.table) for part in parts[:-1])])
    pieces["step"] += firsts.repeat([len(part.pieces) for part in parts])
    return Steps(np.concatenate([part.table for part in parts]), pieces)


def judged_steps(
    graph: LineGraph, plane: Plane, points: Points, matched: MatchedTrace, keeps_wrong_way: bool
) -> Steps:
    """Returns the steps between the points, without the paths that the line cannot mean."""
    table, stretch = np.zeros(len(points) - 1, _STEP), matched.fixes[:, STRETCH].astype(np.int64)
    table["start"], table["end"], table["length_m"] = points[:-1], points[1:], abs(np.diff(points))
    table["offset_m"] = matched.fixes[1:, DISTANCE_M]
    matching = np.append(matched.stretches[:, MATCHING], np.nan)[stretch]
    is_joined = (stretch[1:] != NO_STRETCH) & (matching[1:] == matching[:-1])

    parts, part_step = cut_at_fixes(matched.stretches, matched.fixes)
    found = pieces_of(parts)
    pieces = np.zeros(len(found.segment), _PIECE)
    pieces["step"], pieces["segment"] = part_step[found.stretch], found.segment
    pieces["share"] = found.high - found.low
    pieces["length_m"] = pieces["share"] * graph.map.roads.segment_length_m[found.segment]
    tail, head = plane.segment_ends(graph.map.roads, found.segment)

    steps = Steps(table, pieces)
    is_plausible = is_joined & _is_plausible(
        graph, steps, tail + found.high * (head - tail), head - tail
    )
    is_copy = found.segment >= graph.own_segment_count
    wrong_m = np.bincount(pieces["step"], pieces["length_m"] * is_copy, len(table))
    is_wrong = wrong_m > np.minimum(table["length_m"] / 2, LINE_RADIUS_M)
    table["is_wrong_way"] = is_plausible & is_wrong & (not keeps_wrong_way)
    table["has_path"] = is_plausible & ~table["is_wrong_way"]
    return steps


def _is_plausible(graph: LineGraph, steps: Steps, ends: Points, headings: Points) -> BoolArray:
    """Marks the steps that can mean their path, given where each piece ends and heads.

    A path that strays from the straight line must be one road that curves, or just cut a corner.
    """
    table, pieces, step = steps.table, steps.pieces, steps.pieces["step"]
    start, along = table["start"][step], (table["end"] - table["start"])[step]
    share = ((ends - start) / np.where(along == 0, 1e-6, along)).real.clip(0, 1)
    strays = np.bincount(step, abs(ends - start - share * along) > LINE_RADIUS_M, len(table)) > 0
    driven_m = np.bincount(step, pieces["length_m"], len(table))
    cuts_a_corner = (len(table) > 1) & (driven_m <= 1.5 * table["length_m"] + LINE_RADIUS_M)
    at_m = pieces["length_m"].cumsum() - (driven_m.cumsum() - driven_m)[step]
    is_inside = (at_m > LINE_RADIUS_M) & (at_m < driven_m[step] - LINE_RADIUS_M)
    corners = is_inside[:-1] & _corners(graph, pieces["segment"], headings)
    return np.asarray(~strays | cuts_a_corner | (np.bincount(step[:-1], corners, len(table)) == 0))


def _corners(graph: LineGraph, segments: Int64Array, headings: Points) -> BoolArray:
    """Marks each change of segment that is a sharp turn into another street."""
    road = graph.map.segment_road[segments]
    street, is_connector = (
        graph.road_street[road],
        graph.map.roads.road_flags[road] & _CONNECTOR != 0,
    )
    is_one_street = (np.diff(road) == 0) | ((np.diff(street) == 0) & (street[1:] > 0))
    is_sharp = np.cos(np.diff(np.angle(headings))) < _CORNER_COSINE
    return np.asarray(is_sharp & ~(is_one_street | is_connector[:-1] | is_connector[1:]))
