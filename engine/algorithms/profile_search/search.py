"""The main loop of a profile search.

Labels are corrected in sweeps over the vertices, nearest first. A vertex relaxes all incoming arcs
whose tails have changed, and is then thinned once, so most labels are final after the first sweep.
"""

from engine.algorithms.profile_search.labels import (
    improve_head,
    label_head,
    label_source,
    thin_label,
)
from engine.algorithms.profile_search.pruning import (
    bound_from_source,
    bound_to_targets,
    may_be_of_use,
    may_improve,
)
from engine.algorithms.profile_search.state import NO_GOAL, ProfileSearch
from engine.core.base.arrays import Int32Array
from engine.core.jit.kernel import entry_kernel, kernel


@entry_kernel("query")
def search_profiles(search: ProfileSearch, source: int, targets: Int32Array) -> None:
    """Computes the targets' functions from the source.

    `search.goal`, if set, is the only target, and turns on pruning against its label.
    """
    for vertex in range(len(search.label_size)):
        search.label_size[vertex] = search.choice_size[vertex] = 0
    search.used = search.prepared_rows
    label_source(search, source)
    reached = bound_from_source(search, source)
    if search.goal != NO_GOAL and not _label_fastest_path(search, reached):
        return
    bound_to_targets(search, targets)
    for vertex in range(len(search.label_size)):
        if search.label_size[vertex] > 0:
            _mark_outgoing_due(search, vertex)
    changed = True
    while changed:
        changed = False
        for vertex in search.order[1:reached]:
            if search.is_due[vertex] and _relax_incoming(search, vertex):
                thin_label(search, vertex)
                _mark_outgoing_due(search, vertex)
                changed = True


@kernel
def _relax_incoming(search: ProfileSearch, vertex: int) -> bool:
    """Relaxes the vertex's due arcs, the likeliest first. Returns whether its label improved."""
    search.is_due[vertex], improved = False, False
    first, end = search.subgraph.incoming.first[vertex], search.subgraph.incoming.first[vertex + 1]
    for position in range(first - 1, end):
        arc = _likeliest_arc(search, vertex) if position < first else position
        if arc >= 0 and search.arc_is_due[arc]:
            search.arc_is_due[arc] = False
            if not may_improve(search, arc):
                continue
            if search.label_size[vertex] == 0:
                label_head(search, arc)
                improved = True
            else:
                improved |= improve_head(search, arc)
    return improved


@kernel
def _likeliest_arc(search: ProfileSearch, vertex: int) -> int:
    """Returns the due arc with the least bound. Taken first, it lets most others be pruned."""
    subgraph, likeliest, least = search.subgraph, -1, 1e300
    for arc in range(subgraph.incoming.first[vertex], subgraph.incoming.first[vertex + 1]):
        if search.arc_is_due[arc]:
            tail = subgraph.arc_tail[arc]
            bound = search.label_least_s[tail] + subgraph.arc_least_s[arc]
            if bound < least:
                likeliest, least = arc, bound
    return likeliest


@kernel
def _label_fastest_path(search: ProfileSearch, reached: int) -> bool:
    """Labels the path that is fastest without traffic, which bounds the rest of the search.

    Returns False if the goal cannot be reached.
    """
    subgraph, least_s, arcs = search.subgraph, search.least_s, search.path_arcs
    vertex, count = search.goal, 0
    if least_s[vertex] > 1e300:
        return False
    position_of = search.position  # Breaks ties along arcs that take no time
    for position in range(reached):
        position_of[search.order[position]] = position
    while vertex != search.order[0]:
        for arc in range(subgraph.incoming.first[vertex], subgraph.incoming.first[vertex + 1]):
            tail = subgraph.arc_tail[arc]
            is_tight = least_s[tail] + subgraph.arc_least_s[arc] == least_s[vertex]
            if is_tight and position_of[tail] < position_of[vertex]:
                arcs[count], vertex = arc, tail
                count += 1
                break
    for position in range(count - 1, -1, -1):
        label_head(search, arcs[position])
        thin_label(search, subgraph.arc_head[arcs[position]])
    search.most_s[search.goal] = max(search.label_most_s[search.goal], least_s[search.goal])
    return True


@kernel
def _mark_outgoing_due(search: ProfileSearch, vertex: int) -> None:
    """Marks the arcs from a vertex whose label has changed, so that they are relaxed again."""
    subgraph = search.subgraph
    for position in range(subgraph.outgoing.first[vertex], subgraph.outgoing.first[vertex + 1]):
        arc = subgraph.outgoing.item[position]
        if may_be_of_use(search, arc) and subgraph.arc_head[arc] != search.order[0]:
            search.arc_is_due[arc] = search.is_due[subgraph.arc_head[arc]] = True
