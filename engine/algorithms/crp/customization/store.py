"""Turns the labels of profile searches into stored shortcuts."""

import numpy as np

from engine.algorithms.overlay.shortcuts import CONGESTION_CAP, STEPS, TICKS, Shortcuts
from engine.algorithms.profile_search.search import search_profiles
from engine.algorithms.profile_search.state import ProfileSearch
from engine.algorithms.profile_search.write_unpacking import write_unpacking
from engine.core.base.arrays import Float64Table, Int32Array
from engine.core.base.scratch import ScratchFullError
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel
from engine.core.ttf.drop_points import thin
from engine.core.ttf.evaluate import ARRIVAL, DEPARTURE, append, duration_range, require_room
from engine.core.ttf.keep_waits import simplify_between_waits


class Batch(Bundle):
    """Shortcuts in the making, and how much of their pools is filled."""

    shortcuts: Shortcuts
    tolerance: float
    packing_tolerance: float  # How far rounding to ticks may move a function
    packed_count: int
    plain_count: int
    record_count: int


@entry_kernel("build")
def customize_rows(
    search: ProfileSearch, entries: Int32Array, exits: Int32Array, fine: Batch, kept: Batch
) -> None:
    """Searches from each entry, and stores its shortcuts to all exits, in two accuracies.

    The next level is made from the fine functions, so the error of the kept ones never adds up.
    `fine` gets no functions on the top level, and `kept` none on phantom levels. Unpacking data is
    written on every level.
    """
    for batch in (fine, kept):
        batch.packed_count = batch.plain_count = batch.record_count = 0
    shortcut = 0
    for entry in entries:
        search_profiles(search, entry, exits)
        kept.record_count = write_unpacking(
            search, exits, kept.shortcuts.unpacking, kept.record_count
        )
        free = search.points[search.used :]
        for vertex in exits:
            if search.label_size[vertex] > 0:
                kept.shortcuts.first_record[shortcut] = search.first_record[vertex]
                label = search.points[search.label_first[vertex] :][: search.label_size[vertex]]
                cap_s = CONGESTION_CAP * search.least_s[vertex]
                if len(fine.shortcuts.least_s) > 0:
                    _store(free[: thin(label, fine.tolerance, cap_s, free)], fine, shortcut)
                if len(kept.shortcuts.least_s) > 0:
                    # A detour that fits into a shorter wait drives at most twice as long.
                    long_wait_s = search.least_s[vertex] / 2
                    size = simplify_between_waits(label, kept.tolerance, cap_s, long_wait_s, free)
                    _store(free[:size], kept, shortcut)
            shortcut += 1


@kernel
def _store(points: Float64Table, batch: Batch, shortcut: int) -> None:
    """Stores a function as a constant if it is flat enough, else packed, else as a plain table."""
    shortcuts = batch.shortcuts
    least_s, most_s = duration_range(points)
    shortcuts.point_count[shortcut] = 0
    if most_s - least_s <= batch.tolerance * least_s + 1e-6:
        least_s = most_s = (least_s + most_s) / 2
    elif not _store_packed(points, least_s, most_s - least_s, batch, shortcut):
        first, next_period = batch.plain_count, points[0, ARRIVAL] + shortcuts.period_s
        table, size = shortcuts.plain[first:], 0
        require_room(table, len(points))
        for row in range(len(points)):
            size = append(
                table, size, points[row, DEPARTURE], min(points[row, ARRIVAL], next_period)
            )
        least_s, most_s = duration_range(table[:size])
        shortcuts.first_point[shortcut], shortcuts.point_count[shortcut] = first, -size
        batch.plain_count += size
    shortcuts.least_s[shortcut], shortcuts.range_s[shortcut] = max(least_s, 0.0), most_s - least_s


@kernel
def _store_packed(
    points: Float64Table, least_s: float, range_s: float, batch: Batch, shortcut: int
) -> bool:
    """Packs a function into four bytes per point. Returns False if that would distort it."""
    shortcuts, first = batch.shortcuts, batch.packed_count
    if first + len(points) > len(shortcuts.packed):
        raise ScratchFullError
    packed, tick_s, steps_per_s = (
        shortcuts.packed[first:],
        shortcuts.period_s / TICKS,
        STEPS / range_s,
    )
    first_s = last_s = points[0, ARRIVAL] - points[0, DEPARTURE]
    count, last_tick = 0, -1
    for row in range(len(points)):
        duration_s = points[row, ARRIVAL] - points[row, DEPARTURE]
        allowed_s = batch.packing_tolerance * min(last_s, duration_s, CONGESTION_CAP * least_s)
        width = points[row, DEPARTURE] - points[max(row - 1, 0), DEPARTURE]
        # Rounding shifts each end of a piece by up to half a tick.
        if abs(duration_s - last_s) * tick_s > allowed_s * max(2 * width, tick_s):
            return False
        tick, last_s = int(points[row, DEPARTURE] * (1 / tick_s) + 0.5), duration_s
        if tick > last_tick:
            packed[count] = tick << 16 | int((duration_s - least_s) * steps_per_s + 0.5)
            count, last_tick = count + 1, tick
    if max(abs(last_s - first_s), 1 / steps_per_s) > batch.packing_tolerance * min(
        first_s, least_s
    ):
        return False
    packed[count - 1] = TICKS << 16 | np.int64(packed[0])
    shortcuts.first_point[shortcut], shortcuts.point_count[shortcut] = first, count
    batch.packed_count += count
    return True
