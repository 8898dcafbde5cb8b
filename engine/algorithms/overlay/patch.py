"""The patch: pieces of functions that stand in for shortcuts while live traffic changes them.

Live traffic only ever slows a road. So wherever the patch has nothing, the overlay's own times are
still lower bounds, and a search can tell from the true time of its path whether it missed anything.
All times here are seconds since 1970.
"""

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int32Array, Int64Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline

NO_PIECE = -1


class Pieces(Bundle):
    """Functions and paths of shortcuts, each for the departures from its `start` to its `end`.

    The phases in a piece's unpacking data count from `start` over `span_s`.
    """

    shortcut: Int32Array
    start: Float64Array
    end: Float64Array
    span_s: Float64Array
    first_point: Int64Array
    point_count: Int32Array
    first_record: Int64Array
    points: Float64Table
    unpacking: Int64Array


class Coverage(Bundle):
    """Where and when live rules hold, and how far the pieces account for them."""

    leaf: Int32Array
    start: Float64Array
    end: Float64Array
    patched_until: Float64Array
    patched_from: float  # For all rules: trips that leave earlier are not accounted for
    cell_is_pending: BoolArray


class Patch(Bundle):
    pieces: Pieces  # Sorted by shortcut, then by time
    piece_after: Int32Array  # Per shortcut, one past its last piece, or 0. Empty without pieces
    coverage: Coverage


def blank_pieces(count: int = 0, room: int = 0) -> Pieces:
    return Pieces(
        shortcut=np.zeros(count, np.int32),
        start=np.zeros(count),
        end=np.zeros(count),
        span_s=np.zeros(count),
        first_point=np.zeros(count, np.int64),
        point_count=np.zeros(count, np.int32),
        first_record=np.zeros(count, np.int64),
        points=np.empty((room, 2)),
        unpacking=np.empty(room, np.int64),
    )


def joined_pieces(parts: list[Pieces]) -> Pieces:
    """Concatenates pieces, and sorts them by shortcut and time."""
    parts = [blank_pieces(), *(part for part in parts if len(part.shortcut))]
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in Pieces.field_types
    }
    counts = [len(part.shortcut) for part in parts]
    for offsets, pool in (("first_point", "points"), ("first_record", "unpacking")):
        sizes = np.array([len(getattr(part, pool)) for part in parts])
        columns[offsets] += np.repeat(np.cumsum(sizes) - sizes, counts)
    order = np.lexsort((columns["start"], columns["shortcut"]))
    for name in columns.keys() - {"points", "unpacking"}:
        columns[name] = columns[name][order]
    return Pieces(**columns)


def patch_of(pieces: Pieces, coverage: Coverage, shortcut_count: int) -> Patch:
    piece_after = np.zeros(shortcut_count if len(pieces.shortcut) else 0, np.int32)
    is_last = np.diff(pieces.shortcut, append=-1) != 0
    piece_after[pieces.shortcut[is_last]] = np.flatnonzero(is_last) + 1
    return Patch(pieces=pieces, piece_after=piece_after, coverage=coverage)


NO_COVERAGE = Coverage(
    leaf=np.zeros(0, np.int32),
    start=np.zeros(0),
    end=np.zeros(0),
    patched_until=np.zeros(0),
    patched_from=-np.inf,
    cell_is_pending=np.zeros(0, np.bool_),
)
NO_PATCH = patch_of(blank_pieces(), NO_COVERAGE, 0)


@kernel_inline
def is_patched(patch: Patch, shortcut: int) -> bool:
    return shortcut < len(patch.piece_after) and patch.piece_after[shortcut] > 0


@kernel
def piece_at(patch: Patch, shortcut: int, since: float, instant: float) -> int:
    """Returns the shortcut's last piece that has started by the instant, even if it has ended.

    It is NO_PIECE if none has started from `since` on.
    """
    if not is_patched(patch, shortcut):
        return NO_PIECE
    pieces, piece = patch.pieces, patch.piece_after[shortcut] - 1
    while piece >= 0 and pieces.shortcut[piece] == shortcut:
        if pieces.start[piece] <= instant:
            return int(piece) if pieces.start[piece] >= since else NO_PIECE
        piece -= 1
    return NO_PIECE
