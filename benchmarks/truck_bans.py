"""What driving bans cost a truck's index, and its errors around the start of a ban."""

import json
import math
import time
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cells import (
    EXACT,
    MOST_ERROR,
    RUSH_HOUR,
    Stops,
    Timed,
    add_errors,
    in_turns,
    random_stops,
    timed_matrix,
)
from benchmarks.common import Report, build
from engine import Location, Route, Router
from engine.core.base.arrays import Float64Table

_BANS = {"Night": "Mo-Su 22:00-05:00", "Weekend": "Sa-Su 00:00-24:00"}
_TUESDAY_START = RUSH_HOUR.replace(hour=22)
_FRIDAY_START = _TUESDAY_START + timedelta(days=3)  # Runs into the weekend
_DEPARTURES = [
    *(_TUESDAY_START + timedelta(minutes=minutes) for minutes in (-45, -20, -5, 10)),
    _FRIDAY_START - timedelta(minutes=20),
]
_TIMED_DEPARTURES = (RUSH_HOUR, _DEPARTURES[1])
_WORST_CELLS = 10


@dataclass(frozen=True)
class _Trip:
    ends: list[Location]
    departure: datetime
    exact: Route
    cell_s: float


def compare_bans(sources: list[str], folder: Path, side: int, report: Report) -> None:
    truck = [*sources, "--vehicle", "truck"]
    routers = {"No ban": _built(truck, folder / "free", "No ban", report)}
    roads = routers["No ban"].index.topology.roads
    places = np.column_stack([roads.node_lon, roads.node_lat])
    boxes = {
        "Ban everywhere": np.quantile(places, [0, 1], axis=0) + np.array([[-0.01], [0.01]]),
        "Ban in the centre": np.quantile(places, [0.3, 0.7], axis=0),
    }
    for number, (name, box) in enumerate(boxes.items()):
        bans = folder / f"bans{number}.geojson"
        bans.write_text(_geojson(box))
        routers[name] = _built([*truck, "--bans", str(bans)], bans.with_suffix(""), name, report)
    stops = random_stops(routers["No ban"], side)
    for departure in _TIMED_DEPARTURES:
        _speeds(routers, stops, departure, report)
    for name, router in routers.items():
        _errors(router, stops, name, name in boxes, report)


def _geojson(box: Float64Table) -> str:
    (west, south), (east, north) = box.tolist()
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": [ring]},
            "properties": {"name": name, "when": when, "vehicles": ["truck"]},
        }
        for name, when in _BANS.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def _built(arguments: list[str], index: Path, name: str, report: Report) -> Router:
    report.add(f"{name}: build", build(arguments, index).seconds, "s")
    router = Router.open(index)
    report.add(f"{name}: index", router.info()["size_bytes"] / 1e6, "MB")
    return router


def _speeds(routers: dict[str, Router], stops: Stops, departure: datetime, report: Report) -> None:
    asks = [partial(timed_matrix, each, stops, depart_at=departure) for each in routers.values()]
    for (name, router), matrix in zip(routers.items(), in_turns(3, *asks), strict=True):
        report.add(f"{name}: {stops} at {departure:%H:%M}", matrix.seconds, "s")
        route_ms = _route_ms(router, stops, matrix, departure)
        report.add(f"{name}: route at {departure:%H:%M}", route_ms, "ms")


def _route_ms(router: Router, stops: Stops, matrix: Timed, departure: datetime) -> float:
    sources, targets = stops.locations()
    cells = np.random.default_rng(4).permutation(np.argwhere(np.isfinite(matrix.durations_s)))
    trips = [[sources[row], targets[column]] for row, column in cells[: 5 * len(sources)]]
    for _ in range(2):  # The first pass reads the index from disk
        began = time.perf_counter()
        for ends in trips:
            router.route(ends, depart_at=departure)
    return 1000 * (time.perf_counter() - began) / len(trips)


def _errors(router: Router, stops: Stops, name: str, has_bans: bool, report: Report) -> None:
    drawn, worst, lone_cells = list[_Trip](), list[_Trip](), 0
    for departure in _DEPARTURES:
        found = timed_matrix(router, stops, depart_at=departure).durations_s
        best = timed_matrix(router, stops, depart_at=departure, options=EXACT).durations_s
        lone_cells += int((np.isnan(found) != np.isnan(best)).sum())
        for trips, cells in zip((drawn, worst), _cells_to_check(found, best), strict=True):
            trips += [_trip(router, stops, departure, found, cell) for cell in cells]
    waiting = np.mean([any(wait.cause == "ban" for wait in trip.exact.waits) for trip in drawn])
    report.add(f"{name}: trips that wait out a ban", 100 * float(waiting), "%", least=1 * has_bans)
    routes_s = [router.route(trip.ends, depart_at=trip.departure).duration_s for trip in drawn]
    errors = [_error(trip, found_s) for trip, found_s in zip(drawn, routes_s, strict=True)]
    add_errors(report, f"{name}: route", np.array(errors))
    errors = [_cell_error(router, trip) for trip in drawn + worst]
    largest = math.inf if lone_cells else max(errors)
    add_errors(report, f"{name}: matrix", np.array(errors[: len(drawn)]), largest)
    jumps = sum(
        _error(trip, trip.cell_s) > error for trip, error in zip(drawn + worst, errors, strict=True)
    )
    report.add(f"{name}: checked cells on the other side of a jump", jumps)


def _cells_to_check(found: Float64Table, best: Float64Table) -> tuple[list[int], list[int]]:
    """A wait takes an exact route to learn, so only random cells and the furthest off get one."""
    cells = np.flatnonzero(np.isfinite(found) & (best > 0))
    drawn = np.random.default_rng(5).choice(cells, len(found), replace=False)
    gaps_s = np.abs(found - best).ravel()[cells]
    rankings = (np.argsort(gaps_s), np.argsort(gaps_s / best.ravel()[cells]))
    worst = cells[np.concatenate([ranking[-_WORST_CELLS:] for ranking in rankings])]
    return drawn.tolist(), np.setdiff1d(worst, drawn).tolist()


def _trip(
    router: Router, stops: Stops, departure: datetime, found: Float64Table, cell: int
) -> _Trip:
    row, column = divmod(cell, len(stops.targets))
    ends = [Location(*point.tolist()) for point in (stops.sources[row], stops.targets[column])]
    exact = router.route(ends, depart_at=departure, options=EXACT)
    return _Trip(ends, departure, exact, float(found[row, column]))


def _driving_s(trip: _Trip) -> float:
    return trip.exact.duration_s - trip.exact.wait_s


def _error(trip: _Trip, found_s: float) -> float:
    return abs(found_s - trip.exact.duration_s) / _driving_s(trip)


def _cell_error(router: Router, trip: _Trip) -> float:
    """Beside a jump, a cell may be that of a departure shifted by 2% of the driving time."""
    error, shift_s = _error(trip, trip.cell_s), MOST_ERROR * _driving_s(trip)
    if error <= MOST_ERROR:
        return error
    before_s, after_s = (
        router.route(trip.ends, depart_at=trip.departure + shift, options=EXACT).duration_s
        for shift in (timedelta(seconds=-shift_s), timedelta(seconds=shift_s))
    )
    if after_s - before_s <= 2 * shift_s:  # No jump
        return error
    # Past the jump the arrival stands still, so the shifts give a whole range of durations.
    past_jump_s = min(max(trip.cell_s, after_s), after_s + shift_s)
    gap_s = min(abs(trip.cell_s - before_s), abs(trip.cell_s - past_jump_s))
    return min(error, gap_s / _driving_s(trip))
