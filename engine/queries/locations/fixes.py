"""Reads and checks a GPS trace as callers give it: `Fix`es, dicts, rows or an array."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from engine.algorithms.map_matching.model import ACCURACY_M, BEARING, LAT, LON, TIME
from engine.core.base.arrays import Float64Table
from engine.core.clock.instants import FIRST_YEAR, LAST_YEAR, instant_of
from engine.errors import QueryError, TooLargeError
from engine.queries.model.requests import Fix

FixesLike = Sequence[Fix | Mapping[str, Any] | Sequence[Any]] | ArrayLike

MOST_FIXES = 100_000
_NAMES = tuple(field.name for field in fields(Fix))  # In the order of a trace's columns
_LAST_INSTANT = datetime(LAST_YEAR + 1, 1, 1, tzinfo=UTC).timestamp()
_ORDER = "lon, lat, and optionally time, bearing and accuracy_m"


def as_trace(given: FixesLike, zone: ZoneInfo) -> Float64Table:
    """Returns the fixes as the table that the matcher takes, or raises a `QueryError`."""
    fixes: Any = np.asarray(given) if hasattr(given, "__array__") else given
    is_array = isinstance(fixes, np.ndarray) and fixes.ndim > 0
    if not (is_array or isinstance(fixes, Sequence)) or isinstance(fixes, str | bytes):
        raise QueryError("fixes must be a list of fixes, or an array.", field="fixes")
    if len(fixes) < 2:
        raise QueryError("Give at least two fixes.", field="fixes")
    if len(fixes) > MOST_FIXES:
        detail = f"A trace takes {MOST_FIXES:,} fixes, not {len(fixes):,}. Split it."
        raise TooLargeError(detail, field="fixes")
    is_table = is_array and fixes.ndim == 2 and 2 <= fixes.shape[1] <= len(_NAMES)
    if is_table and fixes.dtype.kind in "fiu":
        trace = np.full((len(fixes), len(_NAMES)), np.nan)
        trace[:, : fixes.shape[1]] = fixes
    else:
        trace = np.array([_row(fix, index, zone) for index, fix in enumerate(fixes)])
    _check(trace)
    return trace


def _row(fix: object, index: int, zone: ZoneInfo) -> list[float]:
    values = _values(fix, index)
    row = [math.nan] * len(_NAMES)
    for column, value in enumerate(values):
        if type(value) is float:
            row[column] = value
        elif column == TIME and isinstance(value, datetime):
            row[column] = instant_of(value, zone, "fixes", index)
        elif isinstance(value, Real) and not isinstance(value, bool):
            try:
                row[column] = float(value)
            except OverflowError:
                row[column] = math.inf
        elif value is not None:
            kind = "a datetime or Unix seconds" if column == TIME else "a number"
            name = type(value).__name__
            raise _refusal(index, f"needs {kind} as its {_NAMES[column]}, not a {name}.")
    return row


def _values(fix: object, index: int) -> Sequence[Any]:
    if isinstance(fix, Fix):
        return fix.lon, fix.lat, fix.time, fix.bearing, fix.accuracy_m
    if isinstance(fix, Mapping):
        if unknown := [key for key in fix if key not in _NAMES]:
            raise _refusal(index, f"has the unknown key {unknown[0]!r}. It takes {_ORDER}.")
        return [fix.get(name) for name in _NAMES]
    row = fix.tolist() if isinstance(fix, np.ndarray | np.void) else fix
    if isinstance(row, list | tuple) and 2 <= len(row) <= len(_NAMES):
        return row
    raise _refusal(index, f"must be a Fix, a dict, or a row of {_ORDER}.")


def _check(trace: Float64Table) -> None:
    """Refuses the first fix with a value out of range. NaN, for not given, passes comparisons."""
    lon, lat, time = trace[:, LON], trace[:, LAT], trace[:, TIME]
    bearing, accuracy_m = trace[:, BEARING], trace[:, ACCURACY_M]
    problems = {
        "needs both lon and lat.": np.isnan(lon) | np.isnan(lat),
        "is not on Earth. The order is longitude (-180 to 180), then latitude (-90 to 90).": (
            (abs(lon) > 180) | (abs(lat) > 90)
        ),
        f"needs a time in the years {FIRST_YEAR} to {LAST_YEAR}. A number counts seconds, "
        "not milliseconds.": (time < 0) | (time >= _LAST_INSTANT),
        "is earlier than a fix before it. Sort the fixes by time.": time < np.fmax.accumulate(time),
        "needs a bearing between 0 and 360.": (bearing < 0) | (bearing > 360),
        "needs an accuracy_m of 0 or more.": (accuracy_m < 0) | (accuracy_m == np.inf),
    }
    for problem, is_wrong in problems.items():
        if is_wrong.any():
            raise _refusal(int(is_wrong.argmax()), problem)


def _refusal(index: int, problem: str) -> QueryError:
    return QueryError(f"fixes[{index}] {problem}", field="fixes", index=index)
