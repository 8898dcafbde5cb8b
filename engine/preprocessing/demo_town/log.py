"""A made-up log of random trips, driven at the speeds of an index."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import Float64Array, Float64Table
from engine.core.clock.units import DAY_S
from engine.core.geo.sphere import metres_per_degree
from engine.errors import InputError, NoRoadNearbyError, NoRouteError
from engine.network.snapping.range_queries import end_positions
from engine.preprocessing.demo_town import write_lines
from engine.queries.model.requests import Options
from engine.queries.model.track import Track
from engine.router import Router

LABEL = "# Made-up log (generated: no vehicle drove these trips)"
FIRST_DAY = datetime(2027, 1, 11)  # A Monday, and two weeks without a holiday in Portugal
DAYS = 14
TRIPS_PER_DAY = 8  # Of a van, with `raw_days`
LEAST_LENGTH_M = 500.0

_STOP_S = (300.0, 1200.0)
_DAYTIME_SHARE, _DAYTIME_HOURS = 0.75, (6.5, 20.0)
_ATTEMPTS = 200


def write_demo_log(
    router: Router,
    path: Path,
    trips: int,
    *,
    interval_s: float = 15.0,
    noise_m: float = 5.0,
    seed: int = 0,
    raw_days: bool = False,
    ends_only: bool = False,
    spread: float = 0.1,
) -> Path:
    """Drives random trips on the router's index, and writes them to `path` as a CSV log.

    A fix is taken every `interval_s` and on arrival, and is off by `noise_m` (a standard deviation)
    along each axis. Each trip's times are the index's times a factor, whose logarithm has a mean of
    0 and the standard deviation `spread`.

    With `raw_days`, the log names vehicles and not trips, and goes on while they stand between
    trips. With `ends_only`, it has a row per trip.
    """
    if trips < 1 or interval_s < 0.1 or min(noise_m, spread) < 0:
        raise InputError("A made-up log needs a trip, fixes 0.1 s or more apart, and noise from 0.")
    if raw_days and ends_only:
        raise InputError("A made-up log has either raw days or only the ends of trips.")
    driver = _Driver(router, np.random.default_rng(seed), noise_m, spread)
    if ends_only:
        lines = _trip_lines(driver, trips)
    else:
        lines = _fix_lines(driver, trips, interval_s, raw_days)
    return write_lines(path, [LABEL, *lines])


class _Driver:
    """Draws trips. A drive is a table of lon, lat and time, between whose rows speed is steady."""

    def __init__(
        self, router: Router, random: np.random.Generator, noise_m: float, spread: float
    ) -> None:
        self._router, self._random, self._noise_m, self._spread = router, random, noise_m, spread
        self.zone = ZoneInfo(router.info()["timezone"])
        self._segments = next(iter(router.index.vehicles.values())).grid.segments.item
        if not len(self._segments):
            raise InputError("A made-up log needs an index with coordinates.")

    def tour(self, trips: int) -> Float64Table:
        """Returns a drive of so many trips, each from where the last ended, after a stop."""
        day = FIRST_DAY + timedelta(days=int(self._random.integers(DAYS)))
        hours = _DAYTIME_HOURS if self._random.random() < _DAYTIME_SHARE else (0, DAY_S / 3600)
        clock = timedelta(seconds=round(3600 * self._random.uniform(*hours)))
        drives = [self._trip(None, (day + clock).replace(tzinfo=self.zone).timestamp())]
        while len(drives) < trips:
            *place, arrival = drives[-1][-1].tolist()
            drives.append(self._trip(place, arrival + self._random.uniform(*_STOP_S)))
        return np.vstack(drives)

    def fixes(self, drive: Float64Table, times: Float64Array) -> list[list[float]]:
        """Returns the lon and lat that a receiver would report at these times of a drive."""
        places = np.column_stack([np.interp(times, drive[:, 2], axis) for axis in drive.T[:2]])
        noise_m = self._random.normal(0, self._noise_m, places.shape)
        return list((places + noise_m / metres_per_degree(places[:, 1])).tolist())

    def _trip(self, start: list[float] | None, departure: float) -> Float64Table:
        roads, time = (
            self._router.index.topology.roads,
            datetime.fromtimestamp(departure, self.zone),
        )
        for _ in range(_ATTEMPTS):
            ends = np.mean(end_positions(roads, self._random.choice(self._segments, 2)), axis=0)
            ends[0] = start or ends[0]
            with suppress(NoRouteError, NoRoadNearbyError):
                route = self._router.route(
                    ends, depart_at=time, options=Options(live=False), steps=True
                )
                if (track := route.legs[0].track) and track.lengths_m.sum() >= LEAST_LENGTH_M:
                    return _drive(track, self._random.lognormal(0, self._spread))
        raise InputError(f"The index has too few routes of {LEAST_LENGTH_M:g} m for a made-up log.")


def _drive(track: Track, factor: float) -> Float64Table:
    """Returns a track's points twice each, when reached and when left, with its times stretched."""
    inner = np.column_stack([track.entered, track.left]).ravel()
    times = np.concatenate([[track.departure], inner, [track.arrival]])
    times = track.departure + factor * (times - track.departure)
    return np.column_stack([np.repeat(track.line, 2, axis=0), times])


def _trip_lines(driver: _Driver, trips: int) -> Iterator[str]:
    yield "depart_at,duration_s,from_lon,from_lat,to_lon,to_lat"
    for _ in range(trips):
        drive = driver.tour(1)
        start, end = times = drive[[0, -1], 2]
        places = ",".join(f"{lon:.6f},{lat:.6f}" for lon, lat in driver.fixes(drive, times))
        yield f"{datetime.fromtimestamp(start, driver.zone).isoformat()},{end - start:.1f},{places}"


def _fix_lines(driver: _Driver, trips: int, interval_s: float, raw_days: bool) -> Iterator[str]:
    yield "vehicle,time,lon,lat" if raw_days else "trip,time,lon,lat"
    size = TRIPS_PER_DAY if raw_days else 1
    for number, done in enumerate(range(0, trips, size), 1):
        drive = driver.tour(min(size, trips - done))
        start, end = drive[[0, -1], 2]
        times = np.append(np.arange(start, end - 0.1, interval_s), end)
        name = f"van-{number}" if raw_days else number
        for time, (lon, lat) in zip(times.tolist(), driver.fixes(drive, times), strict=True):
            yield f"{name},{time:.2f},{lon:.6f},{lat:.6f}"
