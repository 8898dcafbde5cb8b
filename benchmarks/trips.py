"""Trips to time: at random, an hour long, or by Dijkstra rank."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from engine import Location, NoRouteError, Options, Router
from engine.algorithms.astar.query import bounded_search
from engine.core.base.arrays import Float64Array, Int64Array
from engine.network.graph.graph import vertex_roads
from engine.network.graph.virtual_edges import FORWARD, NO_SNAP
from engine.queries.locations.locate import snap_locations

Trip = tuple[list[Location], datetime]
SUNDAY = datetime(2027, 1, 10)  # In the index's zone
WEEK_S = 7 * 86_400
LEAST_RANK = 6  # As a power of two


def random_trips(
    router: Router, count: int, start: datetime = SUNDAY, span_s: int = WEEK_S
) -> list[Trip]:
    """Between junctions that are joined, at any second of the span."""
    rng, roads, trips = np.random.default_rng(1), router.index.topology.roads, list[Trip]()
    junctions = roads.node_id[np.unique(roads.road_tails())]
    while len(trips) < count:
        ends = [Location(node=int(node)) for node in rng.choice(junctions, 2, replace=False)]
        try:
            router.route(ends, depart_at=SUNDAY, options=Options(live=False))
        except NoRouteError:
            continue
        trips.append((ends, start + timedelta(seconds=int(rng.integers(span_s)))))
    return trips


def hour_trips(router: Router, trips: list[Trip]) -> list[Trip]:
    """From the same origins to the first junction an hour away, if there is one."""
    return [
        ([origin, Location(node=int(nodes[position]))], at)
        for origin, at, nodes, durations_s in _settled(router, trips)
        if (position := np.searchsorted(durations_s, 3600)) < len(nodes)
    ]


def ranked_trips(router: Router, trips: list[Trip]) -> dict[int, list[Trip]]:
    """By k: from the same origins to the vertex that Dijkstra settles as the 2^k-th."""
    by_rank: dict[int, list[Trip]] = {}
    for origin, at, nodes, _ in _settled(router, trips):
        for power in range(LEAST_RANK, (len(nodes) - 1).bit_length()):
            by_rank.setdefault(power, []).append(
                ([origin, Location(node=int(nodes[1 << power]))], at)
            )
    return by_rank


def _settled(
    router: Router, trips: list[Trip]
) -> Iterator[tuple[Location, datetime, Int64Array, Float64Array]]:
    roads = router.index.topology.roads
    with router.lend(Options()) as workspace:
        vertex_node = roads.node_id[roads.road_heads()[vertex_roads(workspace.query_graph.graph)]]
        for (origin, _), at in trips:
            snap_locations(workspace, [origin])
            time = workspace.start_at(at.replace(tzinfo=workspace.zone).timestamp())
            bounded_search(workspace.astar(), 0, NO_SNAP, FORWARD, time, np.inf)
            search = workspace.astar().main.search
            reached = search.reached[: search.reached_count]
            order = reached[np.argsort(search.label[reached])]
            yield origin, at, vertex_node[order], search.label[order] - time
