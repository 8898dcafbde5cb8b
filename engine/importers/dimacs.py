"""Reads graphs (.gr) and coordinates (.co) of the 9th DIMACS Implementation Challenge."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import Float64Table, Int64Array
from engine.core.base.progress import Progress, silent
from engine.core.parsing.text import TextLines, excerpt, open_lines
from engine.errors import InputError
from engine.importers.graphs import PlainGraph, check_count, check_lines, check_size, check_times


@dataclass(frozen=True)
class _LineFormat:
    """A kind of line: its first letter, its form in words, and its fields."""

    letter: str
    usage: str
    record: np.dtype[Any]


_ARC = _LineFormat(
    "a", "a FROM TO TIME", np.dtype([("letter", "U2"), ("nodes", "i8", (2,)), ("time", "f8")])
)
_NODE = _LineFormat(
    "v",
    "v ID LON LAT, in whole millionths of a degree",
    np.dtype([("letter", "U2"), ("node", "i8"), ("lon_lat", "i8", (2,))]),
)
_GRAPH_SIZE = re.compile(r"\s*p\s+sp\s+([0-9]{1,18})\s+([0-9]{1,18})\s*")
_COORDINATE_COUNT = re.compile(r"\s*p\s+aux\s+sp\s+co\s+([0-9]{1,18})\s*")


def read_dimacs(path: Path, time_unit_s: float, progress: Progress = silent) -> PlainGraph:
    """Reads and checks a .gr file, whose times are in units of `time_unit_s` seconds."""
    problem, arcs, lines = _read(path, _ARC, progress)
    size = _GRAPH_SIZE.fullmatch(problem or "")
    if not size:
        raise InputError(f"{path} is not a DIMACS graph: it must start with 'p sp NODES ARCS'.")
    node_count, arc_count = int(size[1]), int(size[2])
    check_size(path, node_count, arc_count)
    check_count(path, "arcs", arc_count, len(arcs))
    outside = np.any((arcs["nodes"] < 1) | (arcs["nodes"] > node_count), axis=1)
    check_lines(path, outside, lines, f"node ids must lie between 1 and {node_count}")
    seconds = arcs["time"] * time_unit_s
    check_times(path, seconds, lines)
    tails, heads = (arcs["nodes"] - 1).astype(np.int32).T
    return PlainGraph(1, node_count, tails, heads, seconds)


def read_coordinates(path: Path, node_count: int, progress: Progress = silent) -> Float64Table:
    """Reads a .co file. Returns a row of longitude and latitude per node, in degrees."""
    problem, records, lines = _read(path, _NODE, progress)
    if problem is not None:
        count = _COORDINATE_COUNT.fullmatch(problem)
        if not count:
            raise InputError(f"{path} has {excerpt(problem)} where 'p aux sp co NODES' belongs.")
        check_count(path, "nodes", int(count[1]), len(records))
    if len(records) != node_count:
        raise InputError(
            f"{path} has {len(records):,} nodes, and the graph has {node_count:,}. "
            "Give the .co file that belongs to this graph."
        )
    nodes, degrees = records["node"] - 1, records["lon_lat"] / 1e6
    outside = (nodes < 0) | (nodes >= node_count)
    check_lines(path, outside, lines, f"node ids must lie between 1 and {node_count}")
    check_lines(path, np.bincount(nodes)[nodes] > 1, lines, "this node is given again further on")
    off_globe = (np.abs(degrees) > (180, 90)).any(axis=1)
    check_lines(path, off_globe, lines, "give longitude, then latitude, in millionths of a degree")
    lon_lat = np.empty((node_count, 2))
    lon_lat[nodes] = degrees
    return lon_lat


def _read(
    path: Path, form: _LineFormat, progress: Progress
) -> tuple[str | None, NDArray[Any], Int64Array]:
    """Returns a file's problem line ("p ..."), its records, and their line numbers."""
    problem, at_start = None, True
    records, numbers = [np.zeros(0, form.record)], [np.zeros(0, np.int64)]
    with open_lines(path, progress) as blocks:
        for block in blocks:
            lines = block.where([text.lstrip()[0] != "c" for text in block.texts])
            if lines and at_start:
                at_start = False
                if lines.texts[0].lstrip()[0] == "p":
                    problem, lines = lines.texts[0], lines.after(1)
            if lines:
                records.append(_parse(path, lines, form))
                numbers.append(lines.numbers)
    return problem, np.concatenate(records), np.concatenate(numbers)


def _parse(path: Path, lines: TextLines, form: _LineFormat) -> NDArray[Any]:
    records = _try_parse(lines.texts, form)
    if records is None:
        bad = next(i for i, text in enumerate(lines.texts) if _try_parse([text], form) is None)
        raise InputError(
            f"{path}, line {lines.numbers[bad]}: {excerpt(lines.texts[bad])} "
            f"is not of the form {form.usage}."
        )
    return records


def _try_parse(texts: list[str], form: _LineFormat) -> NDArray[Any] | None:
    try:
        records = np.loadtxt(texts, form.record, comments=None, ndmin=1)
    except ValueError:
        return None
    return records if (records["letter"] == form.letter).all() else None
