"""Profile search: the best arrival at each vertex for every departure in a window.

Labels are corrected in sweeps over the vertices, nearest first. A vertex takes in all that has
changed before it and is simplified once, so most labels are final after the first sweep.
"""

from engine.arrays import Float64Table, Int32Array
from engine.functions.envelope import envelope
from engine.functions.link import link
from engine.functions.merge import splice, splice_choices, winning_spans
from engine.functions.polyline import ARRIVAL, constant, delay, duration_range, require_room
from engine.functions.thin import thin
from engine.jit import kernel
from engine.profiles.pruning import bound_from_source, bound_to_targets, may_be_of_use, may_improve
from engine.profiles.state import CONGESTION_CAP, NO_GOAL, ProfileSearch
from engine.search.network import is_fixed, link_item

# A gain must clearly exceed what simplifying can cause, or two labels could chase each other.
_GAIN_OVER_TOLERANCE = 2.0
_GROWTH_BEFORE_SIMPLIFYING = 1.5


@kernel
def search_profiles(search: ProfileSearch, source: int, targets: Int32Array) -> None:
    """Afterwards the targets' labels are final. With a goal, that is the only target."""
    free = search.points[search.prepared_rows :]
    for vertex in range(len(search.label_size)):
        search.label_size[vertex] = search.choice_size[vertex] = 0
    search.used, search.simple_size[source] = search.prepared_rows, 2
    _keep_label(search, source, free[: constant(search.start, search.end, 0.0, free)])
    reached = bound_from_source(search, source)
    if search.goal != NO_GOAL and not _follow_fastest_path(search, reached):
        return
    bound_to_targets(search, targets)
    for vertex in range(len(search.label_size)):
        if search.label_size[vertex] > 0:
            _announce(search, vertex)
    changed = True
    while changed:
        changed = False
        for vertex in search.order[1:reached]:
            if search.is_due[vertex] and _take_in(search, vertex):
                _tidy(search, vertex)
                _announce(search, vertex)
                changed = True


@kernel
def _take_in(search: ProfileSearch, vertex: int) -> bool:
    search.is_due[vertex], improved = False, False
    first, end = search.subgraph.incoming.first[vertex], search.subgraph.incoming.first[vertex + 1]
    for position in range(first - 1, end):
        arc = _likeliest_arc(search, vertex) if position < first else position
        if arc >= 0 and search.arc_is_due[arc]:
            search.arc_is_due[arc] = False
            improved |= may_improve(search, arc) and _relax(search, arc)
    return improved


@kernel
def _likeliest_arc(search: ProfileSearch, vertex: int) -> int:
    """The due arc with the least bound. Taken first, it lets most of the others be pruned."""
    subgraph, likeliest, least = search.subgraph, -1, 1e300
    for arc in range(subgraph.incoming.first[vertex], subgraph.incoming.first[vertex + 1]):
        if search.arc_is_due[arc]:
            tail = subgraph.arc_tail[arc]
            bound = search.label_least_s[tail] + subgraph.arc_least_s[arc]
            if bound < least:
                likeliest, least = arc, bound
    return likeliest


@kernel
def _follow_fastest_path(search: ProfileSearch, reached: int) -> bool:
    """Gives the goal a first label, which bounds the rest of the search. False if it is cut off."""
    subgraph, least_s, arcs = search.subgraph, search.least_s, search.spare_order
    vertex, count = search.goal, 0
    if least_s[vertex] > 1e300:
        return False
    rank = search.simple_size  # Free until labels are made
    for position in range(1, reached):
        rank[search.order[position]] = position + 2
    while vertex != search.order[0]:
        for arc in range(subgraph.incoming.first[vertex], subgraph.incoming.first[vertex + 1]):
            tail = subgraph.arc_tail[arc]
            is_tight = least_s[tail] + subgraph.arc_least_s[arc] == least_s[vertex]
            if is_tight and rank[tail] < rank[vertex]:
                arcs[count], vertex = arc, tail
                count += 1
                break
    for position in range(count - 1, -1, -1):
        _relax(search, arcs[position])
        _tidy(search, subgraph.arc_head[arcs[position]])
    search.most_s[search.goal] = max(search.label_most_s[search.goal], least_s[search.goal])
    return True


@kernel
def _announce(search: ProfileSearch, vertex: int) -> None:
    subgraph = search.subgraph
    for position in range(subgraph.outgoing.first[vertex], subgraph.outgoing.first[vertex + 1]):
        arc = subgraph.outgoing.item[position]
        if may_be_of_use(search, arc) and subgraph.arc_head[arc] != search.order[0]:
            search.arc_is_due[arc] = search.is_due[subgraph.arc_head[arc]] = True


@kernel
def _relax(search: ProfileSearch, arc: int) -> bool:
    subgraph, points = search.subgraph, search.points
    tail, head = subgraph.arc_tail[arc], subgraph.arc_head[arc]
    free = points[search.used :]
    candidate = free[: _link_arc(search, arc, free)]
    free = free[len(candidate) :]
    if search.label_size[head] == 0:
        require_room(free, 1)
        free[0, 0], free[0, 1] = search.start, arc
        search.simple_size[head] = search.simple_size[tail]
        _keep_label(search, head, candidate)
        _keep_choices(search, head, free[:1])
        return True
    best = points[search.label_first[head] :][: search.label_size[head]]
    gain, cap_s = _GAIN_OVER_TOLERANCE * search.tolerance, CONGESTION_CAP * search.least_s[head]
    spans = free[: winning_spans(best, candidate, gain, cap_s, free)]
    if len(spans) == 0:
        return False
    free = free[len(spans) :]
    merged = free[: splice(best, candidate, spans, free)]
    free = free[len(merged) :]
    choices = points[search.choice_first[head] :][: search.choice_size[head]]
    choices = free[: splice_choices(choices, arc, spans, search.end, free)]
    _keep_label(search, head, merged)
    _keep_choices(search, head, choices)
    return True


@kernel
def _link_arc(search: ProfileSearch, arc: int, out: Float64Table) -> int:
    tail, item = search.subgraph.arc_tail[arc], search.subgraph.arc_item[arc]
    so_far = search.points[search.label_first[tail] :][: search.label_size[tail]]
    if is_fixed(search.network, item):
        return delay(so_far, search.subgraph.arc_least_s[arc], out)
    if search.arc_size[arc] > 0 and so_far[-1, ARRIVAL] <= search.prepared_until:
        return link(so_far, search.points[search.arc_first[arc] :][: search.arc_size[arc]], out)
    return link_item(search.network, so_far, item, search.tolerance, out)


@kernel
def _tidy(search: ProfileSearch, vertex: int) -> None:
    size = search.label_size[vertex]
    if size > _GROWTH_BEFORE_SIMPLIFYING * search.simple_size[vertex] and search.tolerance > 0:
        label, free = (
            search.points[search.label_first[vertex] :][:size],
            search.points[search.used :],
        )
        cap_s = CONGESTION_CAP * search.least_s[vertex]
        size = thin(label, search.tolerance, cap_s, free)
        search.label_first[vertex], search.label_size[vertex] = search.used, size
        search.simple_size[vertex] = size
        search.used += size


@kernel
def _keep_label(search: ProfileSearch, vertex: int, label: Float64Table) -> None:
    search.label_first[vertex], search.label_size[vertex] = search.used, len(label)
    kept = search.points[search.used :][: len(label)]
    search.used += delay(label, 0.0, kept)
    search.label_least_s[vertex], search.label_most_s[vertex] = duration_range(kept)
    lower, upper = search.label_lower[vertex], search.label_upper[vertex]
    envelope(kept, search.start, search.bucket_s, lower, upper)


@kernel
def _keep_choices(search: ProfileSearch, vertex: int, choices: Float64Table) -> None:
    search.choice_first[vertex], search.choice_size[vertex] = search.used, len(choices)
    search.used += delay(choices, 0.0, search.points[search.used :])
