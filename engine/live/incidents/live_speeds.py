"""Reads live speeds: a table of node pairs and km/h."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.core.base import limits
from engine.core.base.arrays import Float64Array, Int64Array
from engine.core.parsing.json_bodies import gunzipped
from engine.core.parsing.report import RowReport
from engine.core.parsing.rows import ColumnLayout, ParsedRows
from engine.core.parsing.table import Column, Table, open_table
from engine.core.parsing.text import excerpt
from engine.core.parsing.units import kmh_per_unit
from engine.errors import InputError, QueryError
from engine.live.incidents.matching import IncidentMatcher
from engine.live.incidents.model import TOP_SPEED_KMH
from engine.network.snapping.node_pairs import FROM_NODE, TO_NODE

SPEED_KMH: Column = ("speed_kmh", "speed_kph", "speed_kph_mean", "kmh", "kph", "speed")
SPEED_KMH += ("speed_kmh_mean", "live_speed", "current_speed", "edge_speed_in_km_h")
SPEED_MPH: Column = ("speed_mph", "speed_mph_mean", "mph")
_SPEED_WORDS = re.compile("speed|mph|kph|km/?h")

NO_SPEED = "no speed"
BAD_SPEED = f"speed outside 0 to {TOP_SPEED_KMH} km/h"
NO_LENGTH = "the map has no coordinates, so only speed 0 can apply"


@dataclass(frozen=True, eq=False)
class LiveSpeeds:
    """The speeds by segment, and what became of the table's rows."""

    segments: Int64Array  # Ascending, each once
    speeds_kmh: Float64Array
    rows: RowReport

    @property
    def matched(self) -> int:
        return self.rows.matched

    @property
    def unmatched(self) -> int:
        return self.rows.unmatched

    def report(self) -> dict[str, Any]:
        return self.rows.as_dict() | {"segments": len(self.segments)}


def read_live_speeds(body: bytes, matcher: IncidentMatcher) -> LiveSpeeds:
    """Reads a posted table, which may be gzipped. The last good row for a segment wins."""
    content = gunzipped(body, limits.TRAFFIC_BODY_BYTES)
    try:
        with open_table(content, [FROM_NODE, TO_NODE, SPEED_KMH, SPEED_MPH]) as table:
            return _read(table, matcher)
    except InputError as error:
        raise QueryError(str(error)) from None


def _read(table: Table, matcher: IncidentMatcher) -> LiveSpeeds:
    if table.header and not table.first_row:
        table.require(FROM_NODE)  # A stray line of words must not pass for "no speeds"
    tail, head, speed = table.positions(FROM_NODE, TO_NODE, _speed_column(table))
    unit_kmh = kmh_per_unit(table, [speed])
    segments, speeds = [np.zeros(0, np.int64)], [np.zeros(0)]
    for rows in table.rows(ColumnLayout(ids=(tail, head), numbers=(speed,))):
        rows = _usable(rows, TOP_SPEED_KMH / unit_kmh, matcher.roads.has_coordinates, table.report)
        matches = matcher.node_pairs.match(rows.ids[:, 0], rows.ids[:, 1])
        matches.record(table.report, rows.lines)
        segments.append(matches.segments)
        speeds.append(rows.numbers[matches.pairs, 0] * unit_kmh)
    if not table.report.matched:
        _refuse_documents(table)
    distinct, last = np.unique(np.concatenate(segments)[::-1], return_index=True)
    return LiveSpeeds(distinct, np.concatenate(speeds)[::-1][last], table.report)


def _speed_column(table: Table) -> Column:
    for column in (SPEED_KMH, SPEED_MPH):
        if table.find(column) is not None:
            return column
    named = table.matching(_SPEED_WORDS)
    is_named = table.header and table.find(FROM_NODE) is not None and len(named) == 1
    return ((table.header or [])[named[0]],) if is_named else SPEED_KMH


def _refuse_documents(table: Table) -> None:
    """Refuses HTML, XML and JSON, so that a failed download does not clear the speeds in force."""
    start = table.prose[0][1] if table.prose else table.delimiter.join(table.first_row)
    if start.lstrip().startswith(("<", "{", "[")):
        raise InputError(
            f"The body starts with {excerpt(start)}, as a web page, XML or JSON does. "
            "Send CSV rows of from_node,to_node,speed_kmh."
        )


def _usable(rows: ParsedRows, top_speed: float, has_lengths: bool, report: RowReport) -> ParsedRows:
    rows = rows.without(np.isnan(rows.numbers[:, 0]), NO_SPEED, report)
    speeds = rows.numbers[:, 0]
    rows = rows.without((speeds < 0) | (speeds > top_speed), BAD_SPEED, report)
    return rows if has_lengths else rows.without(rows.numbers[:, 0] > 0, NO_LENGTH, report)
