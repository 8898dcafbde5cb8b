"""Reads time-dependent graphs (.tpgr): a periodic, piecewise linear travel time on each arc."""

import math
import re
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from engine.core.base.arrays import Float64Array, Int32Array, Int64Array
from engine.core.base.progress import Progress, silent
from engine.core.clock.units import DAY_S, WEEK_S
from engine.core.parsing.text import TextLines, excerpt, open_lines
from engine.errors import InputError
from engine.importers.graphs import PlainGraph, check_count, check_lines, check_size, check_times
from engine.importers.traffic.builder import TrafficBuilder, factor_out
from engine.importers.traffic.periodic import Curve

_HEADER = re.compile(r"\s*" + r"([0-9]{1,18})\s+" * 3 + r"([0-9]{1,18}(?:\.[0-9]*)?)\s*")
_ARC_USAGE = "an arc is FROM TO K, then K pairs of a time and a travel time, with K at least 1"


@dataclass(frozen=True)
class ArcFunctions:
    """The travel time functions of all arcs.

    Arc a has the breakpoints `first_point[a]` up to `first_point[a + 1]`.
    """

    period_s: float
    first_point: Int64Array
    times: Float64Array
    seconds: Float64Array

    def apply(self, builder: TrafficBuilder) -> None:
        """Gives the builder the function of each arc whose travel time varies."""
        starts = self.first_point[:-1]
        lowest = np.minimum.reduceat(self.seconds, starts)
        arcs = np.flatnonzero(np.maximum.reduceat(self.seconds, starts) > lowest)
        scales, curves = np.zeros(len(arcs)), np.zeros(len(arcs), np.int32)
        for position, arc in enumerate(arcs):
            points = slice(self.first_point[arc], self.first_point[arc + 1])
            scales[position], paces = factor_out(self.seconds[points])
            curves[position] = builder.add(Curve(self.period_s, self.times[points], paces))
        builder.assign(arcs, scales, curves)


@dataclass(frozen=True)
class _Header:
    node_count: int
    arc_count: int
    point_count: int
    period: float  # In the file's unit


def read_tpgr(
    path: Path, time_unit_s: float, progress: Progress = silent
) -> tuple[PlainGraph, ArcFunctions]:
    """Reads and checks a .tpgr file. The graph has each arc's lowest travel time."""
    with open_lines(path, progress) as blocks:
        first = next(blocks, TextLines([], np.zeros(0, np.int64)))
        header = _parse_header(path, first)
        period_s = _period_s(path, header.period, time_unit_s)
        parts = [
            _parse_arcs(path, lines, header, time_unit_s)
            for lines in chain([first.after(1)], blocks)
        ]
    tails, heads, counts, times, seconds = map(np.concatenate, zip(*parts, strict=True))
    check_count(path, "arcs", header.arc_count, len(tails))
    check_count(path, "points", header.point_count, len(times))
    first_point = np.append(0, np.cumsum(counts))
    lowest = np.minimum.reduceat(seconds, first_point[:-1])
    times = np.where(times == header.period, period_s, times * period_s / header.period)
    functions = ArcFunctions(period_s, first_point, times, seconds)
    return PlainGraph(0, header.node_count, tails, heads, lowest), functions


def _parse_header(path: Path, lines: TextLines) -> _Header:
    fields = _HEADER.fullmatch(lines.texts[0]) if lines else None
    if not fields or float(fields[4]) == 0:
        raise InputError(
            f"{path} is not a TPGR graph: it must start with 'NODES ARCS POINTS PERIOD'."
        )
    header = _Header(int(fields[1]), int(fields[2]), int(fields[3]), float(fields[4]))
    check_size(path, header.node_count, header.arc_count)
    return header


def _period_s(path: Path, period: float, time_unit_s: float) -> float:
    for period_s in (DAY_S, WEEK_S):
        if math.isclose(period * time_unit_s, period_s, rel_tol=1e-6):
            return period_s
    raise InputError(
        f"The period of {path} is {period:.10g} units of {time_unit_s:g} s, which is neither a day "
        f"nor a week. Give --time-unit {DAY_S / period:.10g} for a day, "
        f"or {WEEK_S / period:.10g} for a week."
    )


def _parse_arcs(
    path: Path, lines: TextLines, header: _Header, time_unit_s: float
) -> tuple[Int32Array, Int32Array, Int64Array, Float64Array, Float64Array]:
    """Returns tails, heads, point counts, times in the file's unit, and travel times in seconds."""
    values, widths = _numbers(path, lines)
    check_lines(path, widths < 5, lines.numbers, _ARC_USAGE)
    leading = (np.cumsum(widths) - widths)[:, None] + np.arange(3)
    nodes, counts = values[leading[:, :2]], (widths - 3) // 2
    miscounted = (values[leading[:, 2]] != counts) | (widths % 2 == 0)
    check_lines(path, miscounted, lines.numbers, _ARC_USAGE)
    known = (nodes >= 0) & (nodes < header.node_count) & (nodes == np.floor(nodes))
    problem = f"node ids must be whole numbers between 0 and {header.node_count - 1}"
    check_lines(path, ~np.all(known, axis=1), lines.numbers, problem)

    times, travel = np.delete(values, leading.ravel()).reshape(-1, 2).T
    point_lines = np.repeat(lines.numbers, counts)
    _check_order(path, times, point_lines, header.period)
    seconds = travel * time_unit_s
    check_times(path, seconds, point_lines)
    tails, heads = nodes.astype(np.int32).T
    return tails, heads, counts, times, seconds


def _check_order(path: Path, times: Float64Array, lines: Int64Array, period: float) -> None:
    outside = ~((times >= 0) & (times <= period))
    check_lines(path, outside, lines, f"times must lie between 0 and the period, {period:.10g}")
    falling = (lines[1:] == lines[:-1]) & (times[1:] < times[:-1])
    check_lines(path, falling, lines, "the times of an arc must ascend")
    thrice = (lines[2:] == lines[:-2]) & (times[2:] == times[:-2])
    check_lines(path, thrice, lines, "a time may be given twice, for a jump, but no more often")


def _numbers(path: Path, lines: TextLines) -> tuple[Float64Array, Int64Array]:
    """Returns the numbers of all lines in one array, and how many each line has."""
    widths = np.array([len(text.split()) for text in lines.texts], np.int64)
    words = " ".join(lines.texts).split()
    try:
        return np.array(words, np.float64), widths
    except ValueError:
        bad = next(position for position, word in enumerate(words) if not _is_float(word))
        line = np.repeat(lines.numbers, widths)[bad]
        raise InputError(f"{path}, line {line}: {excerpt(words[bad])} is not a number.") from None


def _is_float(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
