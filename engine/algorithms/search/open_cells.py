"""Opens the cells whose shortcuts may be too fast, since a rule in them is not customized."""

from engine.algorithms.search.labels import Search
from engine.algorithms.search.query_graph import TOO_LARGE
from engine.core.jit.kernel import kernel
from engine.network.graph.virtual_edges import FORWARD
from engine.network.restrictions.timetable import goes_beyond_weekly

_USUAL_TRIP_S = 7200.0


@kernel
def open_unpatched_cells(search: Search, start: float, end: float) -> bool:
    """Opens the cells with a rule between the two times that neither overlay nor patch has.

    Returns whether there are any.
    """
    coverage, leaf_cell = search.query_graph.patch.coverage, search.query_graph.cells.leaf_cell
    found, origin = _open_uncustomized_cells(search, start, end), search.query_graph.timing.origin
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
def _open_uncustomized_cells(search: Search, start: float, end: float) -> bool:
    """Opens the cells with a dated rule between the two times, or a size limit that binds."""
    uncustomized, timing, holds, found = (
        search.query_graph.uncustomized,
        search.query_graph.timing,
        False,
        False,
    )
    for row in range(len(uncustomized.leaf)):
        cause = uncustomized.cause[row]
        if row == 0 or cause != uncustomized.cause[row - 1]:
            holds = cause == TOO_LARGE or goes_beyond_weekly(
                timing.timetable, cause, timing.origin, start, end
            )
        if holds:
            for cell in search.query_graph.cells.leaf_cell[uncustomized.leaf[row]]:
                search.cell_mark[cell], found = search.number, True
    return found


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
