"""Reads typical speeds per segment: wide (a column per slot) or long (a row per hour)."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from engine.core.base.arrays import Float64Table, Int64Array
from engine.core.base.progress import Progress
from engine.core.parsing.rows import ColumnLayout
from engine.core.parsing.table import Column, Table, open_table
from engine.core.parsing.text import excerpt
from engine.core.parsing.units import kmh_per_unit, units_in
from engine.errors import InputError
from engine.importers.traffic.builder import factor_out
from engine.importers.traffic.hourly_speeds import HOURS, HourlySpeeds
from engine.importers.traffic.loader import (
    ALWAYS_CLOSED,
    NO_VALUES,
    SLOTS_IN_WORDS,
    TrafficLoader,
    file_summary,
    in_range,
    usable_slots,
)
from engine.importers.traffic.periodic import slot_curve
from engine.importers.traffic.slot_columns import slot_layout
from engine.network.snapping.node_pairs import FROM_NODE, TO_NODE

HOUR: Column = ("hour_of_day",)
SPEED_KMH: Column = ("speed_kph_mean", "speed_kmh_mean", "speed_kph", "speed_kmh")
SPEED_MPH: Column = ("speed_mph_mean", "speed_mph")
MAX_SPEED_KMH = 400
BAD_SPEED = f"speed outside 0 to {MAX_SPEED_KMH} km/h"
BAD_HOUR = "hour_of_day is not a whole number from 0 to 23"
_SEGMENTS_AT_ONCE = 1 << 16


def apply_speeds(path: Path, loader: TrafficLoader, progress: Progress) -> dict[str, Any]:
    """Gives segments the speeds of a file in either form, and returns the file's summary."""
    long_columns = [HOUR, SPEED_KMH, SPEED_MPH]
    with open_table(path, [FROM_NODE, TO_NODE, *long_columns], progress) as table:
        if any(table.find(column) is not None for column in long_columns):
            shape = "the columns that the header names"
            return file_summary(table, "long", shape, _apply_long(table, loader))
        shape = (
            f"from_node, to_node, then km/h for {SLOTS_IN_WORDS}; "
            "a file with a row per hour needs a header with hour_of_day"
        )
        return file_summary(table, "wide", shape, _apply_wide(table, loader))


def _apply_wide(table: Table, loader: TrafficLoader) -> int:
    layout = slot_layout(table, ColumnLayout(ids=table.positions(FROM_NODE, TO_NODE)))
    to_kmh = kmh_per_unit(
        table, layout.numbers or range(layout.fixed_width, len(table.header or []))
    )
    report, overrides = table.report, 0
    for rows in table.rows(layout):
        rows = usable_slots(rows, MAX_SPEED_KMH / to_kmh, BAD_SPEED, report)
        matches = loader.match(rows, report)
        overrides += _apply_slots(matches.segments, rows.numbers[matches.pairs] * to_kmh, loader)
    return overrides


def _apply_long(table: Table, loader: TrafficLoader) -> int:
    hourly = _read_long(table, loader)
    closed = np.all(hourly.speeds == 0, axis=1)
    closed_lines = np.unique(hourly.lines[closed])
    table.report.reject(ALWAYS_CLOSED, closed_lines)
    table.report.matched -= len(closed_lines)

    segments, overrides = hourly.segments(), hourly.overrides
    segments = segments[~closed[hourly.row_of[segments]]]
    for start in range(0, len(segments), _SEGMENTS_AT_ONCE):
        batch = segments[start : start + _SEGMENTS_AT_ONCE]
        overrides += _apply_slots(batch, hourly.speeds[hourly.row_of[batch]], loader)
    return overrides


def _read_long(table: Table, loader: TrafficLoader) -> HourlySpeeds:
    speed = _long_speed_column(table)
    to_kmh = kmh_per_unit(table, [speed])
    layout = ColumnLayout(
        ids=(table.require(FROM_NODE), table.require(TO_NODE)),
        numbers=(table.require(HOUR), speed),
        max_width=len(table.header or []),
    )
    report, hourly = table.report, HourlySpeeds(len(loader.length_m))
    for rows in table.rows(layout):
        rows = rows.without(~np.isin(rows.numbers[:, 0], range(HOURS)), BAD_HOUR, report)
        rows = rows.without(np.isnan(rows.numbers[:, 1]), NO_VALUES, report)
        rows = in_range(rows, MAX_SPEED_KMH / to_kmh, BAD_SPEED, report)
        matches = loader.match(rows, report)
        hours, speeds = rows.numbers[matches.pairs].T
        lines = rows.lines[matches.pairs]
        hourly.add(matches.segments, hours.astype(np.int64), speeds * to_kmh, lines)
    return hourly


def _long_speed_column(table: Table) -> int:
    """Returns the position of the long form's column of speeds.

    Such files come in both units, so a name without a unit is refused, not taken for km/h.
    """
    for column in (SPEED_KMH, SPEED_MPH):
        if (position := table.find(column)) is not None:
            return position
    header, speeds = table.header or [], table.matching(re.compile("speed"))
    if len(speeds) != 1:
        return table.require(SPEED_KMH)
    if not units_in(table.captions(speeds)):
        raise InputError(
            f"{table.name}, line {table.header_line}: {excerpt(header[speeds[0]])} may be km/h or "
            "mph. Name the column speed_kph_mean or speed_mph_mean."
        )
    return speeds[0]


def _apply_slots(segments: Int64Array, speeds_kmh: Float64Table, loader: TrafficLoader) -> int:
    """Gives each segment the curve for its row of speeds. Returns the number of overrides."""
    with np.errstate(divide="ignore", invalid="ignore"):
        seconds = 3.6 * loader.length_m[segments, None].astype(np.float64) / speeds_kmh
    if loader.least_s is not None:
        seconds = np.maximum(seconds, loader.least_s[segments, None])
    seconds = np.where(np.isnan(speeds_kmh), loader.free_flow_s[segments, None], seconds)
    seconds[speeds_kmh == 0] = np.inf
    scales, curves = np.zeros(len(segments)), np.zeros(len(segments), np.int32)
    for position, row in enumerate(seconds):
        scales[position], paces = factor_out(row)
        curves[position] = loader.builder.add(slot_curve(paces))
    return loader.builder.assign(segments, scales, curves)
