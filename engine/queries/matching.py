"""Matches a GPS trace to the roads, and puts the answer together."""

import math
from dataclasses import fields
from datetime import datetime
from functools import partial

import numpy as np

from engine.algorithms.map_matching.backtracking import (
    COST,
    DISTANCE_M,
    MATCHED_LAT,
    MATCHED_LON,
    MATCHING,
    NO_STRETCH,
    ROAD,
    START,
    STRETCH,
)
from engine.algorithms.map_matching.costs import COST_PER_SECOND, OUTLIER_COST
from engine.algorithms.map_matching.matching import MatchedTrace, step_budget
from engine.algorithms.map_matching.model import TIME, MatchGraph
from engine.algorithms.map_matching.pieces import Pieces, cut_at_fixes, pieces_of
from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.core.base.cancellation import stop_if_abandoned
from engine.core.base.scratch import Scratch
from engine.core.clock.instants import instant_of
from engine.errors import QueryError, TooLargeError
from engine.network.roads.conditions import Size
from engine.network.roads.roads import Roads
from engine.queries.directions.path_details import (
    LEFT,
    LENGTH_M,
    collect_drive_details,
    new_path_details,
)
from engine.queries.model.requests import Options
from engine.queries.model.results import Leg, Match, MatchedFix, Matching
from engine.queries.tracks import track_from
from engine.queries.vehicles.workspace import Workspace

_ARMS_PER_JUNCTION = 5
_HONOURED = ("vehicle", "live", *Size._fields)  # Live traffic has no part in matching either way
_DEFAULTS = {each.name: each.default for each in fields(Options) if each.name not in _HONOURED}


def check_match_options(options: Options) -> None:
    """Refuses the options that choose among routes, since a trace shows which one was driven."""
    for name, default in _DEFAULTS.items():
        if (value := getattr(options, name)) != default and value != []:
            detail = f"Map matching takes only a vehicle and its size. Leave out {name}."
            raise QueryError(detail, field=name)


def matched_traces(workspace: Workspace, traces: list[Float64Table]) -> list[MatchedTrace]:
    """Matches checked traces within one budget of work, or raises a `QueryError`."""
    if not workspace.pool.has_coordinates:
        detail = "Map matching needs coordinates, and the index has none. Build it with --coords."
        raise QueryError(detail, field="fixes")
    matcher, steps, matches = workspace.trace_matcher, step_budget(sum(map(len, traces))), []
    for trace in traces:
        matches.append(matcher.match_trace(trace, steps, stop_if_abandoned))
        if matches[-1].ran_out_of_steps:
            detail = "Too many of the fixes lie far apart on the roads. Split the trace."
            raise TooLargeError(detail, field="fixes")
        steps = matcher.matcher.steps_left
    return matches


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
    return np.asarray(roads.node_id[np.concatenate([start, passed])])


def _confidence(costs: Float64Array, free_flow_s: float) -> float:
    """Rates a matching from 1, where it costs nothing, to 0, where each fix costs as an outlier.

    The cost of the driving time is left out, since even a perfect trace has that.
    """
    known = costs[~np.isnan(costs)]
    per_fix = (float(known.sum()) - COST_PER_SECOND * free_flow_s) / len(known)
    return min(max(1 - per_fix / OUTLIER_COST, 0.0), 1.0)


def road_names(workspace: Workspace, matched: MatchedTrace) -> dict[int, str]:
    """Returns the name, or else the number, of the road of each matched fix, by its position."""
    placed, roads = (
        np.flatnonzero(matched.fixes[:, STRETCH] != NO_STRETCH),
        workspace.index.topology.roads,
    )
    road = matched.stretches[matched.fixes[placed, STRETCH].astype(np.int64), ROAD].astype(np.int64)
    texts = np.where(roads.road_name[road], roads.road_name[road], roads.road_ref[road]).tolist()
    names = {text: workspace.index.texts[text] for text in set(texts)}
    return {fix: names[text] for fix, text in zip(placed.tolist(), texts, strict=True)}


def legs_of(
    workspace: Workspace,
    trace: Float64Table,
    matched: MatchedTrace,
    ends: list[int],
    has_tracks: bool,
) -> list[Leg]:
    """Returns the legs between some fixes of one matching, its first and its last among them.

    A leg has the time that typical traffic predicts for a start at its first fix's time, or now.
    """
    fixes, topology = matched.fixes[ends], workspace.index.topology
    first, last = int(fixes[0, STRETCH]), int(fixes[-1, STRETCH])
    fixes[:, STRETCH] -= first
    parts, part_leg = cut_at_fixes(matched.stretches[first : last + 1], fixes)
    bounds, room = part_leg.searchsorted(np.arange(len(ends))), len(pieces_of(parts).segment) + 1
    scratch = Scratch(partial(new_path_details, topology, room), _ARMS_PER_JUNCTION * len(parts))
    instants = np.nan_to_num(trace[ends, TIME], nan=instant_of(None, workspace.zone, "fixes"))
    legs = []
    for number, instant in enumerate(instants[:-1].tolist()):
        stop_if_abandoned()
        stretches, time = parts[bounds[number] : bounds[number + 1]], workspace.start_at(instant)
        scratch.run(partial(collect_drive_details, workspace.query_graph, stretches, time))
        details = scratch.buffer
        pieces, arms = (
            details.pieces[: details.piece_count].copy(),
            details.arms[: details.arm_count],
        )
        arrival = pieces.item(-1, LEFT) if len(pieces) else time
        start, end = (
            datetime.fromtimestamp(instant + s, workspace.zone) for s in (0, arrival - time)
        )
        legs.append(Leg(start, end, arrival - time, 0.0, float(pieces[:, LENGTH_M].sum())))
        if not has_tracks:
            continue
        if len(pieces):
            line = line_of(topology.roads, pieces_of(stretches))
        else:
            segment = min(
                stretches[0, START], topology.roads.first_segment[int(stretches[0, ROAD]) + 1] - 1
            )
            pieces = np.array([[segment, 0, time, time]])
            line = fixes[[number, number], MATCHED_LON : MATCHED_LAT + 1]
        legs[-1].track = track_from(workspace, line, pieces, arms, (time, arrival), [])
    return legs
