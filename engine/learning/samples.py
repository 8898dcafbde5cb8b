"""Reads logs into a sample of bounded size: trips by their ends, and stretches of traces."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from engine.algorithms.map_matching import backtracking as matched_as
from engine.algorithms.map_matching.matching import MatchedTrace
from engine.algorithms.map_matching.model import MatchGraph
from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int32Array, Int64Array
from engine.core.base.progress import Progress
from engine.core.geo.sphere import great_circle_m
from engine.core.parsing.report import RowReport
from engine.core.structures.csr import ranges
from engine.importers.logs.model import SPEED_KMH, TIME, LogReport, Traces, Trips
from engine.importers.logs.reading import open_log
from engine.importers.logs.stops import cut_into_trips
from engine.importers.traffic_model.features import mix
from engine.learning.observations import NO_PATHS, Paths, join_paths, slots_of
from engine.network.traffic.holidays import traffic_week_seconds
from engine.queries.model.requests import Options
from engine.router import Router

MOST_TRIPS, MOST_ITEMS = 150_000, 6_000_000  # Of the matched stretches' roads

TOO_SHORT = "the trip is under a minute or 200 m"
TOO_LONG = "the trip is over 12 hours"
IMPLAUSIBLE_SPEED = "the trip is under 2 or over 160 km/h as the crow flies"
NOT_MATCHED = "the fix is an outlier, or far from any road"
NO_STRETCH_AT_ALL = "the trace has no matched stretch of a minute and 150 m"

_LEAST_TRIP_S, _LEAST_TRIP_M, _MOST_TRIP_S = 60.0, 200.0, 12 * 3600.0
_LEAST_KMH, _MOST_KMH = 2.0, 160.0
_MOST_WINDING = 2.5  # A trace that is so much longer than the straight line was no direct trip
_LEAST_STRETCH_S, _LEAST_STRETCH_M, _MOST_STRETCH_S = 60.0, 150.0, 900.0

# The columns of the table of trips. LOG is -1 for a trace's, whose rows count as its stretches do.
ENDS, DEPARTURE_S, REAL_S, LOT, LOG, LINE = slice(0, 4), 4, 5, 6, 7, 8

Mapper = Callable[[Callable[[Router, Any], Any], Iterable[Any]], Iterator[Any]]


@dataclass(frozen=True)
class Sample:
    """Trips and stretches. Each has its trip's lot, a hash from 0 to 1 that sampling goes by."""

    trips: Float64Table
    stretches: Paths  # Owners are positions in the next two
    stretch_s: Float64Array
    stretch_lot: Float64Array

    def trip_count(self) -> int:
        return len(np.union1d(self.trips[:, LOT], self.stretch_lot))

    def below(self, lot: float) -> "Sample":
        """Returns the part whose lots are lower."""
        kept = np.flatnonzero(self.stretch_lot < lot)
        stretches = replace(self.stretches.take(kept), owner=np.arange(len(kept)))
        trips = self.trips[self.trips[:, LOT] < lot]
        return Sample(trips, stretches, self.stretch_s[kept], self.stretch_lot[kept])


@dataclass(frozen=True)
class LogSettings:
    """How a log's times map to the traffic week, and which vehicle its traces are matched for."""

    timezone: str
    holiday_country: str
    vehicle: str

    def week_s(self, instants: Float64Array) -> Float64Array:
        return traffic_week_seconds(instants, ZoneInfo(self.timezone), self.holiday_country)


def read_sample(
    paths: Sequence[Path], router: Router, settings: LogSettings, mapper: Mapper, progress: Progress
) -> tuple[Sample, list[LogReport], float]:
    """Returns the sample, a report for each log, and the share of the trips that the sample has."""
    sample, reports, share = _joined([]), [], 1.0
    zone, bounds = ZoneInfo(settings.timezone), router.index.info["bounds"]
    for number, path in enumerate(paths):
        with open_log(path, zone, progress, bounds=bounds) as log:
            work = partial(_sample_of_block, settings, number, log.has_trips)
            for part, report in mapper(work, log.blocks()):
                log.report.add(report)
                sample = _joined([sample, part.below(share)])
                while len(sample.trips) > MOST_TRIPS or len(sample.stretches.road) > MOST_ITEMS:
                    share *= 0.9
                    sample = sample.below(share)
        reports.append(log.report)
    return sample, reports, share


def _joined(parts: list[Sample]) -> Sample:
    stretches = join_paths([part.stretches for part in parts])
    return Sample(
        np.vstack([np.zeros((0, LINE + 1)), *(part.trips for part in parts)]),
        replace(stretches, owner=np.arange(len(stretches))),
        np.concatenate([np.zeros(0), *(part.stretch_s for part in parts)]),
        np.concatenate([np.zeros(0), *(part.stretch_lot for part in parts)]),
    )


def _sample_of_block(
    settings: LogSettings, log: int, has_trips: bool, router: Router, block: Trips | Traces
) -> tuple[Sample, RowReport]:
    """Returns all that a block offers, and a report that withdraws the rows which offer nothing."""
    report = RowReport()
    if isinstance(block, Trips):
        table = _trip_table(block, settings, log)[_are_plausible(block, report)]
        return replace(_joined([]), trips=table), report
    traces = cut_into_trips(block, report, has_trips=has_trips)
    if not len(traces):
        return _joined([]), report
    ends, week_s = traces.ends(), settings.week_s(traces.fixes[:, TIME])
    table, is_direct = _trip_table(ends, settings, -1), _are_plausible(ends, RowReport())
    straight_m, parts = _straight_m(ends), []
    with router.lend(Options(vehicle=settings.vehicle)) as workspace:
        for trace in range(len(traces)):
            rows, graph = traces.rows(trace), workspace.pool.sized.match_graph
            matched = workspace.trace_matcher.match_trace(traces.fixes[rows, :SPEED_KMH])
            paths, real_s, driven_m = _stretches(
                graph, matched, traces.fixes[rows, TIME], week_s[rows]
            )
            is_lost = matched.fixes[:, matched_as.STRETCH] == matched_as.NO_STRETCH
            report.withdraw(NOT_MATCHED, traces.lines[rows][is_lost])
            if not len(real_s):
                report.withdraw(NO_STRETCH_AT_ALL, traces.lines[rows][~is_lost])
            is_direct[trace] &= (
                0 < driven_m <= _MOST_WINDING * straight_m[trace] and len(real_s) > 0
            )
            parts.append(Sample(table[:0], paths, real_s, np.full(len(real_s), table[trace, LOT])))
    return replace(_joined(parts), trips=table[is_direct]), report


def _straight_m(trips: Trips) -> Float64Array:
    return great_circle_m(trips.from_lon, trips.from_lat, trips.to_lon, trips.to_lat)


def _are_plausible(trips: Trips, report: RowReport) -> BoolArray:
    straight_m, is_kept = _straight_m(trips), np.ones(len(trips), np.bool_)
    kmh = 3.6 * straight_m / np.maximum(trips.duration_s, 1.0)
    for reason, is_bad in {
        TOO_SHORT: (trips.duration_s < _LEAST_TRIP_S) | (straight_m < _LEAST_TRIP_M),
        TOO_LONG: trips.duration_s > _MOST_TRIP_S,
        IMPLAUSIBLE_SPEED: (kmh < _LEAST_KMH) | (kmh > _MOST_KMH),
    }.items():
        report.withdraw(reason, trips.lines[is_kept & is_bad])
        is_kept &= ~is_bad
    return is_kept


def _trip_table(trips: Trips, settings: LogSettings, log: int) -> Float64Table:
    ends = [trips.from_lon, trips.from_lat, trips.to_lon, trips.to_lat]
    lot = (mix(trips.depart_at, *(1e6 * each for each in ends), 0) >> 11 & (2**52 - 1)) / 2**52
    columns = [settings.week_s(trips.depart_at), trips.duration_s, lot, np.full(len(trips), log)]
    return np.column_stack([*ends, *columns, trips.lines])


def _stretches(
    graph: MatchGraph, matched: MatchedTrace, times: Float64Array, week_s: Float64Array
) -> tuple[Paths, Float64Array, float]:
    """Cuts a matched trace into stretches between fixes. Returns them, their times and its length.

    The time between two close fixes says little of the road, as it is mostly their error.
    """
    placed = np.flatnonzero(matched.fixes[:, matched_as.STRETCH] != matched_as.NO_STRETCH)
    if len(placed) < 2:
        return NO_PATHS, np.zeros(0), 0.0
    driven, fixes = matched.stretches, matched.fixes[placed]
    road, piece = (
        driven[:, matched_as.ROAD].astype(np.int32),
        fixes[:, matched_as.STRETCH].astype(np.int64),
    )
    start_m, end_m = (
        _metres(graph, road, driven[:, end]) for end in (matched_as.START, matched_as.END)
    )
    before_m = np.append(0, np.cumsum(end_m - start_m))
    along_m = (
        before_m[piece]
        + _metres(graph, road[piece], fixes[:, matched_as.POSITION])
        - start_m[piece]
    )
    first, last = _cuts(times[placed], along_m, driven[piece, matched_as.MATCHING]).T
    sizes = piece[last] - piece[first] + 1
    item, owner = ranges(piece[first], sizes), np.repeat(np.arange(len(first)), sizes)
    covered_m = np.minimum(before_m[item + 1], along_m[last][owner])
    covered_m -= np.maximum(before_m[item], along_m[first][owner])
    share = (covered_m / np.maximum(graph.road_length_m[road[item]], 0.01)).clip(0, 1)
    real_s = times[placed[last]] - times[placed[first]]
    slot = slots_of(week_s[placed[first]] + real_s / 2)[owner]
    offsets = np.append(0, np.cumsum(sizes))
    paths = Paths(np.arange(len(first)), offsets, road[item], share.astype(np.float32), slot)
    return paths, real_s, float(before_m[-1])


def _metres(graph: MatchGraph, road: Int32Array, position: Float64Array) -> Float64Array:
    """Returns how far along its road each position lies."""
    segment = np.minimum(position.astype(np.int64), graph.roads.first_segment[road + 1] - 1)
    within_m = (position - segment) * graph.roads.segment_length_m[segment]
    return np.asarray(graph.segment_start_m[segment] + within_m)


def _cuts(times: Float64Array, along_m: Float64Array, matching: Float64Array) -> Int64Array:
    """Returns rows of the first and the last fix of each stretch."""
    rows, first = [], 0
    fixes = list(zip(times.tolist(), along_m.tolist(), matching.tolist(), strict=True))
    for last, (time, metres, number) in enumerate(fixes):
        since, from_m, own_number = fixes[first]
        if number != own_number or time - since > _MOST_STRETCH_S:
            first = last
        elif time - since >= _LEAST_STRETCH_S and metres - from_m >= _LEAST_STRETCH_M:
            rows.append((first, last))
            first = last
    return np.array(rows, np.int64).reshape(-1, 2)
