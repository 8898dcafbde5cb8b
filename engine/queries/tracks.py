"""Builds a leg's `Track`, from which directions are made, and joins the tracks of legs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np

from engine.core.base.arrays import Float64Array, Float64Table, Int64Array, UInt8Array
from engine.core.base.scratch import Scratch
from engine.core.geo.bearings import REVERSING, first_bearing, last_bearing, turn_between
from engine.index.model import Index
from engine.network.roads.signposts import signposts_of
from engine.network.snapping.snap import NO_NODE
from engine.network.traffic.typical import NO_PATTERN
from engine.queries.directions.path_details import (
    PIECE,
    ROAD,
    collect_path_details,
    new_path_details,
)
from engine.queries.model.track import LIVE, Arm, Junction, Road, Track
from engine.queries.model.waits import Wait
from engine.queries.vehicles.workspace import Workspace

_INITIAL_ARMS_PER_JUNCTION = 5


def track_of(
    workspace: Workspace,
    source: int,
    line: Float64Table,
    times: tuple[float, float],
    waits: list[Wait],
) -> Track:
    """Returns the track of the path that the last search left in the workspace.

    `line` is the path's, or its source twice if it has no length. `times` are its departure and
    arrival in search time.
    """
    departure = times[0]
    pieces, arms = _path_details(workspace, departure, len(line))
    if not len(pieces):
        pieces = np.array([[_segment_at(workspace, source), 0, departure, departure]])
    return track_from(workspace, line, pieces, arms, times, waits)


def track_from(
    workspace: Workspace,
    line: Float64Table,
    pieces: Float64Table,
    arms: Float64Table,
    times: tuple[float, float],
    waits: list[Wait],
) -> Track:
    """Builds a track from the tables of `path_details.py`, which must have a piece."""
    index, origin, (departure, arrival) = workspace.index, workspace.timing.origin, times
    segments = pieces[:, 0].astype(np.int64)
    lengths_m, entered, left = pieces[:, 1], pieces[:, 2] + origin, pieces[:, 3] + origin
    roads = index.topology.roads
    nodes = np.append(roads.segment_tail[segments[0]], roads.segment_head[segments])
    first = index.topology.segment_road[segments[0]]
    first_road, *arm_roads = _roads(index, np.append(first, arms[:, ROAD]).astype(np.int64))
    return Track(
        line=line,
        nodes=roads.node_id[nodes],
        lengths_m=lengths_m,
        entered=entered,
        left=left,
        sources=_sources(workspace, segments, entered),
        departure=departure + origin,
        arrival=arrival + origin,
        first_road=first_road,
        junctions=_junctions(arms, arm_roads, first_road),
        waits=waits,
        zone=workspace.zone,
    )


def _path_details(workspace: Workspace, departure: float, points: int) -> tuple[Float64Table, ...]:
    """Returns a table of the path's pieces, and one of the roads at its junctions."""
    arm_count = _INITIAL_ARMS_PER_JUNCTION * (workspace.path.count + 1)
    scratch = Scratch(partial(new_path_details, workspace.index.topology, points), arm_count)
    scratch.run(partial(collect_path_details, workspace.query_graph, workspace.path, departure))
    details = scratch.buffer
    return details.pieces[: details.piece_count], details.arms[: details.arm_count]


def _segment_at(workspace: Workspace, snap: int) -> int:
    """Returns a segment that the snap lies on, for a path without any."""
    virtual_edges, topology = workspace.query_graph.virtual_edges, workspace.index.topology
    if (node := virtual_edges.snap_node[snap]) != NO_NODE:
        return int(np.append(topology.leaving.of(node), topology.reaching.of(node))[0])
    virtual_edge = virtual_edges.leaving(snap).start
    return int(min(virtual_edges.start[virtual_edge], virtual_edges.end[virtual_edge] - 1))


def _roads(index: Index, numbers: Int64Array) -> list[Road]:
    roads = index.topology.roads
    texts = np.column_stack(
        [roads.road_name[numbers], roads.road_ref[numbers], signposts_of(index.signposts, numbers)]
    )
    text_at = {position: index.texts[position] for position in set(texts.ravel().tolist())}
    kinds = zip(roads.road_class[numbers].tolist(), roads.road_flags[numbers].tolist(), strict=True)
    return [
        Road(text_at[name], text_at[ref], text_at[toward], text_at[exit_ref], *kind)
        for (name, ref, toward, exit_ref), kind in zip(texts.tolist(), kinds, strict=True)
    ]


def _junctions(arms: Float64Table, roads: list[Road], road: Road) -> list[Junction]:
    junctions, roads_left = [], iter(roads)
    for piece, rows in groupby(arms.tolist(), itemgetter(PIECE)):
        around = []
        for _, _, bearing, may_enter, is_in, is_out in rows:
            around.append(Arm(next(roads_left), bearing, bool(may_enter)))
            if is_in:
                entry = around[-1]
            if is_out:
                way_out = around[-1]
        junctions.append(
            Junction(int(piece), around, entry, way_out, road if piece else entry.road)
        )
        road = way_out.road
    return junctions


def _sources(workspace: Workspace, segments: Int64Array, entered: Float64Array) -> UInt8Array:
    """Tells for each piece whether its time is free flow, typical traffic or live traffic."""
    live, typical = workspace.timing.live, workspace.timing.typical
    sources: UInt8Array = (typical.segment_pattern[segments] != NO_PATTERN).astype(np.uint8)
    keys = segments.astype(live.segment.dtype)  # Or NumPy would convert all the rules
    first, end = live.segment.searchsorted(keys), live.segment.searchsorted(keys, "right")
    for piece in np.flatnonzero(first < end):
        rules = slice(first[piece], end[piece])
        if ((live.start[rules] <= entered[piece]) & (entered[piece] < live.end[rules])).any():
            sources[piece] = LIVE
    return sources


def join_tracks(tracks: Sequence[Track]) -> Track:
    """Joins the tracks of legs that follow each other without a stop into one."""
    if len(tracks) == 1:
        return tracks[0]
    parts = [track for track in tracks if track.lengths_m.any()] or [tracks[0]]
    junctions, point = list(parts[0].junctions), 0
    for before, after in pairwise(parts):
        point += len(before.lengths_m)
        between = _junction_between(before, after)
        junctions += [replace(each, point=each.point + point) for each in between + after.junctions]
    return replace(
        parts[0],
        line=np.vstack([parts[0].line[:1], *(part.line[1:] for part in parts)]),
        nodes=np.concatenate([parts[0].nodes[:1], *(part.nodes[1:] for part in parts)]),
        lengths_m=np.concatenate([part.lengths_m for part in parts]),
        entered=np.concatenate([part.entered for part in parts]),
        left=np.concatenate([part.left for part in parts]),
        sources=np.concatenate([part.sources for part in parts]),
        departure=tracks[0].departure,
        arrival=tracks[-1].arrival,
        junctions=junctions,
        waits=[wait for track in tracks for wait in track.waits],
    )


def _junction_between(before: Track, after: Track) -> list[Junction]:
    """Returns the junction, if one is needed, at the via point where two tracks meet.

    The vehicle was free to leave that point in any direction, so it may have turned there.
    """
    if after.junctions and after.junctions[0].point == 0:
        return []
    heading, way_out = last_bearing(before.line), first_bearing(after.line)
    ahead = Arm(after.first_road, way_out, True)
    if after.nodes[1] == before.nodes[-2] or abs(turn_between(heading, way_out)) > REVERSING:
        back = Arm(after.first_road, (heading + 180) % 360, True)
        return [Junction(0, [back], back, back, before.last_road)]
    if after.first_road == before.last_road:
        return []
    back = Arm(before.last_road, (heading + 180) % 360, False)
    return [Junction(0, [back, ahead], back, ahead, before.last_road)]
