"""Each stored shortcut against a plain search inside its cell."""

from heapq import heappop, heappush

import numpy as np
import pytest

from engine.algorithms.overlay.shortcuts import shortcut_arrival, shortcut_departure
from engine.algorithms.search.paths import begin_with, drive, new_path
from engine.algorithms.search.query_graph import true_arrival
from tests.harness.subject import router_of


def arrivals_within(query_graph, inside, entry, time):
    graph, arrivals, queue = query_graph.graph, {}, [(time, entry)]
    while queue:
        time, vertex = heappop(queue)
        if vertex not in arrivals:
            arrivals[vertex] = time
            for edge in range(*graph.first_out[vertex : vertex + 2]) if inside[vertex] else ():
                heappush(queue, (true_arrival(query_graph, edge, time), int(graph.edge_head[edge])))
    return arrivals


def rows_of(cells):
    for level in range(1, cells.level_count + 1):
        cell_of = cells.cell_of(np.arange(len(cells.vertex_leaf)), level)
        for cell in cells.on_level(level):
            for entry in cells.entries.of(cell).tolist():
                first = cells.row_start[cells.first_row[level - 1] + entry]
                yield cell_of == cell, entry, list(enumerate(cells.exits.of(cell).tolist(), first))


@pytest.mark.parametrize("seed", range(8))
def test_shortcuts_give_the_best_time_and_a_path_that_takes_it(seed):
    index, rng = router_of(seed, (2, 5, 12), 1).index, np.random.default_rng(seed)
    query_graph, tolerance = index.query_graph("car"), 2 * index.info["epsilon"]
    graph, shortcuts, path = (
        query_graph.graph,
        query_graph.shortcuts,
        new_path(query_graph.graph.vertex_count),
    )
    checked = 0
    for inside, entry, row in 3 * list(rows_of(query_graph.cells)):
        time = rng.integers(-3, 10) * 86_400 + rng.choice(
            [rng.uniform(0, 86_400), rng.normal(29_000, 4000)]
        )
        # Beside a jump, a shortcut may answer for a departure a moment earlier or later.
        early, late = (
            arrivals_within(query_graph, inside, entry, time + shift) for shift in (-40, 40)
        )
        now = arrivals_within(query_graph, inside, entry, time)
        for shortcut, vertex in row:
            estimate = shortcut_arrival(shortcuts, shortcut, time)
            assert (estimate == np.inf) == (vertex not in now)
            if vertex not in now or late[vertex] - early[vertex] > 120:
                continue
            best_s = pytest.approx(now[vertex] - time, rel=tolerance, abs=1e-3)
            assert estimate - time == best_s
            assert (
                shortcut_departure(
                    shortcuts, shortcut, estimate + tolerance * (estimate - time) + 1e-3
                )
                >= time
            )
            begin_with(path, ~shortcut)
            assert drive(query_graph, path, time) - time == best_s
            edges = path.arcs[: path.count]
            assert [entry, *graph.edge_head[edges]] == [*graph.edge_tail[edges], vertex]
            checked += 1
    assert checked > 10
