"""Finds which shortcuts of a cell live traffic can change, and for which departures."""

import numpy as np

from engine.algorithms.overlay.shortcuts import Shortcuts, phase_in, shortcut_departure
from engine.algorithms.overlay.unpacking import LAST_PHASE, NO_RECORD, read_choice
from engine.algorithms.profile_search.subgraph import Subgraph
from engine.algorithms.search.query_graph import QueryGraph, true_departure
from engine.core.base.arrays import BoolArray, Float64Array, Int64Array
from engine.core.jit.kernel import entry_kernel, kernel
from engine.core.structures.csr import first_at_least
from engine.core.structures.heap import Heap, pop, push

_MOST_RECORDS = 200_000  # Beyond this, searching a shortcut again is cheaper than reading its paths


@kernel
def _is_among(arcs: Int64Array, original: int) -> bool:
    position = first_at_least(arcs, original)
    return position < len(arcs) and arcs[position] == original


@entry_kernel("patch")
def find_affected_shortcuts(
    shortcuts: Shortcuts,
    ids: Int64Array,
    changed: Int64Array,
    start: float,
    end: float,
    scratch: Int64Array,
    is_affected: BoolArray,
) -> None:
    """Marks the shortcuts whose typical best paths, between the two times, use a changed arc.

    Changes only slow arcs down, so every other shortcut keeps its time and its path.
    """
    stack, seen = scratch[: len(scratch) // 2], scratch[len(scratch) // 2 :]
    earliest = int(phase_in(shortcuts.period_s, start) * LAST_PHASE) - 1
    latest = earliest + 3 + int((end - start) / shortcuts.period_s * LAST_PHASE)
    if len(shortcuts.ban_intervals.of_shortcut) > 0:  # Phases then count in several periods
        earliest, latest = 0, LAST_PHASE
    for position in range(len(ids)):
        size = int(shortcuts.least_s[ids[position]] < np.inf)
        stack[0], records = shortcuts.first_record[ids[position]], 0
        while size > 0 and not is_affected[position]:
            size -= 1
            record, choice, until, since = stack[size], 0, LAST_PHASE + 1, 1
            if seen[record % len(seen)] == record * len(ids) + position + 1:
                continue
            seen[record % len(seen)] = record * len(ids) + position + 1
            while since > 0 and not is_affected[position]:
                original, tail, since = read_choice(shortcuts.unpacking, record, choice)
                if (since <= latest and until >= earliest) or since + LAST_PHASE <= latest:
                    records += 1
                    is_lost = size + 2 > len(stack) or records > _MOST_RECORDS
                    is_affected[position] = is_lost or _is_among(changed, original)
                    if tail != NO_RECORD and not is_lost:
                        stack[size], size = tail, size + 1
                    if ~original >= len(shortcuts.least_s) and not is_lost:  # A phantom
                        stack[size], size = shortcuts.first_record[~original], size + 1
                choice, until = choice + 1, since


@entry_kernel("patch")
def find_latest_departures(
    typical: QueryGraph,
    subgraph: Subgraph,
    changed: Int64Array,
    end: float,
    heap: Heap,
    latest: Float64Array,
) -> None:
    """Finds for each vertex the latest departure that can reach a changed arc before `end`."""
    for arc in range(len(subgraph.original_arc)):
        if _is_among(changed, subgraph.original_arc[arc]):
            latest[subgraph.arc_tail[arc]] = end
            push(heap, subgraph.arc_tail[arc], -end)
    while heap.size > 0:
        vertex = pop(heap)
        for arc in range(subgraph.incoming.first[vertex], subgraph.incoming.first[vertex + 1]):
            tail, original, by = subgraph.arc_tail[arc], subgraph.original_arc[arc], latest[vertex]
            if by - subgraph.arc_least_s[arc] > latest[tail]:
                if original < 0:
                    departure = shortcut_departure(typical.shortcuts, ~original, by)
                else:
                    departure = true_departure(typical, original, by)
                if departure > latest[tail]:
                    latest[tail] = departure
                    push(heap, tail, -departure)
