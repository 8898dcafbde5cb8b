"""From the labels of a profile search to stored shortcuts."""

import numpy as np

from engine.arrays import Float64Table, Int32Array
from engine.bundle import Bundle
from engine.functions.merge import winning_spans
from engine.functions.polyline import (
    ARRIVAL,
    DEPARTURE,
    append,
    duration_range,
    evaluate,
    require_room,
)
from engine.functions.simplify import simplify
from engine.jit import OutOfRoomError, kernel
from engine.overlay.shortcuts import STEPS, TICKS, Shortcuts
from engine.overlay.trails import write_trail
from engine.profiles.search import search_profiles
from engine.profiles.state import CONGESTION_CAP, ProfileSearch

_PACKING_ALLOWANCE = 1.0  # How far packing may move a function, in tolerances


class Batch(Bundle):
    """Shortcuts in the making, and how much of their pools is filled."""

    shortcuts: Shortcuts
    packed_count: int
    plain_count: int
    step_count: int


@kernel
def customize_rows(
    search: ProfileSearch, entries: Int32Array, exits: Int32Array, tolerance: float, batch: Batch
) -> None:
    shortcuts, shortcut = batch.shortcuts, 0
    batch.packed_count = batch.plain_count = batch.step_count = 0
    for entry in entries:
        search_profiles(search, entry, exits)
        batch.step_count = write_trail(search, exits, shortcuts.trail, batch.step_count)
        for vertex in exits:
            shortcuts.least_s[shortcut], shortcuts.point_count[shortcut] = np.inf, 0
            if search.label_size[vertex] > 0:
                label = search.points[search.label_first[vertex] :][: search.label_size[vertex]]
                cap_s = CONGESTION_CAP * search.least_s[vertex]
                _store(label, tolerance, cap_s, search.points[search.used :], batch, shortcut)
                shortcuts.first_step[shortcut] = search.spare_order[vertex]
            shortcut += 1


@kernel
def _store(
    label: Float64Table,
    tolerance: float,
    cap_s: float,
    free: Float64Table,
    batch: Batch,
    shortcut: int,
) -> None:
    shortcuts = batch.shortcuts
    least_s, most_s = duration_range(label)
    if most_s - least_s <= tolerance * least_s + 1e-6:
        shortcuts.least_s[shortcut], shortcuts.range_s[shortcut] = (least_s + most_s) / 2, 0
        return
    simple = free[: simplify(label, tolerance, cap_s, free)]
    free = free[len(simple) :]
    rounded = free[: _round_to_ticks(simple, shortcuts.period_s, free)]
    free, allowance = free[len(rounded) :], _PACKING_ALLOWANCE * tolerance
    least_s, most_s = duration_range(rounded)
    if (
        most_s - least_s < allowance * least_s * STEPS
        and winning_spans(simple, rounded, allowance, cap_s, free) == 0
        and winning_spans(rounded, simple, allowance, cap_s, free) == 0
    ):
        _store_packed(rounded, least_s, most_s - least_s, batch, shortcut)
        return
    first, next_period = batch.plain_count, simple[0, ARRIVAL] + shortcuts.period_s
    table, size = shortcuts.plain[first:], 0
    require_room(table, len(simple))
    for row in range(len(simple)):
        size = append(table, size, simple[row, DEPARTURE], min(simple[row, ARRIVAL], next_period))
    least_s, most_s = duration_range(table[:size])
    shortcuts.least_s[shortcut], shortcuts.range_s[shortcut] = max(least_s, 0.0), most_s - least_s
    shortcuts.first_point[shortcut], shortcuts.point_count[shortcut] = first, -size
    batch.plain_count += size


@kernel
def _round_to_ticks(points: Float64Table, period: float, out: Float64Table) -> int:
    require_room(out, len(points))
    count, last_tick = 0, -1.0
    for row in range(len(points) - 1):
        tick = np.rint(points[row, DEPARTURE] * (TICKS / period))
        if last_tick < tick < TICKS:
            departure = tick * (period / TICKS)
            nearby = points[max(row - 1, 0) : row + 2]
            count, last_tick = append(out, count, departure, evaluate(nearby, departure)), tick
    out[count, DEPARTURE], out[count, ARRIVAL] = period, period + points[0, ARRIVAL]
    return count + 1


@kernel
def _store_packed(
    points: Float64Table, least_s: float, range_s: float, batch: Batch, shortcut: int
) -> None:
    shortcuts, first = batch.shortcuts, batch.packed_count
    if first + len(points) > len(shortcuts.packed):
        raise OutOfRoomError
    for row in range(len(points)):
        tick = int(points[row, DEPARTURE] * (TICKS / shortcuts.period_s) + 0.5)
        above_least = points[row, ARRIVAL] - points[row, DEPARTURE] - least_s
        shortcuts.packed[first + row] = tick << 16 | int(
            above_least / max(range_s, 1e-9) * STEPS + 0.5
        )
    shortcuts.least_s[shortcut], shortcuts.range_s[shortcut] = least_s, range_s
    shortcuts.first_point[shortcut], shortcuts.point_count[shortcut] = first, len(points)
    batch.packed_count += len(points)
