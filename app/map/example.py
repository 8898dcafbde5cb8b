"""Chooses the trip that the map page opens on: one across town, which the rush hour changes."""

from contextlib import suppress
from datetime import datetime

import numpy as np

from engine import Location, NoRoadNearbyError, NoRouteError, Route, Router
from engine.core.base.arrays import Float64Array, Float64Table
from engine.core.geo.sphere import metres_per_degree
from engine.network.snapping.range_queries import end_positions

_NIGHT, _RUSH_HOUR = datetime(2027, 1, 12, 3), datetime(2027, 1, 12, 8)  # Any Tuesday would do
_PAIRS_DRAWN, _PAIRS_TRIED = 400, 24
_LONGEST_M = 12_000
_DEGREE_PLACES = 5


def example_trip(router: Router) -> list[list[float]] | None:
    """Returns the trip's two ends, always the same for one index, or None if there is no trip."""
    scored = []
    for ends in _candidates(router):
        locations = [Location(lon, lat) for lon, lat in ends]
        with suppress(NoRouteError, NoRoadNearbyError):
            routes = (router.route(locations, depart_at=time) for time in (_NIGHT, _RUSH_HOUR))
            scored.append((_interest(*routes), ends))
    return max(scored)[1] if scored else None


def _candidates(router: Router) -> list[list[list[float]]]:
    """Returns pairs of points near the centre, about as far apart as the built-up area is wide."""
    segments = next(iter(router.index.vehicles.values())).grid.segments.item
    if len(segments) == 0:
        return []
    drawn = np.random.default_rng(0).choice(segments, 2 * _PAIRS_DRAWN)
    points = np.mean(end_positions(router.index.topology.roads, drawn), axis=0)
    middle = np.median(points, axis=0)
    places_m = (points - middle) * metres_per_degree(middle[1:])
    wanted_m = min(2 * np.median(np.hypot(*places_m.T)), _LONGEST_M)
    one, other = np.split(places_m - _densest_spot(places_m, wanted_m / 3), 2)
    misfit_m = abs(np.hypot(*(one - other).T) - wanted_m) + np.hypot(*(one + other).T) / 2
    pairs = np.stack(np.split(points.round(_DEGREE_PLACES), 2), axis=1)
    return list(pairs[np.argsort(misfit_m)[:_PAIRS_TRIED]].tolist())


def _densest_spot(places_m: Float64Table, spread_m: float) -> Float64Array:
    distances_m = np.linalg.norm(places_m[:, None] - places_m, axis=2)
    return np.asarray(places_m[np.exp(-((distances_m / max(spread_m, 1)) ** 2)).sum(1).argmax()])


def _interest(night: Route, rush_hour: Route) -> float:
    """Scores a trip by how much the rush hour changes its way and its duration."""
    if night.duration_s == 0 or night.wait_s or rush_hour.wait_s:
        return -1.0
    share_changed = np.isin(rush_hour.nodes, night.nodes, invert=True).mean()
    is_named = all(waypoint.name for waypoint in night.waypoints)
    return float(is_named + share_changed + rush_hour.duration_s / night.duration_s)
