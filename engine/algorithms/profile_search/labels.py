"""Sets and improves the labels of a profile search, by linking and merging functions."""

from engine.algorithms.overlay.shortcuts import CONGESTION_CAP
from engine.algorithms.profile_search.linking import link_with_arc
from engine.algorithms.profile_search.state import ProfileSearch
from engine.algorithms.search.query_graph import is_fixed
from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import kernel
from engine.core.ttf.bucket_bounds import bound_by_bucket
from engine.core.ttf.drop_points import thin
from engine.core.ttf.evaluate import (
    ARRIVAL,
    constant,
    cut,
    delay,
    duration_range,
    require_room,
    reverse,
)
from engine.core.ttf.link import link
from engine.core.ttf.merge import END, START, splice, splice_choices, winning_spans

# A gain must clearly exceed what thinning can cause, or two labels could chase each other.
_GAIN_OVER_TOLERANCE = 2.0
_GROWTH_BEFORE_THINNING = 1.5
_SLIVER_S = 1e-4
_SHORTEST_GAP = 3  # Fewer hopeless buckets are cheaper to link than to leave out


@kernel
def label_source(search: ProfileSearch, source: int) -> None:
    """Gives the source the function that takes no time."""
    free = search.points[search.used :]
    _keep_label(search, source, free[: constant(search.start, search.end, 0.0, free)])
    _bound_label(search, source, 0, search.label_lower.shape[1])
    search.thin_size[source] = 2


@kernel
def label_head(search: ProfileSearch, arc: int) -> None:
    """Gives the arc's head its first label."""
    subgraph, free = search.subgraph, search.points[search.used :]
    tail, head = subgraph.arc_tail[arc], subgraph.arc_head[arc]
    so_far = search.points[search.label_first[tail] :][: search.label_size[tail]]
    _keep_label(search, head, free[: _link_arc(search, so_far, arc, free)])
    if is_fixed(search.query_graph, subgraph.original_arc[arc]):
        seconds = subgraph.arc_least_s[arc]
        for bounds in (search.label_lower, search.label_upper):
            before, after = bounds[tail], bounds[head]
            for bucket in range(len(after)):
                after[bucket] = before[bucket] + seconds
    else:
        _bound_label(search, head, 0, search.label_lower.shape[1])
    search.thin_size[head], free = search.thin_size[tail], search.points[search.used :]
    require_room(free, 1)
    free[0, 0], free[0, 1] = search.start, arc
    _keep_choices(search, head, free[:1])


@kernel
def improve_head(search: ProfileSearch, arc: int) -> bool:
    """Merges the path by this arc into its head's label. Returns whether that improved.

    It links and merges only in the runs of buckets where `bounds` leave the arc a chance.
    """
    points, tail, head = search.points, search.subgraph.arc_tail[arc], search.subgraph.arc_head[arc]
    so_far = points[search.label_first[tail] :][: search.label_size[tail]]
    best = points[search.label_first[head] :][: search.label_size[head]]
    free = points[search.used :]
    eighth = len(free) // 8
    candidate, spans, free = free[: 3 * eighth], free[3 * eighth : 4 * eighth], free[4 * eighth :]
    gain, cap_s = _GAIN_OVER_TOLERANCE * search.tolerance, CONGESTION_CAP * search.least_s[head]
    size = span_count = 0
    first, after = _next_run(search, head, 0)
    while first < after:
        start, end = search.start + first * search.bucket_s, search.start + after * search.bucket_s
        end = search.end if after == search.label_upper.shape[1] else end
        part = candidate[size:]
        part = part[: _link_arc(search, free[: cut(so_far, start, end, free)], arc, part)]
        found = winning_spans(
            free[: cut(best, start, end, free)], part, gain, cap_s, spans[span_count:]
        )
        if search.query_graph.is_reversed:
            found = _drop_slivers(spans[span_count : span_count + found])
        size, span_count = size + len(part) * (found > 0), span_count + found
        first, after = _next_run(search, head, after)
    if span_count > 0:
        require_room(candidate, len(best) + size + 4 * span_count + 3)  # The label moves there
        _merge(search, arc, best, candidate[:size], spans[:span_count], free)
    return span_count > 0


@kernel
def _drop_slivers(spans: Float64Table) -> int:
    """Removes the spans that are only as wide as rounding, and returns how many are left.

    In a reversed function a wait is a jump, at the same time on every path that shares the wait.
    Rounding smears it, so that even a cycle seems to win hours there, and the search never ends.
    """
    count = 0
    for span in range(len(spans)):
        if spans[span, END] - spans[span, START] > _SLIVER_S:
            spans[count, START], spans[count, END] = spans[span, START], spans[span, END]
            count += 1
    return count


@kernel
def _next_run(search: ProfileSearch, head: int, first: int) -> tuple[int, int]:
    """Returns the next range of buckets in which the candidate may beat the head's label."""
    bounds, upper = search.bounds, search.label_upper[head]
    while first < len(upper) and bounds[first] >= upper[first]:
        first += 1
    after = bucket = first
    while bucket < min(after + _SHORTEST_GAP, len(upper)):
        after = bucket + 1 if bounds[bucket] < upper[bucket] else after
        bucket += 1
    return first, after


@kernel
def _merge(
    search: ProfileSearch,
    arc: int,
    best: Float64Table,
    candidate: Float64Table,
    spans: Float64Table,
    free: Float64Table,
) -> None:
    """Replaces the head's label and its parent by the candidate's within the spans."""
    head, buckets = search.subgraph.arc_head[arc], search.label_upper.shape[1]
    merged = free[: splice(best, candidate, spans, free)]
    free = free[len(merged) :]
    choices = search.points[search.choice_first[head] :][: search.choice_size[head]]
    choices = free[: splice_choices(choices, arc, spans, search.end, free)]
    _keep_label(search, head, merged)
    for span in range(len(spans)):
        first = max(int((spans[span, START] - search.start) / search.bucket_s - 1e-6), 0)
        after = int((spans[span, END] - search.start) / search.bucket_s) + 1
        _bound_label(search, head, first, min(after, buckets))
    _keep_choices(search, head, choices)


@kernel
def _link_arc(search: ProfileSearch, so_far: Float64Table, arc: int, out: Float64Table) -> int:
    """Extends a function by one of the subgraph's arcs."""
    original = search.subgraph.original_arc[arc]
    if is_fixed(search.query_graph, original):
        return delay(so_far, search.subgraph.arc_least_s[arc], out)
    if search.arc_size[arc] > 0 and so_far[-1, ARRIVAL] <= search.prepared_until:
        return link(so_far, search.points[search.arc_first[arc] :][: search.arc_size[arc]], out)
    return link_with_arc(search.query_graph, so_far, original, search.tolerance, out)


@kernel
def thin_label(search: ProfileSearch, vertex: int) -> None:
    """Drops points from the vertex's label, if it has grown much since that was last done."""
    size = search.label_size[vertex]
    if size > _GROWTH_BEFORE_THINNING * search.thin_size[vertex] and search.tolerance > 0:
        label = search.points[search.label_first[vertex] :][:size]
        if search.query_graph.is_reversed:  # Thinning must see the jumps to keep them
            reverse(label)
        size = thin(label, search.tolerance, CONGESTION_CAP * search.least_s[vertex], label)
        if search.query_graph.is_reversed:
            reverse(label[:size])
        search.label_size[vertex] = search.thin_size[vertex] = size


@kernel
def _keep_label(search: ProfileSearch, vertex: int, label: Float64Table) -> None:
    """Copies a function to the used part of `points`, as the vertex's label."""
    search.label_first[vertex], search.label_size[vertex] = search.used, len(label)
    kept = search.points[search.used :][: len(label)]
    search.used += delay(label, 0.0, kept)
    search.label_least_s[vertex], search.label_most_s[vertex] = duration_range(kept)


@kernel
def _bound_label(search: ProfileSearch, vertex: int, first: int, after: int) -> None:
    """Renews the label's bounds in a range of buckets."""
    label = search.points[search.label_first[vertex] :][: search.label_size[vertex]]
    lower, upper = search.label_lower[vertex, first:after], search.label_upper[vertex, first:after]
    bound_by_bucket(label, search.start + first * search.bucket_s, search.bucket_s, lower, upper)


@kernel
def _keep_choices(search: ProfileSearch, vertex: int, choices: Float64Table) -> None:
    search.choice_first[vertex], search.choice_size[vertex] = search.used, len(choices)
    search.used += delay(choices, 0.0, search.points[search.used :])
