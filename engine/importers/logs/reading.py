"""Opens a log of any format, checks its rows, and yields them in blocks."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array
from engine.core.base.progress import Progress, silent
from engine.core.clock.instants import LAST_YEAR
from engine.core.clock.units import DAY_S
from engine.core.geo.sphere import great_circle_m
from engine.core.parsing.report import RowReport
from engine.core.parsing.text import excerpt, lines_of, open_pieces, open_unpacked
from engine.errors import InputError
from engine.importers.logs import grouping
from engine.importers.logs.columns import Kind, find_columns
from engine.importers.logs.csv_file import CsvFile
from engine.importers.logs.gpx_file import GpxFile
from engine.importers.logs.model import LAT, LON, TIME, Cells, LogReport, Traces, Trips
from engine.importers.logs.parquet_file import MAGIC, ParquetFile
from engine.importers.logs.stops import cut_into_trips
from engine.importers.logs.times import FIRST_YEAR, TimeParser, Times, with_dates
from engine.importers.logs.values import Values, durations_of, names_of, numbers_of

__all__ = ["Log", "cut_into_trips", "open_log"]

LONGEST_TRIP_S = 7 * DAY_S
LONGEST_NAME = 200

BAD_TIME = f"no date and time in the years {FIRST_YEAR} to {LAST_YEAR}"
SKIPPED_TIME = "a local time that the clocks skip"
BAD_COORDINATE = "a coordinate is missing or no number"
ZERO_ZERO = "at 0,0, which devices write when they have no position"
SWAPPED = "a latitude beyond 90 degrees (are lon and lat swapped?)"
OFF_EARTH = "coordinates that are not degrees on the Earth"
BAD_DURATION = "the duration is missing or no number"
DURATION_OUT_OF_RANGE = f"a duration of 0 or less, or of over {LONGEST_TRIP_S / DAY_S:g} days"
BAD_NAME = f"the trip or vehicle is empty, or has over {LONGEST_NAME} characters"
INVALID = "marked as not valid"

_OPTIONAL_MOST = {"bearing": 360.0, "accuracy_m": 100_000.0, "speed_kmh": 400.0}  # As in `fixes`
_IMPOSSIBLE_M_PER_S = 100.0

LogFile = CsvFile | GpxFile | ParquetFile


@contextmanager
def open_log(
    path: Path,
    zone: ZoneInfo,
    progress: Progress = silent,
    *,
    bounds: Sequence[float] | None = None,
) -> Iterator["Log"]:
    """Opens a CSV, Parquet or GPX log, which may be gzipped. Local times are in `zone`.

    `bounds` are the map's west, south, east and north. With them, a log whose longitudes and
    latitudes are swapped is refused.
    """
    report = LogReport()
    with ExitStack() as stack:
        file = stack.enter_context(_open_file(path, report, progress))
        log = Log(path, file, report, zone, bounds, stack)
        with closing(log.blocks()):
            yield log


@contextmanager
def _open_file(path: Path, report: RowReport, progress: Progress) -> Iterator[LogFile]:
    """Opens a file in the format that its first bytes show."""
    with open_unpacked(path, len(MAGIC)) as (stream, start):
        if start == MAGIC:
            yield ParquetFile(str(path), stream, progress)
            return
    with open_pieces(path, progress) as pieces:
        first = next(pieces, "")
        if first.lstrip().startswith("<"):
            yield GpxFile(str(path), chain([first.lstrip()], pieces), report)
        else:
            yield CsvFile(str(path), lines_of(chain([first], pieces), str(path)), report)


class _Sieve:
    """Leaves rows out, each for the first reason that applies to it."""

    def __init__(self, cells: Cells, report: RowReport) -> None:
        self._lines, self._report = cells.lines, report
        self.kept = np.ones(len(cells.lines), bool)

    def reject(self, reason: str, is_bad: BoolArray) -> None:
        self._report.reject(reason, self._lines[is_bad & self.kept])
        self.kept &= ~is_bad


class Log:
    """An open log, whose `kind` is "fixes" or "trips".

    `has_trips` tells whether its traces are single trips, and not all that a vehicle did. `report`
    is complete once all blocks have been read.
    """

    def __init__(
        self,
        path: Path,
        file: LogFile,
        report: LogReport,
        zone: ZoneInfo,
        bounds: Sequence[float] | None,
        open_files: ExitStack,
    ) -> None:
        self.name, self.report = str(path), report
        self._path, self._file, self._zone, self._bounds = path, file, zone, bounds
        self._open_files = open_files
        self._columns = find_columns(self.name, file.header)
        self.kind: Kind = self._columns.kind
        self.has_trips = self.kind == "trips" or "trip" in self._columns.position
        self._name_keys = [key for key in ("vehicle", "trip") if key in self._columns.position]
        self._times = TimeParser(self.name, self._all_times)
        self._ignored = dict.fromkeys(_OPTIONAL_MOST, 0)
        self._first_bad_time, self._blocks_read, self._rows_read = "", 0, 0
        self._blocks = self._read()
        report.unused_columns = self._columns.unused()

    def blocks(self) -> Generator[Trips | Traces]:
        """Yields the log once, in blocks of at most about 100,000 rows.

        Fixes come only after the whole file has been read. A trace is split only if it is longer
        than a block. Raises `InputError` if no row can be used.
        """
        return self._blocks

    def _read(self) -> Generator[Trips | Traces]:
        if self.kind == "trips":
            for trips in filter(len, map(self._trips, self._cells())):
                self._count(len(trips))
                yield trips
        else:
            for traces in grouping.traces_of(map(self._fixes, self._cells()), self.report):
                if not self._name_keys:
                    self._check_one_vehicle(traces)
                self._count(len(traces.fixes))
                yield traces
        if not self._rows_read:
            causes = self.report.explain() or "it has only a header"
            example = self._first_bad_time and f" The first bad time is {self._first_bad_time}."
            raise InputError(f"{self.name} has no row that can be used: {causes}.{example}")
        self.report.notes += self._notes()

    def _count(self, rows: int) -> None:
        self._rows_read += rows  # Unlike the report's count, callers do not lower this one
        self.report.matched += rows

    def _cells(self) -> Iterator[Cells]:
        for cells in self._file.cells(set(self._columns.position.values())):
            self._blocks_read += 1
            yield cells
        self._open_files.close()  # Ends the progress of reading, while the blocks are still in use

    def _notes(self) -> Iterator[str]:
        columns = self._columns
        if self._times.has_local_times:
            yield f"Times without an offset are read as {self._zone.key}."
        if self.kind == "fixes" and not self._name_keys:
            yield "There is no column named trip or vehicle, so all fixes count as one vehicle's."
        for key, unit in (("duration_s", "seconds"), ("speed_kmh", "km/h")):
            if columns.unit.get(key) == "":
                yield f"{excerpt(columns.header[columns.position[key]])} is read as {unit}."
        for key, count in self._ignored.items():
            if count:
                yield f"{count:,} values of {key} are out of range. Their fixes are used without."

    def _column(self, cells: Cells, key: str) -> Values:
        return cells.columns[self._columns.position[key]]

    def _time_cells(self, cells: Cells, key: str) -> Values:
        times, date = self._column(cells, key), self._columns.date_of(key)
        return times if date is None else with_dates(times, cells.columns[date])

    def _all_times(self) -> Iterator[Values]:
        position = self._columns.position
        with _open_file(self._path, RowReport(), silent) as file:
            for cells in file.cells(set(position.values())):
                for key in ("time", "depart_at", "arrive_at"):
                    if key in position:
                        yield self._time_cells(cells, key)

    def _checked_times(self, cells: Cells, key: str, sieve: _Sieve) -> Times:
        values = self._time_cells(cells, key)
        times = self._times.parse(values, None if self._columns.is_utc(key) else self._zone)
        sieve.reject(SKIPPED_TIME, times.is_skipped)
        is_bad = np.isnan(times.earliest) & sieve.kept
        if is_bad.any() and not self._first_bad_time:
            self._first_bad_time = excerpt(str(values[int(is_bad.argmax())]))
        sieve.reject(BAD_TIME, is_bad)
        return times

    def _checked_places(self, cells: Cells, prefix: str, sieve: _Sieve) -> list[Float64Array]:
        lon, lat = (numbers_of(self._column(cells, prefix + axis)) for axis in ("lon", "lat"))
        self._check_not_swapped(lon, lat, prefix)
        sieve.reject(BAD_COORDINATE, ~np.isfinite(lon) | ~np.isfinite(lat))
        sieve.reject(ZERO_ZERO, (lon == 0) & (lat == 0))
        sieve.reject(SWAPPED, (abs(lat) > 90) & (abs(lat) <= 180) & (abs(lon) <= 90))
        sieve.reject(OFF_EARTH, (abs(lat) > 90) | (abs(lon) > 180))
        return [lon, lat]

    def _check_not_swapped(self, lon: Float64Array, lat: Float64Array, prefix: str) -> None:
        if self._bounds is None or self._blocks_read > 1:  # A last block may be one stray row
            return
        west, south, east, north = self._bounds
        on_map, if_swapped = (
            ((x >= west) & (x <= east) & (y >= south) & (y <= north)).mean()
            for x, y in ((lon, lat), (lat, lon))
        )
        if if_swapped > max(0.5, 10 * on_map):
            raise InputError(
                f"{self.name} seems to have {prefix}lon and {prefix}lat swapped: its rows lie on "
                "the map only the other way round. Swap the two names in the header."
            )

    def _trips(self, cells: Cells) -> Trips:
        sieve = _Sieve(cells, self.report)
        start = self._checked_times(cells, "depart_at", sieve)
        depart_at = start.earliest
        if "duration_s" in self._columns.position:
            unit_s = self._columns.factor("duration_s")
            duration_s = durations_of(self._column(cells, "duration_s"), unit_s)
        else:
            # In a repeated hour, the shortest trip that the two times allow is the likeliest.
            end = self._checked_times(cells, "arrive_at", sieve)
            depart_at = np.where(start.latest < end.earliest, start.latest, depart_at)
            duration_s = np.where(end.earliest >= depart_at, end.earliest, end.latest) - depart_at
        sieve.reject(BAD_DURATION, ~np.isfinite(duration_s))
        sieve.reject(DURATION_OUT_OF_RANGE, (duration_s <= 0) | (duration_s > LONGEST_TRIP_S))
        from_lon, from_lat = self._checked_places(cells, "from_", sieve)
        to_lon, to_lat = self._checked_places(cells, "to_", sieve)
        trips = Trips(depart_at, duration_s, from_lon, from_lat, to_lon, to_lat, cells.lines)
        return trips.take(sieve.kept)

    def _fixes(self, cells: Cells) -> grouping.FixRows:
        sieve = _Sieve(cells, self.report)
        if "valid" in self._columns.position:
            flags = np.char.lower(names_of(self._column(cells, "valid")))
            sieve.reject(INVALID, np.isin(flags, ["false", "f", "no", "0"]))
        times = self._checked_times(cells, "time", sieve)
        places = self._checked_places(cells, "", sieve)
        names, trace = grouping.numbered(self._trace_names(cells))
        is_bad_name = np.array([not 0 < len(name) <= LONGEST_NAME for name in names])
        sieve.reject(BAD_NAME, is_bad_name[trace])
        optional = [self._optional(cells, key, sieve.kept) for key in _OPTIONAL_MOST]
        fixes = np.column_stack([*places, times.earliest, *optional])
        rows = grouping.FixRows(names, trace, fixes, cells.lines, times.latest - times.earliest)
        return rows.take(np.flatnonzero(sieve.kept))

    def _trace_names(self, cells: Cells) -> list[str]:
        columns = [names_of(self._column(cells, key)) for key in self._name_keys]
        if len(columns) < 2:
            return columns[0] if columns else ["vehicle"] * len(cells.lines)
        # Each vehicle may count its trips from 1.
        return [trip and f"{vehicle}/{trip}" for vehicle, trip in zip(*columns, strict=True)]

    def _optional(self, cells: Cells, key: str, kept: BoolArray) -> Float64Array:
        """Returns a column that a fix can do without, with NaN for values such as -1."""
        if key not in self._columns.position:
            return np.full(len(kept), np.nan)
        values = numbers_of(self._column(cells, key)) * self._columns.factor(key)
        is_bad = (values < 0) | (values > _OPTIONAL_MOST[key])
        self._ignored[key] += int((is_bad & kept).sum())
        values[is_bad | ((values == 0) & (key == "accuracy_m"))] = np.nan  # 0 stands for unknown
        return values % 360 if key == "bearing" else values

    def _check_one_vehicle(self, traces: Traces) -> None:
        """Refuses fixes without names if they jump about as those of several vehicles do."""
        lon, lat = traces.fixes[:, LON], traces.fixes[:, LAT]
        steps_m = great_circle_m(lon[:-1], lat[:-1], lon[1:], lat[1:])
        jumps = (steps_m > _IMPOSSIBLE_M_PER_S * np.diff(traces.fixes[:, TIME])).sum()
        clashes = self.report.reasons().get(grouping.SAME_TIME, {"rows": 0})["rows"]
        if jumps + clashes > max(2, (self._rows_read + len(lon)) / 5):
            raise InputError(
                f"{self.name} has no column named trip or vehicle, and its fixes jump about too "
                "much to be one vehicle's. Name the column that tells the vehicles apart."
            )
