"""Reads a shortcut under live traffic: from the patch where it has a piece, else from the index.

After a piece's end, a shortcut's time is the typical one, but never so short that it would overtake
the piece's last departure. Pieces from before the query's last clock change do not count, since
they were computed for another time of the traffic week.
"""

from engine.algorithms.overlay.patch import NO_PIECE, Patch, piece_at
from engine.algorithms.overlay.shortcuts import (
    Shortcuts,
    phase_of,
    shortcut_arrival,
    shortcut_departure,
    shortcut_function,
)
from engine.algorithms.overlay.unpacking import unpack_path
from engine.core.base.arrays import Float64Table, Int32Array
from engine.core.jit.kernel import kernel
from engine.core.ttf.evaluate import (
    ARRIVAL,
    BEFORE_JUMP_S,
    DEPARTURE,
    append_part,
    evaluate,
    invert,
    require_room,
)
from engine.network.traffic.travel_time import Timing, steady_since

_RAMP_S = 1.0  # Before a piece starts. Two approximations differ a little there, which is no jump


@kernel
def live_arrival(
    shortcuts: Shortcuts, patch: Patch, timing: Timing, shortcut: int, time: float
) -> float:
    """Returns the arrival at the shortcut's exit for a departure from its entry."""
    pieces, origin = patch.pieces, timing.origin
    piece = piece_at(patch, shortcut, steady_since(timing), origin + time)
    if piece == NO_PIECE:
        return shortcut_arrival(shortcuts, shortcut, time)
    points = pieces.points[pieces.first_point[piece] :][: pieces.point_count[piece]]
    arrival = evaluate(points, min(origin + time, pieces.end[piece])) - origin
    if origin + time <= pieces.end[piece]:
        return arrival
    return max(arrival, shortcut_arrival(shortcuts, shortcut, time))


@kernel
def live_departure(
    shortcuts: Shortcuts, patch: Patch, timing: Timing, shortcut: int, by: float
) -> float:
    """Returns the latest departure from the shortcut's entry that reaches its exit by `by`."""
    pieces, origin, since = patch.pieces, timing.origin, steady_since(timing)
    latest = origin + shortcut_departure(shortcuts, shortcut, by)
    piece = piece_at(patch, shortcut, since, latest)
    while piece != NO_PIECE:
        points = pieces.points[pieces.first_point[piece] :][: pieces.point_count[piece]]
        departure = invert(points, origin + by)
        if departure >= pieces.start[piece]:
            return (latest if departure >= pieces.end[piece] else departure) - origin
        latest = pieces.start[piece] - BEFORE_JUMP_S
        piece = piece_at(patch, shortcut, since, latest)
    return latest - origin


@kernel
def live_function(
    shortcuts: Shortcuts,
    patch: Patch,
    timing: Timing,
    shift: float,
    shortcut: int,
    start: float,
    end: float,
    out: Float64Table,
) -> int:
    """Writes the shortcut's function for at least the departures from `start` to `end`.

    These times and the function's are `shift` ahead of the query's.
    """
    pieces, origin = patch.pieces, timing.origin - shift
    last = piece_at(patch, shortcut, steady_since(timing), origin + end)
    if last == NO_PIECE:
        return shortcut_function(shortcuts, shortcut, start, end, out)
    spare, out = out[len(out) // 2 :], out[: len(out) // 2]
    typical = spare[: shortcut_function(shortcuts, shortcut, start, end + 1, spare)]
    for row in range(len(typical)):
        typical[row, DEPARTURE] += origin
        typical[row, ARRIVAL] += origin
    first = last
    while (
        pieces.start[first] > origin + start
        and first > 0
        and pieces.shortcut[first - 1] == shortcut
        and pieces.start[first - 1] >= steady_since(timing)
    ):
        first -= 1
    count, time = 0, origin + start
    for piece in range(first, last + 1):
        points = pieces.points[pieces.first_point[piece] :][: pieces.point_count[piece]]
        require_room(out, count + len(points) + 2 * len(typical) + 10)
        count = _append_typical(out, count, typical, time, pieces.start[piece] - _RAMP_S)
        since = min(max(time, pieces.start[piece]), pieces.end[piece])
        count = append_part(out, count, points, since, pieces.end[piece])
        time = max(time, pieces.end[piece])
    count = _append_typical(out, count, typical, time, origin + end + 1)
    for row in range(count):
        out[row, DEPARTURE] -= origin
        out[row, ARRIVAL] -= origin
    return count


@kernel
def _append_typical(
    out: Float64Table, count: int, typical: Float64Table, start: float, end: float
) -> int:
    if start >= end:
        return count
    if count > 0:
        level = out[count - 1, ARRIVAL]
        start = min(max(invert(typical, level), start + _RAMP_S), end)
    return append_part(out, count, typical, start, end)


@kernel
def unpack(
    shortcuts: Shortcuts,
    patch: Patch,
    timing: Timing,
    shortcut: int,
    time: float,
    stack: Int32Array,
    size: int,
) -> int:
    """Pushes the shortcut's best path at this time onto the stack, as `unpack_path` does."""
    pieces, origin = patch.pieces, timing.origin
    piece = piece_at(patch, shortcut, steady_since(timing), origin + time)
    if piece != NO_PIECE and origin + time <= pieces.end[piece]:
        phase = (origin + time - pieces.start[piece]) / pieces.span_s[piece]
        return unpack_path(pieces.unpacking, pieces.first_record[piece], phase, stack, size)
    record = shortcuts.first_record[shortcut]
    return unpack_path(
        shortcuts.unpacking, record, phase_of(shortcuts, shortcut, time), stack, size
    )
