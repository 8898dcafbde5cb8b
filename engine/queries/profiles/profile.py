"""Computes the profile of one trip, leg by leg and part by part."""

import math
from datetime import datetime

import numpy as np

from engine.algorithms.many_to_many.profile_buckets import MOST_CAP_S
from engine.algorithms.profile_search.linking import LONG_JUMP_S
from engine.core.base.arrays import Float64Table
from engine.core.ttf.evaluate import ARRIVAL, DEPARTURE
from engine.core.ttf.imai_iri import simplify
from engine.core.ttf.link import link
from engine.queries.fallbacks import FALLBACKS
from engine.queries.legs import Itinerary
from engine.queries.model.results import Departure, Profile, Provenance, Waypoint
from engine.queries.profiles.jumps import mend_jumps
from engine.queries.profiles.leg_search import search_part, search_tolerance

_PART_S = 86_400.0
_GRAPH_PART_S = 600.0  # Exact functions are dense, so their corridors must be narrow
_LONG_TRIP_S = 12 * 3600.0  # Beside such a duration, a clock change on the way is a small error
_COLLINEAR = 1e-8
_CRAWLING_M_PER_S = 3.0


def profile_of(
    itinerary: Itinerary,
    start: float,
    end: float,
    waypoints: list[Waypoint],
    provenance: Provenance,
) -> Profile:
    """Returns the trip's profile for departures between the instants `start` and `end`.

    Each further leg is searched for the arrivals of the legs before it, and linked to them.
    """
    function = arrival_function(itinerary, 0, start, 0.0, end - start)
    length_m = itinerary.workspace.path.length_m
    for leg in range(1, len(waypoints) - 1):
        function[:, ARRIVAL] += itinerary.stops_s[leg]
        is_long_jump = (np.diff(function[:, DEPARTURE]) == 0) & (
            np.diff(function[:, ARRIVAL]) > LONG_JUMP_S
        )
        stretches = np.split(function[:, ARRIVAL], np.flatnonzero(is_long_jump) + 1)
        onward = np.vstack(
            [arrival_function(itinerary, leg, start, at[0], at[-1] + 1) for at in stretches]
        )
        onward[:, ARRIVAL] = np.maximum.accumulate(onward[:, ARRIVAL])
        length_m += itinerary.workspace.path.length_m
        linked = np.empty((len(function) + len(onward), 2))
        function = linked[: link(function, onward, linked)]
    points = points_of(function, itinerary, start, length_m)
    zone = itinerary.workspace.zone
    best, worst = (
        Departure(datetime.fromtimestamp(start + offset_s, zone), duration_s)
        for offset_s, duration_s in _extremes(points)
    )
    window = datetime.fromtimestamp(start, zone), datetime.fromtimestamp(end, zone)
    provenance.not_avoided = itinerary.workspace.not_avoided()
    return Profile(*window, points, best, worst, waypoints, provenance)


def points_of(
    function: Float64Table, itinerary: Itinerary, time_zero: float, length_m: float
) -> Float64Table:
    """Turns a trip's arrival function into the simplified rows of departure and duration.

    The function counts time from the instant `zero`. `length_m` is that of any one of its paths.
    """
    tolerance = search_tolerance(itinerary.workspace, itinerary.exact)
    least_s = float(np.min(function[:, ARRIVAL] - function[:, DEPARTURE]))
    driving_s = least_s - sum(itinerary.stops_s)
    if length_m > 0:  # Even the least duration may be mostly a wait
        driving_s = min(driving_s, length_m / _CRAWLING_M_PER_S)
    error_s = 0.0 if itinerary.exact else itinerary.workspace.search.tolerance * driving_s
    mend_jumps(
        function, error_s, lambda departure: itinerary.arrival(time_zero + departure) - time_zero
    )
    points = np.empty((5 * (len(function) + 2), 2))
    size = simplify(function, max(tolerance, _COLLINEAR), min(driving_s, MOST_CAP_S), points)
    points = points[:size].copy()
    points[:, 1] = np.maximum(points[:, ARRIVAL] - points[:, DEPARTURE], 0)
    return points


def arrival_function(
    itinerary: Itinerary, leg: int, time_zero: float, start: float, end: float
) -> Float64Table:
    """Returns a leg's arrival function from `start` to `end`, counted from the instant `time_zero`.

    It searches a part at a time. The overlay knows no clock change, so parts over one use the
    graph.
    """
    workspace, parts = itinerary.workspace, list[Float64Table]()
    tolerance = search_tolerance(workspace, itinerary.exact)
    wants_overlay = workspace.has_overlay and not itinerary.exact
    on_graph = not wants_overlay
    length_s = longest_s = _GRAPH_PART_S if on_graph else _PART_S
    while start < end:
        until = min(start + length_s, end)
        time, arrival = itinerary.search_leg(leg, time_zero + until)
        if not (on_graph or itinerary.is_within_overlay):
            on_graph, length_s, longest_s = True, _GRAPH_PART_S, _GRAPH_PART_S
            continue
        first = workspace.start_at(time_zero + start)
        last = first + (until - start)
        limit = last + (arrival - time) * (1 + 16 * tolerance) + 1
        spans_change = _spans_clock_change(itinerary, leg, time_zero + start, last - first, limit)
        if spans_change and until - start > _GRAPH_PART_S + 1:
            length_s = max((until - start) / 2, _GRAPH_PART_S)
            continue
        part = search_part(itinerary, leg, first, last, limit, on_graph or spans_change)
        if wants_overlay:
            fell_back = on_graph or spans_change or itinerary.has_fallen_back
            FALLBACKS.record("profile", 1, int(fell_back))
        add_part(parts, part + (start - first), start, until, tolerance)
        start, length_s = until, longest_s
    return join_parts(parts)


def _spans_clock_change(
    itinerary: Itinerary, leg: int, instant: float, window_s: float, limit: float
) -> bool:
    """Tells whether a clock change matters to trips that leave in a window and end by `limit`."""
    workspace = itinerary.workspace
    first = workspace.start_at(instant)
    change = workspace.timing.steady_until
    sized = workspace.pool.sized
    # Rules end by the wall clock, and a holiday moves the traffic week by days.
    if limit < change or sized.rules or sized.holiday_country:
        return limit >= change
    if change - first >= window_s + _LONG_TRIP_S:
        return False
    return itinerary.search_leg(leg, instant)[1] < change + _LONG_TRIP_S


def add_part(
    parts: list[Float64Table], part: Float64Table, start: float, end: float, tolerance: float
) -> None:
    """Appends the function for departures from `start` to `end` to those of the earlier parts."""
    part[:, DEPARTURE] = np.clip(part[:, DEPARTURE], start, end)
    part[0, DEPARTURE], part[-1, DEPARTURE] = start, end
    if parts:
        # Two approximations differ a little where they meet, which is no jump.
        gap_s, duration_s = part[0, ARRIVAL] - parts[-1][-1, ARRIVAL], part[0, ARRIVAL] - start
        part = part[int(gap_s <= 8 * tolerance * min(duration_s, 3600) + 1e-5) :]
    parts.append(part)


def join_parts(parts: list[Float64Table]) -> Float64Table:
    """Joins the parts into one function, in which leaving later never arrives earlier."""
    function = np.vstack(parts)
    function[:, ARRIVAL] = np.maximum.accumulate(function[:, ARRIVAL])
    return function


def _extremes(points: Float64Table) -> list[tuple[float, float]]:
    """Returns the best and the worst departure, each with its duration.

    If the best lies just before a jump, it is moved to the last whole second.
    """
    times, durations_s = points.T
    best, worst = (int(np.argmax(abs(durations_s - end(durations_s)) < 1e-6)) for end in (min, max))
    best_time, best_s = float(times[best]), float(durations_s[best])
    if 0 < best < len(times) - 1 and times[best + 1] == best_time:
        best_time = max(math.ceil(best_time - 1e-6) - 1.0, float(times[best - 1]))
        best_s = float(
            np.interp(best_time, times[best - 1 : best + 1], durations_s[best - 1 : best + 1])
        )
    return [(best_time, best_s), (float(times[worst]), float(durations_s[worst]))]
