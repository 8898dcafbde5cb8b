"""Answers as JSON, straight from the engine's arrays. app/api/schemas.py describes them."""

import math
from collections.abc import Callable, Iterator
from datetime import datetime

import numpy as np
import orjson

from engine.arrays import Float64Table
from engine.queries.model import Departure, Leg, Matrix, Profile, Provenance, Route, Wait, Waypoint

# Decimal places.
SECONDS, METRES, DEGREES = 2, 1, 7
PROFILE_TIMES, PROFILE_DURATIONS = 6, 3

CELLS_PER_BLOCK = 50_000

Document = dict[str, object]


def encode_route(route: Route, *, geometry: bool, nodes: bool, fractions: bool) -> bytes:
    document = _leg(route, fractions)
    if geometry:
        document["geometry"] = _line(route.geometry)
    if nodes:
        document["nodes"] = np.ascontiguousarray(route.nodes)
    document["legs"] = [_leg(leg, fractions) for leg in route.legs]
    document["waypoints"] = [_waypoint(waypoint) for waypoint in route.waypoints]
    document["waits"] = [_wait(wait, fractions) for wait in route.waits]
    return _dumps(document | _provenance(route.provenance))


def encode_profile(profile: Profile, *, fractions: bool) -> bytes:
    times, durations = profile.points.T
    document: Document = {
        "start": _time(profile.start, fractions),
        "end": _time(profile.end, fractions),
        "points": np.column_stack([times.round(PROFILE_TIMES), durations.round(PROFILE_DURATIONS)]),
        # Durations jump only upwards, so these roundings stay on their own side of a jump.
        "best": _departure(profile.best, fractions, math.floor),
        "worst": _departure(profile.worst, fractions, math.ceil),
        "waypoints": [_waypoint(waypoint) for waypoint in profile.waypoints],
    }
    return _dumps(document | _provenance(profile.provenance))


def encode_matrix(matrix: Matrix) -> bytes:
    rest = _dumps({"unmatched": matrix.unmatched} | _provenance(matrix.provenance))
    return b"".join(
        [
            b'{"durations_s":[',
            *_rows(matrix.durations_s, SECONDS),
            b'],"distances_m":[',
            *_rows(matrix.distances_m, METRES),
            b"],",
            rest[1:],
        ]
    )


def _rows(table: Float64Table, places: int) -> Iterator[bytes | memoryview]:
    """In blocks, because orjson keeps every other thread waiting while it runs."""
    step = max(1, CELLS_PER_BLOCK // table.shape[1])
    for first in range(0, len(table), step):
        if first:
            yield b","
        yield memoryview(_dumps(_rounded(table[first : first + step], places)))[1:-1]


def _dumps(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def _rounded(table: Float64Table, places: int) -> Float64Table:
    return np.ascontiguousarray(table.round(places))


def _number(value: float | None, places: int) -> float | None:
    return None if value is None else round(value, places)


def _time(time: datetime, fractions: bool, to_second: Callable[[float], int] = round) -> str:
    if time.microsecond and not fractions:
        # By way of the instant: arithmetic on wall time goes wrong where clocks change.
        time = datetime.fromtimestamp(to_second(time.timestamp()), time.tzinfo)
    return time.isoformat()


def _line(coordinates: Float64Table | None) -> Document | None:
    if coordinates is None:
        return None
    return {"type": "LineString", "coordinates": _rounded(coordinates, DEGREES)}


def _leg(leg: Leg | Route, fractions: bool) -> Document:
    return {
        "depart_at": _time(leg.depart_at, fractions),
        "arrive_at": _time(leg.arrive_at, fractions),
        "duration_s": round(leg.duration_s, SECONDS),
        "wait_s": round(leg.wait_s, SECONDS),
        "distance_m": _number(leg.distance_m, METRES),
    }


def _waypoint(waypoint: Waypoint) -> Document:
    return {
        "lon": _number(waypoint.lon, DEGREES),
        "lat": _number(waypoint.lat, DEGREES),
        "snap_distance_m": round(waypoint.snap_distance_m, METRES),
        "name": waypoint.name,
        "node": waypoint.node,
    }


def _wait(wait: Wait, fractions: bool) -> Document:
    return {
        "lon": _number(wait.lon, DEGREES),
        "lat": _number(wait.lat, DEGREES),
        "start": _time(wait.start, fractions),
        "duration_s": round(wait.duration_s, SECONDS),
        "cause": wait.cause,
    }


def _departure(
    departure: Departure, fractions: bool, to_second: Callable[[float], int]
) -> Document:
    return {
        "depart_at": _time(departure.depart_at, fractions, to_second),
        "duration_s": round(departure.duration_s, SECONDS),
    }


def _provenance(provenance: Provenance) -> Document:
    return {
        "algorithm": provenance.algorithm,
        "exact": provenance.exact,
        "traffic_version": provenance.traffic_version,
    }
