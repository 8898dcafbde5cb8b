"""Matches a log's traces to the roads, and writes them as GeoJSON or as a CSV of fixes."""

import gzip
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from app.matrix_files.atomic_write import atomic_write
from app.matrix_files.long_csv import text_cell
from app.matrix_files.output import GZIP_LEVEL
from app.queries.answers import DEGREES, METRES, SECONDS, dumps
from engine.core.base.arrays import Float64Table, Int64Array
from engine.core.base.progress import Progress
from engine.core.parsing.report import RowReport
from engine.errors import InputError, TooLargeError
from engine.importers.logs.model import LAT, LON, SPEED_KMH, TIME, Traces
from engine.importers.logs.reading import Log, cut_into_trips
from engine.queries.model.requests import Options
from engine.queries.model.results import Match
from engine.router import Router
from workers.cluster.mappers import Mapper

CSV_HEADER = b"trace,line,time,lon,lat,matching,matched_lon,matched_lat,snap_distance_m\n"
OUTLIER = "not matched: an outlier, far from any road, or alone in its trace"
FIXES_PER_TASK = 10_000


@dataclass
class _MatchedBlock:
    """What one task returns: rows of CSV or GeoJSON features, and their figures."""

    records: list[bytes] = field(default_factory=list)
    report: RowReport = field(default_factory=RowReport)
    counts: Counter[str] = field(default_factory=Counter)


def write_matches(
    log: Log, target: Path, mapper: Mapper, vehicle: str | None, cut: bool, progress: Progress
) -> Counter[str]:
    """Writes the log's matches in the format that the target's name asks for.

    With `cut`, the traces are first cut into trips. Returns the number of traces, fixes and
    matchings, and the metres matched. Fixes without a match are withdrawn from the log's report.
    """
    if log.kind != "fixes":
        raise InputError(
            f"{log.name} lists only the ends of trips, and matching needs GPS fixes: the columns "
            "time, lon, lat, and trip or vehicle."
        )
    name, counts = target.name.lower(), Counter[str]()
    is_csv = name.removesuffix(".gz").endswith(".csv")
    with ExitStack() as stack:
        file = stack.enter_context(atomic_write(target))
        write = file.write
        if name.endswith(".gz"):
            write = stack.enter_context(gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0)).write
        advance = stack.enter_context(progress("Matching", unit="fixes"))
        write(CSV_HEADER if is_csv else b'{"type":"FeatureCollection","features":[')
        separator = b"\n"
        for block in mapper(partial(_match_block, vehicle, is_csv), _tasks(log, cut)):
            for record in block.records:
                write(record if is_csv else separator + record)
                separator = b",\n"
            log.report.add(block.report)
            counts += block.counts
            advance(block.counts["fixes"])
        write(b"" if is_csv else b"\n]}\n")
    return counts


def _tasks(log: Log, cut: bool) -> Iterator[Traces]:
    for block in log.blocks():
        assert isinstance(block, Traces)
        traces = cut_into_trips(block, log.report, has_trips=log.has_trips) if cut else block
        yield from traces.in_blocks(FIXES_PER_TASK)


def _match_block(
    vehicle: str | None, is_csv: bool, router: Router, traces: Traces
) -> _MatchedBlock:
    """Matches and encodes some traces. With a cluster, this runs on its workers."""
    block, zone = _MatchedBlock(), ZoneInfo(router.info()["timezone"])
    for trace, name in enumerate(traces.names):
        fixes, lines = traces.fixes[traces.rows(trace)], traces.lines[traces.rows(trace)]
        match = _match(router, fixes, Options(vehicle=vehicle))
        if is_csv:
            block.records.append(b"".join(_csv_rows(name, fixes, lines, match, zone)))
        else:
            block.records += _features(name, fixes, match, zone)
        block.report.withdraw(OUTLIER, lines[[fix is None for fix in match.fixes]])
        metres = round(sum(matching.distance_m for matching in match.matchings))
        block.counts.update(traces=1, fixes=len(fixes), matchings=len(match.matchings), m=metres)
    return block


def _match(router: Router, fixes: Float64Table, options: Options) -> Match:
    """Matches a trace, in halves if it is too much work for one query."""
    if len(fixes) < 2:
        return Match([], [None] * len(fixes))
    try:
        return router.match(fixes[:, :SPEED_KMH], options=options)
    except TooLargeError:
        middle = len(fixes) // 2
        early, late = (_match(router, half, options) for half in (fixes[:middle], fixes[middle:]))
        for fix in filter(None, late.fixes):
            fix.matching += len(early.matchings)
        return Match(early.matchings + late.matchings, early.fixes + late.fixes)


def _time_text(instant: float, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(round(instant, 3), zone).isoformat()


def _csv_rows(
    name: str, fixes: Float64Table, lines: Int64Array, match: Match, zone: ZoneInfo
) -> Iterator[bytes]:
    cell, given = text_cell(name), fixes[:, [LON, LAT, TIME]].tolist()
    for line, (lon, lat, time), fix in zip(lines.tolist(), given, match.fixes, strict=True):
        found = ",,,"
        if fix is not None:
            place = f"{fix.lon:.{DEGREES}f},{fix.lat:.{DEGREES}f}"
            found = f"{fix.matching},{place},{fix.snap_distance_m:.{METRES}f}"
        yield cell + f",{line},{_time_text(time, zone)},{lon},{lat},{found}\n".encode()


def _features(name: str, fixes: Float64Table, match: Match, zone: ZoneInfo) -> Iterator[bytes]:
    times: list[list[float]] = [[] for _ in match.matchings]
    for time, fix in zip(fixes[:, TIME].tolist(), match.fixes, strict=True):
        if fix is not None:
            times[fix.matching].append(time)
    for number, (matching, own) in enumerate(zip(match.matchings, times, strict=True)):
        properties = {
            "trace": name,
            "matching": number,
            "depart_at": _time_text(own[0], zone),
            "arrive_at": _time_text(own[-1], zone),
            "duration_s": round(own[-1] - own[0], SECONDS),
            "distance_m": round(matching.distance_m, METRES),
            "confidence": round(matching.confidence, 3),
            "fixes": len(own),
            "nodes": matching.nodes,
        }
        line = {"type": "LineString", "coordinates": matching.geometry.round(DEGREES).tolist()}
        yield dumps({"type": "Feature", "properties": properties, "geometry": line})
