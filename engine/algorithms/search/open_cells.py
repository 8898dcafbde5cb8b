"""Opens the cells whose shortcuts may be wrong, since a rule in them is not customized.

Mostly they are too fast, which the true time of a path through them shows. On a public holiday the
overlay is read for a Sunday, so they may also be too slow, and then nothing would show it.
"""

from engine.algorithms.search.labels import Search
from engine.algorithms.search.query_graph import TOO_LARGE
from engine.core.jit.kernel import kernel
from engine.network.graph.virtual_edges import FORWARD
from engine.network.restrictions.timetable import differs_from_sunday, goes_beyond_weekly
from engine.network.traffic.travel_time import Timing

_USUAL_TRIP_S = 7200.0


@kernel
def open_unpatched_cells(search: Search, start: float, end: float) -> bool:
    """Opens the cells with a rule between the two times that neither overlay nor patch has.

    Returns whether there are any.
    """
    open_cells_with_sunday_rules(search)
    coverage, leaf_cell = search.query_graph.patch.coverage, search.query_graph.cells.leaf_cell
    found = _open_uncustomized_cells(search, start, end, False)
    origin = search.query_graph.timing.origin
    start, end = start + origin, end + origin
    for row in range(len(coverage.leaf)):
        if coverage.start[row] <= end and start < coverage.end[row]:
            is_beyond = start < coverage.patched_from or (
                min(coverage.end[row], end) > coverage.patched_until[row]
            )
            for cell in leaf_cell[coverage.leaf[row]]:
                if is_beyond or coverage.cell_is_pending[cell]:
                    search.cell_mark[cell], found = search.number, True
    return found


@kernel
def open_cells_with_sunday_rules(search: Search) -> None:
    """On a public holiday, opens the cells with a rule that holds on Sundays but not on this day.

    It looks at all of the day that the search can reach. The other cells' shortcuts are then lower
    bounds.
    """
    timing, time = search.query_graph.timing, search.direction * search.first_label
    if timing.holiday_shift_s == 0:
        return
    if search.direction == FORWARD:
        _open_uncustomized_cells(search, time, timing.steady_until, True)
    else:
        _open_uncustomized_cells(search, timing.steady_from, time, True)


@kernel
def _open_uncustomized_cells(search: Search, start: float, end: float, too_slow: bool) -> bool:
    """Opens the cells that are too slow between the two times, or else those that are too fast."""
    uncustomized, is_wrong, found = search.query_graph.uncustomized, False, False
    for row in range(len(uncustomized.leaf)):
        cause = uncustomized.cause[row]
        if row == 0 or cause != uncustomized.cause[row - 1]:
            is_wrong = _is_wrong(search.query_graph.timing, cause, start, end, too_slow)
        if is_wrong:
            for cell in search.query_graph.cells.leaf_cell[uncustomized.leaf[row]]:
                search.cell_mark[cell], found = search.number, True
    return found


@kernel
def _is_wrong(timing: Timing, cause: int, start: float, end: float, too_slow: bool) -> bool:
    """Returns whether a rule or a size limit makes shortcuts too slow, or else too fast."""
    if cause == TOO_LARGE:
        return not too_slow
    timetable, origin, shift = timing.timetable, timing.origin, timing.holiday_shift_s
    if shift == 0:
        return goes_beyond_weekly(timetable, cause, origin, start, end)
    start, end = max(start, timing.steady_from), min(end + 1, timing.steady_until)
    return differs_from_sunday(timetable, cause, origin, shift, start, end, too_slow)


@kernel
def open_cells_for_usual_trip(search: Search) -> None:
    """Opens those cells for two hours, where the trip's duration is not yet known.

    For a longer trip, the check of its true time shows if that was too little.
    """
    time = search.direction * search.first_label
    if search.direction == FORWARD:
        open_unpatched_cells(search, time, time + _USUAL_TRIP_S)
        return
    patched_from = (
        search.query_graph.patch.coverage.patched_from - search.query_graph.timing.origin + 1
    )
    start = time - _USUAL_TRIP_S
    open_unpatched_cells(search, patched_from if start < patched_from < time else start, time)
