"""Leaves out the roads that a line only crosses, or enters only by its error."""

import numpy as np

from engine.algorithms.map_matching.drawn_lines.steps import Steps
from engine.core.base.arrays import Int32Array, Int64Array

_SHORTEST_PART_M = 60.0  # Of a line that is only partly on the roads
_LEAST_SLACK_M, _MOST_SLACK_M = 8.0, 30.0


def is_followed(run: Steps, is_whole_line: bool) -> bool:
    """Returns whether the line runs along these roads, and does not merely cross them."""
    line_m, driven_m = run.table["length_m"].sum(), run.pieces["length_m"].sum()
    return bool(driven_m > 0.5 * line_m and (is_whole_line or driven_m >= _SHORTEST_PART_M))


def trimmed_segments(run: Steps, segment_road: Int32Array, shift_m: float) -> Int64Array:
    """Returns a run's segments, less a road and a segment at each end if little of it is covered.

    The segment that is covered furthest always stays.
    """
    error_m = shift_m + 2 * float(np.median(run.table["offset_m"]))
    slack_m = min(_LEAST_SLACK_M + error_m, _MOST_SLACK_M)
    firsts = np.flatnonzero(np.diff(run.pieces["segment"], prepend=-1))
    segments = run.pieces["segment"][firsts]
    length_m, share = (np.add.reduceat(run.pieces[name], firsts) for name in ("length_m", "share"))
    kept, longest = np.arange(len(segments)), length_m.argmax()
    for _ in range(2):
        for keys in (segment_road[segments], segments):
            first = kept[np.logical_and.accumulate(keys[kept] == keys[kept[0]])]
            is_covered = length_m[first].sum() >= slack_m or (share[first] > 0.5).all()
            if not is_covered and longest not in first:
                kept = kept[len(first) :]
        kept = kept[::-1]
    return np.asarray(segments[kept])
