"""Matches a GPS trace to the roads, and puts the answer together."""

import math
from dataclasses import fields

import numpy as np

from engine.algorithms.map_matching.backtracking import (
    COST,
    DISTANCE_M,
    MATCHED_LAT,
    MATCHED_LON,
    MATCHING,
    NO_STRETCH,
    STRETCH,
)
from engine.algorithms.map_matching.costs import COST_PER_SECOND, OUTLIER_COST
from engine.algorithms.map_matching.matching import MatchedTrace
from engine.algorithms.map_matching.model import TIME, MatchGraph
from engine.algorithms.map_matching.pieces import Pieces, pieces_of
from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.core.base.cancellation import stop_if_abandoned
from engine.errors import QueryError, TooLargeError
from engine.network.roads.conditions import Size
from engine.network.roads.roads import Roads
from engine.queries.model.requests import Options
from engine.queries.model.results import Match, MatchedFix, Matching
from engine.queries.vehicles.workspace import Workspace

_HONOURED = ("vehicle", "live", *Size._fields)  # Live traffic has no part in matching either way
_DEFAULTS = {each.name: each.default for each in fields(Options) if each.name not in _HONOURED}


def check_match_options(options: Options) -> None:
    """Refuses the options that choose among routes, since a trace shows which one was driven."""
    for name, default in _DEFAULTS.items():
        if (value := getattr(options, name)) != default and value != []:
            detail = f"Map matching takes only a vehicle and its size. Leave out {name}."
            raise QueryError(detail, field=name)


def matched_trace(workspace: Workspace, trace: Float64Table) -> MatchedTrace:
    """Runs the workspace's matcher on a checked trace, or raises a `QueryError`."""
    if not workspace.pool.has_coordinates:
        detail = "Map matching needs coordinates, and the index has none. Build it with --coords."
        raise QueryError(detail, field="fixes")
    stop_if_abandoned()
    matched = workspace.trace_matcher.match_trace(trace)
    if matched.ran_out_of_steps:
        detail = "Too many of the fixes lie far apart on the roads. Split the trace."
        raise TooLargeError(detail, field="fixes")
    stop_if_abandoned()
    return matched


def match_from(graph: MatchGraph, trace: Float64Table, matched: MatchedTrace) -> Match:
    """Builds the answer for a trace from the matcher's tables."""
    placed = np.flatnonzero(matched.fixes[:, STRETCH] != NO_STRETCH)
    rows, stretch_matching = matched.fixes[placed], matched.stretches[:, MATCHING].astype(np.int64)
    fix_matching = stretch_matching[rows[:, STRETCH].astype(np.int64)]
    numbers = np.arange(stretch_matching.max(initial=-1) + 2)
    first_stretch, first_fix = (
        each.searchsorted(numbers) for each in (stretch_matching, fix_matching)
    )
    times = trace[placed, TIME]
    matchings = [
        _matching(
            graph,
            matched.stretches[first_stretch[number] : first_stretch[number + 1]],
            rows[first_fix[number] : first_fix[number + 1]],
            times[first_fix[number] : first_fix[number + 1]],
        )
        for number in numbers[:-1]
    ]
    fixes: list[MatchedFix | None] = [None] * len(trace)
    lon, lat, distance_m = rows[:, [MATCHED_LON, MATCHED_LAT, DISTANCE_M]].T.tolist()
    found = map(MatchedFix, lon, lat, fix_matching.tolist(), distance_m)
    for position, fix in zip(placed.tolist(), found, strict=True):
        fixes[position] = fix
    return Match(matchings, fixes)


def _matching(
    graph: MatchGraph, stretches: Float64Table, fixes: Float64Table, times: Float64Array
) -> Matching:
    roads, pieces = graph.roads, pieces_of(stretches)
    lengths_m = (pieces.high - pieces.low) * roads.segment_length_m[pieces.segment]
    free_flow_s = float(lengths_m @ graph.road_pace[graph.segment_road[pieces.segment]])
    line = (
        line_of(roads, pieces) if len(lengths_m) else fixes[[0, 0], MATCHED_LON : MATCHED_LAT + 1]
    )
    duration_s = float(times[-1] - times[0])
    return Matching(
        nodes=_nodes(roads, pieces),
        geometry=line,
        distance_m=float(lengths_m.sum()),
        duration_s=None if math.isnan(duration_s) else duration_s,
        confidence=_confidence(fixes[:, COST], free_flow_s),
    )


def line_of(roads: Roads, pieces: Pieces) -> Float64Table:
    """Returns the start of the first piece, and the end of each."""
    segment = np.concatenate([pieces.segment[:1], pieces.segment])
    share = np.concatenate([pieces.low[:1], pieces.high])
    tail, head = roads.segment_tail[segment], roads.segment_head[segment]
    line = np.empty((len(segment), 2))
    for column, degrees in enumerate((roads.node_lon, roads.node_lat)):
        line[:, column] = degrees[tail] * (1 - share) + degrees[head] * share
    return line


def _nodes(roads: Roads, pieces: Pieces) -> Int64Array:
    """Returns the ids of the nodes passed, as a route lists them."""
    start = roads.segment_tail[pieces.segment[:1][pieces.low[:1] == 0]]
    passed = roads.segment_head[pieces.segment[pieces.high == 1]]
    return roads.node_id[np.concatenate([start, passed])]


def _confidence(costs: Float64Array, free_flow_s: float) -> float:
    """Rates a matching from 1, where it costs nothing, to 0, where each fix costs as an outlier.

    The cost of the driving time is left out, since even a perfect trace has that.
    """
    known = costs[~np.isnan(costs)]
    per_fix = (float(known.sum()) - COST_PER_SECOND * free_flow_s) / len(known)
    return min(max(1 - per_fix / OUTLIER_COST, 0.0), 1.0)
