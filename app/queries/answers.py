"""Encodes answers as JSON, straight from the engine's arrays. `schemas` describes them."""

import math
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime

import numpy as np
import orjson

from app.observability.request_context import note_provenance
from app.queries.reply import Chunk
from engine.core.base.arrays import Float64Table
from engine.queries.model.results import (
    Departure,
    Isochrones,
    Leg,
    Match,
    Matrix,
    MatrixSlices,
    Profile,
    ProfileMatrix,
    Provenance,
    Route,
    Step,
    Waypoint,
)
from engine.queries.model.waits import Wait

# Decimal places.
SECONDS, METRES, DEGREES, CONFIDENCE = 2, 1, 7, 3
PROFILE_TIMES, PROFILE_DURATIONS = 6, 3
_POINT_SCALES = 10.0 ** np.array([PROFILE_TIMES, PROFILE_DURATIONS])

CELLS_PER_BLOCK = 50_000

Document = dict[str, object]


def encode_route(route: Route, *, geometry: bool, nodes: bool, fractions: bool) -> bytes:
    document = _leg(route, fractions)
    # A lone leg has the route's figures, and writing out times is slow.
    legs = [_leg(leg, fractions) for leg in route.legs] if route.legs[1:] else [document.copy()]
    if route.duration_range_s is not None:
        document["duration_range_s"] = [round(end, SECONDS) for end in route.duration_range_s]
    if geometry:
        document["geometry"] = _line(route.geometry)
    if nodes:
        document["nodes"] = np.ascontiguousarray(route.nodes)
    document["legs"] = [
        figures | _steps(leg, geometry, fractions)
        for figures, leg in zip(legs, route.legs, strict=True)
    ]
    document["waypoints"] = [_waypoint(waypoint) for waypoint in route.waypoints]
    document["waits"] = [_wait(wait, fractions) for wait in route.waits]
    return dumps(document | provenance_fields(route.provenance))


def encode_profile(profile: Profile, *, fractions: bool) -> bytes:
    document: Document = {
        "start": time_text(profile.start, fractions),
        "end": time_text(profile.end, fractions),
        "points": _points(profile.points),
        # Durations jump only upwards, so these roundings stay on their own side of a jump.
        "best": _departure(profile.best, fractions, math.floor),
        "worst": _departure(profile.worst, fractions, math.ceil),
        "waypoints": [_waypoint(waypoint) for waypoint in profile.waypoints],
    }
    return dumps(document | provenance_fields(profile.provenance))


def encode_isochrones(isochrones: Isochrones, *, fractions: bool) -> bytes:
    times = {"depart_at": isochrones.depart_at, "arrive_by": isochrones.arrive_by}
    features = [
        {
            "type": "Feature",
            "properties": {
                "minutes": int(area.minutes) if area.minutes.is_integer() else area.minutes,
                "area_km2": round(area.area_km2, 4),
                "resolution_m": round(area.resolution_m, METRES),
            },
            "geometry": area.geometry,
        }
        for area in isochrones.areas
    ]
    document: Document = {
        "type": "FeatureCollection",
        "features": features,
        **{name: time_text(time, fractions) for name, time in times.items() if time},
        "waypoint": _waypoint(isochrones.waypoint),
    }
    return dumps(document | provenance_fields(isochrones.provenance))


def encode_match(match: Match) -> bytes:
    matchings = [
        {
            "nodes": matching.nodes,
            "geometry": _line(matching.geometry),
            "distance_m": round(matching.distance_m, METRES),
            "duration_s": _number(matching.duration_s, SECONDS),
            "confidence": round(matching.confidence, CONFIDENCE),
        }
        for matching in match.matchings
    ]
    fixes = [
        fix
        and {
            "lon": round(fix.lon, DEGREES),
            "lat": round(fix.lat, DEGREES),
            "matching": fix.matching,
            "snap_distance_m": round(fix.snap_distance_m, METRES),
        }
        for fix in match.fixes
    ]
    return dumps({"matchings": matchings, "fixes": fixes})


def matrix_chunks(matrix: Matrix) -> Iterator[Chunk]:
    yield b'{"durations_s":'
    yield from table_chunks(matrix.durations_s, SECONDS)
    yield b',"distances_m":'
    yield from table_chunks(matrix.distances_m, METRES)
    yield _ending(matrix, {})


def slices_chunks(slices: MatrixSlices, *, fractions: bool) -> Iterator[Chunk]:
    departures = [time_text(departure, fractions) for departure in slices.departures]
    yield b'{"departures":' + dumps(departures) + b',"durations_s":'
    yield from _list(table_chunks(table, SECONDS) for table in slices.durations_s)
    yield _ending(slices, {})


def profile_matrix_chunks(matrix: ProfileMatrix, *, fractions: bool) -> Iterator[Chunk]:
    yield b'{"profiles":'
    yield from _list(
        [dumps([None if points is None else _points(points) for points in row])]
        for row in matrix.profiles
    )
    window: Document = {
        "start": time_text(matrix.start, fractions),
        "end": time_text(matrix.end, fractions),
    }
    yield _ending(matrix, window)


def _ending(matrix: Matrix | MatrixSlices | ProfileMatrix, fields: Document) -> bytes:
    rest = fields | {"unmatched": matrix.unmatched} | provenance_fields(matrix.provenance)
    return b"," + dumps(rest)[1:]


def table_chunks(table: Float64Table, decimals: int) -> Iterator[Chunk]:
    """Encodes a table as a JSON list of rows, a block at a time, since orjson holds the GIL."""
    step = max(1, CELLS_PER_BLOCK // table.shape[1])
    blocks = (table[first : first + step] for first in range(0, len(table), step))
    return _list([memoryview(dumps(_rounded(block, decimals)))[1:-1]] for block in blocks)


def _list(items: Iterable[Iterable[Chunk]]) -> Iterator[Chunk]:
    yield b"["
    for position, chunks in enumerate(items):
        if position:
            yield b","
        yield from chunks
    yield b"]"


def _points(points: Float64Table) -> Float64Table:
    return np.ascontiguousarray(np.rint(points * _POINT_SCALES) / _POINT_SCALES)


def dumps(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def _rounded(table: Float64Table, decimals: int) -> Float64Table:
    return np.ascontiguousarray(table.round(decimals))


def _number(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals)


def time_text(time: datetime, fractions: bool, to_second: Callable[[float], int] = round) -> str:
    """Formats a time in ISO 8601, rounded by `to_second` unless `fractions` is set."""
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
        "depart_at": time_text(leg.depart_at, fractions),
        "arrive_at": time_text(leg.arrive_at, fractions),
        "duration_s": round(leg.duration_s, SECONDS),
        "wait_s": round(leg.wait_s, SECONDS),
        "distance_m": _number(leg.distance_m, METRES),
    }


def _steps(leg: Leg, geometry: bool, fractions: bool) -> Document:
    if leg.steps is None:
        return {}
    return {"steps": [_step(step, geometry, fractions) for step in leg.steps]}


def _step(step: Step, geometry: bool, fractions: bool) -> Document:
    document: Document = {
        "type": step.type,
        "modifier": step.modifier,
        "instruction": step.instruction,
        "name": step.name,
        "ref": step.ref,
        "toward": step.toward,
        "exit_ref": step.exit_ref,
        "exit": step.exit,
        "mode": step.mode,
        "lon": round(step.lon, DEGREES),
        "lat": round(step.lat, DEGREES),
        "bearing_before": step.bearing_before,
        "bearing_after": step.bearing_after,
        "start": time_text(step.start, fractions),
        "duration_s": round(step.duration_s, SECONDS),
        "wait_s": round(step.wait_s, SECONDS),
        "distance_m": round(step.distance_m, METRES),
    }
    if geometry:
        document["geometry"] = _line(step.geometry)
    return document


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
        "start": time_text(wait.start, fractions),
        "duration_s": round(wait.duration_s, SECONDS),
        "cause": wait.cause,
        "name": wait.name,
    }


def _departure(
    departure: Departure, fractions: bool, to_second: Callable[[float], int]
) -> Document:
    return {
        "depart_at": time_text(departure.depart_at, fractions, to_second),
        "duration_s": round(departure.duration_s, SECONDS),
    }


def provenance_fields(provenance: Provenance) -> Document:
    """Returns the fields that every answer has, and records them for the request's log line."""
    note_provenance(provenance)
    return {
        "algorithm": provenance.algorithm,
        "exact": provenance.exact,
        "traffic_version": provenance.traffic_version,
        "not_avoided": provenance.not_avoided,
    }
