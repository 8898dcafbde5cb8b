"""Writes small logs and reads them back."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from engine.importers.logs.model import TIME
from engine.importers.logs.reading import open_log

LISBON = ZoneInfo("Europe/Lisbon")
FIXES = "vehicle,time,lon,lat\n"
TRIPS = "depart_at,duration_s,from_lon,from_lat,to_lon,to_lat\n"
ENDS = "-8.6,41.1,-8.7,41.2"


def instant(text):
    return datetime.fromisoformat(text).timestamp()


def read(folder, content, **options):
    """The log and its blocks."""
    path = folder / "log"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with open_log(path, LISBON, **options) as log:
        return log, list(log.blocks())


def traces_in(blocks):
    found = {}
    for block in blocks:
        for trace, name in enumerate(block.names):
            found.setdefault(name, []).extend(block.fixes[block.rows(trace)].tolist())
    return {name: np.array(rows) for name, rows in found.items()}


def times_of(folder, *cells):
    """The log, and the instants of one vehicle's fixes with these times, in the rows' order."""
    log, (block,) = read(folder, FIXES + "".join(f'a,"{cell}",-8.6,41.1\n' for cell in cells))
    return log, block.fixes[block.lines.argsort(), TIME].tolist()


def reasons(log):
    return {reason: entry["lines"] for reason, entry in log.report.reasons().items()}
