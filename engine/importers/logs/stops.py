"""Cuts a vehicle's fixes into trips, so that the time it is parked does not pass for a jam.

Stops are stay points, after Li and others, *Mining User Similarity Based on Location History*: the
vehicle keeps within a radius for some time. Here a few fixes may stray, as they do among buildings.
"""

from collections import Counter

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int64Array
from engine.core.geo.sphere import great_circle_m
from engine.core.parsing.report import RowReport
from engine.importers.logs.model import LAT, LON, SPEED_KMH, TIME, Traces

STOP_S = 150.0  # Longer than a red light
STOP_IN_TRIP_S = 600.0
GAP_S = 300.0
STOP_RADIUS_M = 50.0  # To stay within it for STOP_S, a queue must be slower than 1.2 km/h
LEAST_TRIP_M = 150.0  # Across all of its fixes. Anything smaller may be drift

PARKED = "parked or stopped"
LONE_FIX = f"a lone fix, with no other of its trip within {GAP_S / 60:g} minutes"

# The radius of a stop where the reported speeds say that the vehicle stands, or that it moves.
_STANDING_KMH, _STANDING_RADIUS_M = 1.0, 80.0
_MOVING_KMH, _MOVING_RADIUS_M = 4.0, 20.0
_PROBES, _MOST_STRAYS = 8, 2
_SMOOTHING_S, _IDLING_S, _LONGEST_STRAY_S = 4.5, 30.0, 600.0
_GAP_IN_INTERVALS = 3


def cut_into_trips(traces: Traces, report: RowReport, *, has_trips: bool = False) -> Traces:
    """Returns the trips in these traces, and withdraws the fixes between them from the report.

    With `has_trips`, each trace is known to be a trip, and only long gaps and very long stops cut
    it. The trips of a trace that has several are named `name#1`, `name#2` and so on.
    """
    fixes = traces.fixes
    if not len(fixes):
        return traces
    stop_s = STOP_IN_TRIP_S if has_trips else STOP_S
    trace = np.repeat(np.arange(len(traces)), np.diff(traces.first))
    steps_s = np.append(np.inf, np.where(np.diff(trace), np.inf, np.diff(fixes[:, TIME])))
    starts = steps_s > _longest_steps_s(steps_s, stop_s)
    is_parked = _in_stops(fixes, starts, stop_s)
    is_parked |= _strays_within_stops(fixes, starts, is_parked)
    if not has_trips:
        is_parked |= _idling_at_ends(fixes, starts)
    is_lone = starts & np.append(starts[1:], True)
    starts[1:] |= is_parked[1:] != is_parked[:-1]
    first = np.flatnonzero(starts)
    sizes = np.diff(first, append=len(fixes))
    is_trip = ~is_parked[first] & (_extents_m(fixes, first) >= LEAST_TRIP_M)
    kept = np.repeat(is_trip, sizes)
    report.withdraw(LONE_FIX, traces.lines[is_lone])
    report.withdraw(PARKED, traces.lines[~kept & ~is_lone])
    names = _trip_names(traces.names, trace[first[is_trip]].tolist())
    return Traces(names, np.append(0, np.cumsum(sizes[is_trip])), fixes[kept], traces.lines[kept])


def _longest_steps_s(steps_s: Float64Array, stop_s: float) -> Float64Array:
    """Returns the time before each fix beyond which there is a gap.

    A device that misses several fixes, for as long as a stop takes, may have been switched off.
    """
    usual_s = np.minimum(np.append(steps_s[1:], np.inf), np.append(np.inf, steps_s[:-1]))
    return np.asarray(np.clip(_GAP_IN_INTERVALS * usual_s, min(stop_s, GAP_S), GAP_S))


def _apart_m(fixes: Float64Table, rows: Int64Array, others: Int64Array) -> Float64Array:
    lon, lat = fixes[:, LON], fixes[:, LAT]
    return great_circle_m(lon[rows], lat[rows], lon[others], lat[others])


def _in_stops(fixes: Float64Table, starts: BoolArray, stop_s: float) -> BoolArray:
    """Marks the fixes in any window of `stop_s` whose fixes stay near its first."""
    run = np.cumsum(starts)
    clock = np.cumsum(np.where(starts, 2 * stop_s, np.diff(fixes[:, TIME], prepend=0)))
    places, last = _smoothed(fixes, clock), clock.searchsorted(clock + stop_s)
    first = np.flatnonzero(np.append(run, 0)[last] == run)
    last = last[first]
    radius_m = _radii_m(fixes[:, SPEED_KMH], first, last)
    is_near = _apart_m(places, first, last) <= radius_m
    first, last, radius_m = first[is_near], last[is_near], radius_m[is_near]
    strays = np.zeros(len(first), np.int64)
    for share in np.arange(1, _PROBES + 1) / (_PROBES + 1):
        probes = first + np.round(share * (last - first)).astype(np.int64)
        strays += _apart_m(places, first, probes) > radius_m
    return _within(first[strays <= _MOST_STRAYS], last[strays <= _MOST_STRAYS], len(fixes))


def _smoothed(fixes: Float64Table, clock: Float64Array) -> Float64Table:
    """Returns the mean lon and lat over a few seconds around each fix.

    A fix a second gives so many windows that noise alone would make one of a queue's a stop.
    """
    low, high = clock.searchsorted(clock - _SMOOTHING_S), clock.searchsorted(clock + _SMOOTHING_S)
    sums = np.vstack([[0, 0], np.cumsum(fixes[:, :TIME], axis=0)])
    return np.asarray((sums[high] - sums[low]) / (high - low)[:, None])


def _strays_within_stops(fixes: Float64Table, starts: BoolArray, is_parked: BoolArray) -> BoolArray:
    """Marks the fixes between two stops that are at one place, and only minutes apart."""
    parked, run = np.flatnonzero(is_parked), np.cumsum(starts)
    before, after = parked[:-1], parked[1:]
    is_one_stop = (
        (run[before] == run[after])
        & (fixes[after, TIME] - fixes[before, TIME] <= _LONGEST_STRAY_S)
        & (_apart_m(fixes, before, after) < LEAST_TRIP_M)
    )
    return _within(before[is_one_stop], after[is_one_stop], len(fixes))


def _within(first: Int64Array, last: Int64Array, count: int) -> BoolArray:
    """Marks which of `count` rows lie in any range from a `first` up to and with its `last`."""
    opened = np.bincount(first, minlength=count + 1) - np.bincount(last + 1, minlength=count + 1)
    return np.cumsum(opened)[:count] > 0


def _radii_m(speeds_kmh: Float64Array, first: Int64Array, last: Int64Array) -> Float64Array:
    """Returns each window's radius of a stop, by the mean of the speeds reported in it."""
    sums = np.append(0, np.nancumsum(speeds_kmh))
    counts = np.append(0, np.cumsum(~np.isnan(speeds_kmh)))
    with np.errstate(invalid="ignore"):
        mean_kmh = (sums[last + 1] - sums[first]) / (counts[last + 1] - counts[first])
    cases = [mean_kmh < _STANDING_KMH, mean_kmh > _MOVING_KMH]
    return np.select(cases, [_STANDING_RADIUS_M, _MOVING_RADIUS_M], STOP_RADIUS_M)


def _idling_at_ends(fixes: Float64Table, starts: BoolArray) -> BoolArray:
    """Marks the fixes before the vehicle sets off after a gap, and after it arrives before one.

    A device that runs with the engine records only these ends of a stop.
    """
    rows, first, run = np.arange(len(fixes)), np.flatnonzero(starts), np.cumsum(starts) - 1
    is_idling = np.zeros(len(fixes), bool)
    for end in (first[run], np.append(first[1:], len(fixes))[run] - 1):
        away_s = abs(fixes[:, TIME] - fixes[end, TIME])
        is_far = _apart_m(fixes, rows, end) > STOP_RADIUS_M
        is_near = away_s < np.minimum.reduceat(np.where(is_far, away_s, np.inf), first)[run]
        is_idling |= is_near & (np.maximum.reduceat(away_s * is_near, first)[run] >= _IDLING_S)
    return is_idling


def _extents_m(fixes: Float64Table, first: Int64Array) -> Float64Array:
    """Returns the diagonal of the box around each run of fixes."""
    low, high = (
        np.minimum.reduceat(fixes[:, :TIME], first),
        np.maximum.reduceat(fixes[:, :TIME], first),
    )
    return great_circle_m(low[:, LON], low[:, LAT], high[:, LON], high[:, LAT])


def _trip_names(names: list[str], trace_of_trip: list[int]) -> list[str]:
    totals, seen, result = Counter(trace_of_trip), Counter[int](), []
    for trace in trace_of_trip:
        seen[trace] += 1
        result.append(names[trace] if totals[trace] == 1 else f"{names[trace]}#{seen[trace]}")
    return result
