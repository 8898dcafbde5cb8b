"""What the matrix benchmarks share: random stops, timed answers, and errors against `exact`."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from benchmarks.common import Report
from engine import Location, Options, Router
from engine.core.base.arrays import Float64Array, Float64Table
from engine.network.roads.roads import RoadClass

RUSH_HOUR = datetime(2027, 1, 12, 8)  # A Tuesday, in the index's zone
EXACT = Options(exact=True)
MOST_MEAN_ERROR, MOST_ERROR = 0.005, 0.02


@dataclass(frozen=True)
class Stops:
    """Rows of lon and lat."""

    sources: Float64Table
    targets: Float64Table

    def __str__(self) -> str:
        return f"{len(self.sources):,} x {len(self.targets):,}"

    def first_rows(self, count: int) -> "Stops":
        return Stops(self.sources[:count], self.targets)

    def locations(self) -> tuple[list[Location], list[Location]]:
        return (
            [Location(lon, lat) for lon, lat in self.sources.tolist()],
            [Location(lon, lat) for lon, lat in self.targets.tolist()],
        )


@dataclass(frozen=True)
class Timed:
    seconds: float
    durations_s: Float64Table
    distances_m: Float64Table


def random_stops(router: Router, count: int) -> Stops:
    """Sources and other targets, spread evenly over the length of the vehicle's roads."""
    rng, roads = np.random.default_rng(1), router.index.topology.roads
    is_open = np.isfinite(next(iter(router.index.vehicles.values())).typical.segment_scale)
    is_road = roads.road_class[roads.segment_roads()] != RoadClass.FERRY
    lengths = np.where(is_open & is_road, roads.segment_length_m, 0).astype(float)
    segments = rng.choice(len(lengths), 2 * count, p=lengths / lengths.sum())
    places = np.column_stack([roads.node_lon, roads.node_lat])
    tails, heads = places[roads.segment_tail[segments]], places[roads.segment_head[segments]]
    points = np.round(tails + rng.random((2 * count, 1)) * (heads - tails), 6)
    return Stops(points[:count], points[count:])


def timed_matrix(router: Router, stops: Stops, **arguments: Any) -> Timed:
    sources, targets = stops.locations()
    began = time.perf_counter()
    matrix = router.matrix(sources, targets, **arguments)
    return Timed(time.perf_counter() - began, matrix.durations_s, matrix.distances_m)


def in_turns(rounds: int, *asks: Callable[[], Timed]) -> list[Timed]:
    """Each one's answer with its median time. They take turns, so that noise hits them alike."""
    runs = [[ask() for ask in asks] for _ in range(rounds)]
    return [
        Timed(statistics.median(run.seconds for run in own), own[0].durations_s, own[0].distances_m)
        for own in zip(*runs, strict=True)
    ]


def relative_errors(found: np.ndarray, best: np.ndarray) -> Float64Array:
    """A cell that only one of the two answers has an infinite error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.where(found == best, 0.0, np.abs(found / best - 1))
    errors[np.isnan(errors)] = np.inf
    return np.ravel(errors[~(np.isnan(found) & np.isnan(best))])


def add_errors(report: Report, name: str, errors: Float64Array, largest: float = 0) -> None:
    """`largest` is that of further cells, which were not drawn at random."""
    report.add(f"{name}, mean error", 100 * errors.mean(), "%", most=100 * MOST_MEAN_ERROR)
    largest = max(largest, errors.max())
    report.add(f"{name}, largest error", 100 * largest, "%", most=100 * MOST_ERROR)
