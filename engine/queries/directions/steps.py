"""Cuts a track into steps, at its maneuvers and its waits."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from engine.core.base.arrays import Float64Array
from engine.core.geo.bearings import first_bearing
from engine.queries.directions.instructions import instruction_of
from engine.queries.directions.maneuvers import maneuvers_of
from engine.queries.model.results import Step
from engine.queries.model.track import Maneuver, Track
from engine.queries.model.waits import Wait

_ROUNDING_S = 1e-4
_ON_POINT = 1e-9  # As a share of a piece


@dataclass(slots=True)
class _StepBoundary:
    """Where one step ends and the next begins.

    It lies at its maneuver's point, or for a wait at a share of the piece that starts there.
    """

    maneuver: Maneuver
    instant: float
    along_m: float
    lon_lat: list[float]
    share: float = 0.0
    wait: Wait | None = None


def steps_of(track: Track) -> list[Step]:
    """Returns the track's steps, whose times and lengths add up to the track's.

    The time of a turn counts to the step before it.
    """
    along_m = np.append(0, np.cumsum(track.lengths_m))
    instants = np.append(track.entered, track.arrival)
    instants[0] = track.departure
    boundaries = [
        _StepBoundary(
            each,
            instants.item(each.point),
            along_m.item(each.point),
            track.line[each.point].tolist(),
        )
        for each in maneuvers_of(track)
    ]
    for wait in track.waits:
        _add_wait(track, along_m, wait, boundaries)
    points = [junction.point for junction in track.junctions]
    return [
        _step(track, points, start, end) for start, end in pairwise([*boundaries, boundaries[-1]])
    ]


def _add_wait(
    track: Track, along_m: Float64Array, wait: Wait, boundaries: list[_StepBoundary]
) -> None:
    """Inserts the boundary at which a wait begins."""
    instant = wait.start.timestamp()
    piece = min(int(track.left.searchsorted(instant + _ROUNDING_S)), len(track.left) - 1)
    start, end = track.line[piece : piece + 2]
    lon_lat = np.array([wait.lon, wait.lat])
    share = float(np.hypot(*(lon_lat - start)) / max(np.hypot(*(end - start)), 1e-30))
    position = len(boundaries) - 1
    while position > 1 and boundaries[position - 1].instant > instant + _ROUNDING_S:
        position -= 1
    before, bearing = boundaries[position - 1], first_bearing(track.line[piece:])
    share = min(share, 1.0) if share > _ON_POINT else 0.0
    boundary = _StepBoundary(
        Maneuver(piece, "wait", None, before.maneuver.road, bearing, bearing),
        max(instant, before.instant),
        along_m.item(piece) + share * track.lengths_m.item(piece),
        lon_lat.tolist(),
        share,
        wait,
    )
    boundaries.insert(position, boundary)


def _step(
    track: Track, junction_points: list[int], start: _StepBoundary, end: _StepBoundary
) -> Step:
    maneuver, road = start.maneuver, start.maneuver.road
    first, last = maneuver.point, end.maneuver.point + (end.share > 0)
    geometry = np.empty((max(last - first + 1, 2), 2))
    geometry[1:-1] = track.line[first + 1 : last]
    geometry[0], geometry[-1] = start.lon_lat, end.lon_lat
    is_at_junction = maneuver.type not in ("depart", "wait", "arrive")
    low = bisect_left(junction_points, first + (not is_at_junction))
    high = max(bisect_left(junction_points, last), low + is_at_junction)
    return Step(
        type=maneuver.type,
        modifier=maneuver.modifier,
        instruction=instruction_of(maneuver, start.wait),
        name=road.name,
        ref=road.ref,
        toward=road.toward if road.is_link or maneuver.type == "fork" else "",
        exit_ref=road.exit_ref if maneuver.type in ("off_ramp", "fork") else "",
        exit=maneuver.exit,
        mode="ferry" if road.is_ferry and maneuver.type != "roundabout" else "driving",
        lon=start.lon_lat[0],
        lat=start.lon_lat[1],
        bearing_before=round(maneuver.bearing_before) % 360,
        bearing_after=round(maneuver.bearing_after) % 360,
        start=datetime.fromtimestamp(start.instant, track.zone),
        duration_s=end.instant - start.instant,
        wait_s=start.wait.duration_s if start.wait else 0.0,
        distance_m=end.along_m - start.along_m,
        geometry=geometry,
        junctions=track.junctions[low:high],
    )
