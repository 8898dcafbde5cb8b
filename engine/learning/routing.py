"""Routes many trips by their ends, for their fastest paths and durations under a model."""

from functools import partial

import numpy as np

from engine.algorithms.astar.query import exact_arrival
from engine.algorithms.astar.state import AStar
from engine.algorithms.search.query_graph import stretch_length_m, stretch_of
from engine.core.base.arrays import Float32Array, Float64Array, Float64Table, Int32Array, Int64Array
from engine.core.base.scratch import Scratch, ScratchFullError
from engine.core.base.threads import on_all_cores
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel
from engine.learning.observations import Paths, join_paths, slots_of
from engine.network.snapping import snap
from engine.queries.locations.locate import snap_rows
from engine.queries.model.requests import Options
from engine.queries.vehicles.workspace import Workspace
from engine.router import Router

_TRIPS_PER_TASK = 500
_USUAL_ROADS_PER_TRIP = 100
_SNAP_RADIUS_M = 250.0
_A_SUNDAY = 1_673_136_000.0  # 8 January 2023. The index must be in UTC


class _Routes(Bundle):
    """The results for a block of trips."""

    duration_s: Float64Array  # NaN for a trip with an end near no road, infinite without a route
    first: Int64Array
    road: Int32Array
    share: Float32Array
    week_s: Float64Array


def route_trips(
    router: Router, ends: Float64Table, week_s: Float64Array
) -> tuple[Float64Array, Paths]:
    """Returns each trip's duration, and the paths of those that have one.

    `ends` has rows of both ends' longitude and latitude. `week_s` is the departure in the week.
    """

    def route_block(first: int) -> tuple[Float64Array, Paths]:
        block = slice(first, first + _TRIPS_PER_TASK)
        with router.lend(Options()) as workspace:
            routes = _route_block(workspace, ends[block], week_s[block])
        count, trips = routes.first[-1], np.arange(len(routes.duration_s))
        columns = routes.road[:count], routes.share[:count], slots_of(routes.week_s[:count])
        paths = Paths(first + trips, routes.first, *columns)
        return routes.duration_s, paths.take(np.flatnonzero(np.diff(routes.first)))

    blocks = list(on_all_cores(route_block, range(0, len(ends), _TRIPS_PER_TASK)))
    durations_s = np.concatenate([np.zeros(0), *(block[0] for block in blocks)])
    return durations_s, join_paths([block[1] for block in blocks])


def _route_block(workspace: Workspace, ends: Float64Table, week_s: Float64Array) -> _Routes:
    count = len(ends)

    def snaps() -> tuple[Int64Array, Float64Table]:
        rows = np.zeros((2 * count, snap.ROAD + 1))
        rows[:, : snap.LAT + 1] = ends.reshape(-1, 2)
        rows[:, snap.BEARING], rows[:, snap.RADIUS_M] = np.nan, _SNAP_RADIUS_M
        return np.zeros(len(rows), np.int64), rows

    def allocate(size: int) -> _Routes:
        return _Routes(
            duration_s=np.empty(count),
            first=np.zeros(count + 1, np.int64),
            road=np.empty(size, np.int32),
            share=np.empty(size, np.float32),
            week_s=np.empty(size),
        )

    _, rows = snap_rows(workspace, 2 * count, snaps)
    workspace.start_at(_A_SUNDAY)
    routes = Scratch(allocate, _USUAL_ROADS_PER_TRIP * count)
    routes.run(partial(_route_each, workspace.astar(), np.ascontiguousarray(week_s)))
    routes.buffer.duration_s[np.isnan(rows[:, snap.DISTANCE_M]).reshape(-1, 2).any(axis=1)] = np.nan
    return routes.buffer


@entry_kernel("extras")
def _route_each(astar: AStar, week_s: Float64Array, routes: _Routes) -> None:
    """Routes from snap 2k to snap 2k + 1, for each trip k."""
    query_graph, path, count = astar.main.search.query_graph, astar.path, 0
    for trip in range(len(week_s)):
        arrival = exact_arrival(astar, 2 * trip, 2 * trip + 1, week_s[trip])
        routes.duration_s[trip] = arrival - week_s[trip]
        if count + path.count + 1 > len(routes.road):
            raise ScratchFullError
        for step in range(max(path.count, 1) if week_s[trip] < arrival < np.inf else 0):
            road, start, end = path.same_road, path.same_road_start, path.same_road_end
            if path.count > 0:
                road, start, end, _ = stretch_of(query_graph, path.arcs[step])
            first_segment = query_graph.timing.first_segment
            whole_m = stretch_length_m(query_graph, first_segment[road], first_segment[road + 1])
            routes.road[count] = road
            routes.share[count] = (
                stretch_length_m(query_graph, start, end) / whole_m if whole_m > 0 else 1.0
            )
            routes.week_s[count] = path.times[step] if path.count > 0 else week_s[trip]
            count += 1
        routes.first[trip + 1] = count
