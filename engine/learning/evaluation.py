"""Scores an index's travel times against those of real trips."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int64Array
from engine.core.base.progress import Progress, silent
from engine.errors import InputError, NoRoadNearbyError, NoRouteError
from engine.importers.logs.model import Traces, Trips
from engine.importers.logs.reading import Log, cut_into_trips
from engine.queries.model.requests import Location, Options
from engine.router import Router

LENGTH_CLASSES_KM = (0, 1, 2, 5, 10, 20, 50, 100, math.inf)

NO_ROAD = "an end of the trip is far from any road"
NO_ROUTE = "no route joins the trip's ends"


def score(predicted_s: Float64Array, real_s: Float64Array) -> dict[str, Any]:
    """Returns the errors of predicted durations. Without any trips, they are None.

    `mape_percent` is the mean absolute percentage error, and `median_ape_percent` the median one.
    `median_ratio` is of predicted over real, and `mae_s` is the mean absolute error.
    """
    if not len(real_s):
        errors = ("mape_percent", "median_ape_percent", "median_ratio", "mae_s")
        return {"trips": 0} | dict.fromkeys(errors)
    errors_s = abs(predicted_s - real_s)
    return {
        "trips": len(real_s),
        "mape_percent": round(100 * float(np.mean(errors_s / real_s)), 2),
        "median_ape_percent": round(100 * float(np.median(errors_s / real_s)), 2),
        "median_ratio": round(float(np.median(predicted_s / real_s)), 3),
        "mae_s": round(float(np.mean(errors_s)), 1),
    }


@dataclass(frozen=True)
class Evaluation:
    """Real trips beside their routes, with an item per trip."""

    real_s: Float64Array
    predicted_s: Float64Array
    distance_m: Float64Array  # Of the route
    hour: Float64Array  # Of the departure, by the index's clock
    low_s: Float64Array  # The route's `duration_range_s`, or NaN
    high_s: Float64Array

    def scores(self) -> dict[str, Any]:
        """Returns the scores of all trips, and of those of each hour and length that has any."""
        by_hour = [
            {"hour": int(hour)} | self._score(self.hour == hour) for hour in np.unique(self.hour)
        ]
        by_length = [
            {"from_km": low, "to_km": high if high < math.inf else None} | self._score(chosen)
            for low, high in pairwise(LENGTH_CLASSES_KM)
            if (chosen := (self.distance_m >= 1000 * low) & (self.distance_m < 1000 * high)).any()
        ]
        overall = self._score(np.ones(len(self.real_s), bool))
        return overall | {"by_hour": by_hour, "by_length": by_length}

    def _score(self, chosen: BoolArray) -> dict[str, Any]:
        scores = score(self.predicted_s[chosen], self.real_s[chosen])
        if (has_range := chosen & ~np.isnan(self.low_s)).any():
            is_within = (self.low_s <= self.real_s) & (self.real_s <= self.high_s)
            scores["within_range_percent"] = round(100 * float(is_within[has_range].mean()), 2)
        return scores


def evaluate(
    router: Router, log: Log, vehicle: str | None = None, progress: Progress = silent
) -> Evaluation:
    """Routes each trip of a log between its ends, from its departure and without live traffic.

    The rows of trips that cannot be routed are withdrawn from the log's report.
    """
    options, tables = Options(vehicle=vehicle, live=False), []
    with progress("Routing", unit="trips") as advance:
        for trips, first, lines in _trips_and_their_lines(log):
            rows = []
            for trip, row in enumerate(_routed(router, trips, options)):
                if isinstance(row, str):
                    log.report.withdraw(row, lines[first[trip] : first[trip + 1]])
                else:
                    rows.append(row)
                advance(1)
            tables.append(np.array(rows, np.float64).reshape(-1, 6))
    table: Float64Table = np.vstack(tables)
    if not len(table):
        raise InputError(f"{log.name} has no trip that can be routed: {log.report.explain()}.")
    return Evaluation(*table.T)


def _trips_and_their_lines(log: Log) -> Iterator[tuple[Trips, Int64Array, Int64Array]]:
    """Yields trips, offsets and lines. Trip k came from `lines[first[k] : first[k + 1]]`."""
    for block in log.blocks():
        if isinstance(block, Traces):
            traces = cut_into_trips(block, log.report, has_trips=log.has_trips)
            yield traces.ends(), traces.first, traces.lines
        else:
            yield block, np.arange(len(block) + 1), block.lines


def _routed(router: Router, trips: Trips, options: Options) -> Iterator[tuple[float, ...] | str]:
    """Yields each trip's values in the order of `Evaluation`, or the reason why it has no route."""
    zone = ZoneInfo(router.info()["timezone"])
    places = np.column_stack([trips.from_lon, trips.from_lat, trips.to_lon, trips.to_lat]).tolist()
    for departure, real_s, ends in zip(trips.depart_at, trips.duration_s, places, strict=True):
        time = datetime.fromtimestamp(departure, zone)
        locations = [Location(*ends[:2]), Location(*ends[2:])]
        try:
            route = router.route(locations, depart_at=time, options=options)
        except NoRoadNearbyError:
            yield NO_ROAD
        except NoRouteError:
            yield NO_ROUTE
        else:
            low_s, high_s = route.duration_range_s or (math.nan, math.nan)
            yield real_s, route.duration_s, route.distance_m or 0.0, time.hour, low_s, high_s
