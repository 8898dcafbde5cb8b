"""The merge operation: the minimum of two functions over the same departures.

It has two steps, because most candidates never win, and the first step writes no function.
"""

from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import kernel
from engine.core.ttf.evaluate import (
    ARRIVAL,
    DEPARTURE,
    NOISE_S,
    append,
    append_part,
    before_row,
    require_room,
)

START, END = 0, 1
LEAST_GAIN_S = 10 * NOISE_S


@kernel
def winning_spans(
    best: Float64Table, candidate: Float64Table, tolerance: float, cap_s: float, out: Float64Table
) -> int:
    """Writes rows of a start and an end between which the candidate arrives earlier than `best`.

    A span counts only if, somewhere in it, the gain exceeds `tolerance` times the duration.
    Durations above `cap_s` count as `cap_s`.
    """
    require_room(out, len(best) + len(candidate))
    count, best_row, candidate_row = 0, 0, 0
    winning, worthwhile = False, False
    last_time, last_gain = best[0, DEPARTURE], 0.0
    while best_row < len(best) or candidate_row < len(candidate):
        # Which row comes next is unpredictable, so nothing here branches on it.
        next_best, next_candidate = (
            min(best_row, len(best) - 1),
            min(candidate_row, len(candidate) - 1),
        )
        best_time, candidate_time = best[next_best, DEPARTURE], candidate[next_candidate, DEPARTURE]
        time = min(best_time, candidate_time)
        offered = before_row(candidate, next_candidate, DEPARTURE, time)
        gain = before_row(best, next_best, DEPARTURE, time) - offered
        best_row += best_time <= candidate_time
        candidate_row += candidate_time <= best_time
        if (gain > 0) != winning:
            crossing = min(last_time + (time - last_time) * last_gain / (last_gain - gain), time)
            out[count, END if winning else START] = crossing
            count += worthwhile
            winning, worthwhile = not winning, False
        worthwhile |= gain > tolerance * max(min(offered - time, cap_s), 0.0) + LEAST_GAIN_S
        last_time, last_gain = time, gain
    if worthwhile:
        out[count, END] = last_time
    return count + worthwhile


@kernel
def splice(
    best: Float64Table, candidate: Float64Table, spans: Float64Table, out: Float64Table
) -> int:
    """Writes the function that follows the candidate within the spans, and `best` elsewhere."""
    require_room(out, len(best) + len(candidate) + 4 * len(spans) + 3)
    count, time, end = 0, best[0, DEPARTURE], best[-1, DEPARTURE]
    for span in range(len(spans)):
        if spans[span, START] > time:
            count = append_part(out, count, best, time, spans[span, START])
        time = spans[span, END]
        count = append_part(out, count, candidate, spans[span, START], time)
    if time < end:
        count = append_part(out, count, best, time, end)
        return append(out, count, end, best[-1, ARRIVAL])
    return append(out, count, end, min(best[-1, ARRIVAL], candidate[-1, ARRIVAL]))


@kernel
def splice_choices(
    choices: Float64Table, choice: float, spans: Float64Table, end: float, out: Float64Table
) -> int:
    """Does for a label's parents what `splice` does for its function.

    `choices` has rows of a time and the arc that is best from then on. Within the spans, `choice`
    takes over.
    """
    require_room(out, len(choices) + 2 * len(spans))
    count, row = 0, 0
    for span in range(len(spans)):
        while row < len(choices) and choices[row, 0] < spans[span, START]:
            count = _choose(out, count, choices[row, 0], choices[row, 1])
            row += 1
        count = _choose(out, count, spans[span, START], choice)
        while row < len(choices) and choices[row, 0] <= spans[span, END]:
            row += 1
        if spans[span, END] < end:
            count = _choose(out, count, spans[span, END], choices[row - 1, 1])
    for rest in range(row, len(choices)):
        count = _choose(out, count, choices[rest, 0], choices[rest, 1])
    return count


@kernel
def _choose(out: Float64Table, count: int, time: float, choice: float) -> int:
    if count > 0 and out[count - 1, 0] == time:
        count -= 1
    if count > 0 and out[count - 1, 1] == choice:
        return count
    out[count, 0], out[count, 1] = time, choice
    return count + 1
