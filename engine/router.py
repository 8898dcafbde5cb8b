"""`Router`, through which every query on an index is asked. `engine.queries` does the work."""

import math
from collections.abc import Sequence, Sized
from copy import deepcopy
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from engine.core.clock.instants import check_one_time, instant_of
from engine.errors import QueryError
from engine.index.model import Index
from engine.live.state import QUIET, LiveState
from engine.network.traffic.live_rules import NO_RULES
from engine.queries.etas import etas_of
from engine.queries.legs import Itinerary
from engine.queries.locations.coerce import (
    LocationLike,
    LocationsLike,
    PairsLike,
    as_location,
    as_locations,
)
from engine.queries.locations.fixes import FixesLike, as_trace
from engine.queries.locations.headings import split_by_heading
from engine.queries.locations.locate import snap_trip
from engine.queries.locations.pairs import as_pairs
from engine.queries.matching import check_match_options, match_from, matched_traces
from engine.queries.matrices import prepare_matrix_search
from engine.queries.model.requests import Location, Options
from engine.queries.model.results import (
    Etas,
    Isochrones,
    Match,
    Matrix,
    MatrixSlices,
    Profile,
    ProfileMatrix,
    Route,
)
from engine.queries.profiles.matrix import matrix_slices, profile_matrix
from engine.queries.profiles.profile import profile_of
from engine.queries.routes import route_from
from engine.queries.vehicles.options import query_options_of
from engine.queries.vehicles.pools import VehiclePools
from engine.queries.vehicles.workspace import Workspace
from engine.warmup import compile_stage

_DEFAULTS = Options()
_ROUNDING_S = 1e-6
_MOST_SLICES = 1_000_000
_MANY_TO_MANY = "dijkstra"  # Potentials serve one target at a time


class Router:
    """Answers queries on one index, from any number of threads. Get one from `Router.open`.

    A location is a `Location`, or a pair of longitude and latitude. A list of them may also be an
    array with two columns. Times without a zone are in the index's zone. `options` chooses the
    vehicle, its size and preferences, live traffic, and exact answers.

    Mistakes in a query raise a `QueryError`, whose `field` and `index` name the part at fault.
    """

    def __init__(self, index: Index) -> None:
        self.index = index
        self._vehicles = VehiclePools(index)
        self._state = QUIET
        self._zone = self._vehicles.default.zone

    @classmethod
    def open(cls, path: str | Path) -> Self:
        """Opens the index folder that `tideroute build` wrote, or raises `BadIndexError`."""
        index = Index.open(Path(path))
        if index.info["oracle"]:
            compile_stage("oracle")
        return cls(index)

    def info(self) -> dict[str, Any]:
        """Returns the index's bounds, time zone, vehicles, algorithms and build report."""
        return deepcopy(self.index.info)

    @property
    def traffic_version(self) -> int:
        """The version of live traffic that new queries see. It is 0 if there has been none."""
        return self._state.version

    def swap(self, state: LiveState) -> None:
        """Replaces the live traffic. Internal.

        Queries that have begun keep the state that they began with.
        """
        self._state = state

    def route(
        self,
        locations: LocationsLike,
        *,
        depart_at: datetime | None = None,
        arrive_by: datetime | None = None,
        options: Options = _DEFAULTS,
        algorithm: str | None = None,
        steps: bool = False,
        continue_straight: bool = False,
    ) -> Route:
        """Finds the fastest route through two or more locations, in their order.

        It leaves at `depart_at`, or at the latest whole second that arrives by `arrive_by`, or else
        now. `algorithm` forces one of `info()["algorithms"]`. `steps` adds turn-by-turn steps to
        each leg. With `continue_straight`, the vehicle leaves each location between the ends in the
        direction in which it came.

        Raises `NoRoadNearbyError` for a location far from any road, and `NoRouteError` if no road
        leads from one location to the next.
        """
        locations = as_locations(locations, "locations")
        check_one_time(depart_at, arrive_by)
        with self._workspace(options, algorithm) as workspace:
            exact = options.exact or not workspace.has_overlay or algorithm not in (None, "overlay")
            waypoints = snap_trip(workspace, locations)
            if steps and not workspace.pool.has_coordinates:
                detail = "Steps need coordinates. Leave out steps, or build with --coords."
                raise QueryError(detail, field="steps")
            itinerary = _itinerary(workspace, locations, exact)
            if continue_straight and len(locations) > 2:
                itinerary.candidates = split_by_heading(workspace, len(locations))
            if arrive_by is None:
                departure = instant_of(depart_at, self._zone, "depart_at")
            else:
                deadline = instant_of(arrive_by, self._zone, "arrive_by")
                departure = itinerary.latest_departure(deadline)
            provenance = workspace.provenance(exact)
            return route_from(itinerary, departure, waypoints, provenance, steps)

    def profile(
        self,
        locations: LocationsLike,
        start: datetime,
        end: datetime,
        *,
        options: Options = _DEFAULTS,
    ) -> Profile:
        """Returns the duration of a trip for every departure from `start` to `end`.

        The answer also names the best and the worst departure. Errors are as for `route`.
        """
        locations = as_locations(locations, "locations")
        first, last = self._window(start, end)
        with self._workspace(options) as workspace:
            waypoints = snap_trip(workspace, locations)
            itinerary = _itinerary(workspace, locations, options.exact)
            itinerary.is_route = False
            return profile_of(
                itinerary, first, last, waypoints, workspace.provenance(options.exact)
            )

    def matrix(
        self,
        sources: LocationsLike,
        targets: LocationsLike | None = None,
        *,
        depart_at: datetime | Sequence[datetime] | None = None,
        arrive_by: datetime | None = None,
        options: Options = _DEFAULTS,
    ) -> Matrix:
        """Returns the duration and length from each source to each target.

        Without `targets`, the sources are the targets too. `depart_at` is one time, or one per
        source, and by default now. With `arrive_by`, each trip leaves as late as it can.

        A pair without a route is NaN. So are those of a location far from any road, which the
        answer lists in `unmatched`.
        """
        sides = _sources_and_targets(sources, targets)
        check_one_time(depart_at, arrive_by)
        with self._workspace(options) as workspace:
            matrix = prepare_matrix_search(workspace, *sides, options.exact)
            if arrive_by is None:
                tables = matrix.leaving_at(self._departures(depart_at, len(sides[0])))
            else:
                tables = matrix.arriving_by(instant_of(arrive_by, self._zone, "arrive_by"))
            return Matrix(
                *tables, matrix.unmatched, workspace.provenance(matrix.is_on_graph, _MANY_TO_MANY)
            )

    def profile_matrix(
        self,
        sources: LocationsLike,
        targets: LocationsLike | None = None,
        *,
        start: datetime,
        end: datetime,
        options: Options = _DEFAULTS,
    ) -> ProfileMatrix:
        """Returns a profile from each source to each target, for departures from `start` to `end`.

        Locations are as for `matrix`. A pair without a route has None.
        """
        sides = _sources_and_targets(sources, targets)
        first, last = self._window(start, end)
        with self._workspace(options) as workspace:
            matrix = prepare_matrix_search(workspace, *sides, options.exact)
            return ProfileMatrix(
                datetime.fromtimestamp(first, self._zone),
                datetime.fromtimestamp(last, self._zone),
                profile_matrix(matrix, first, last),
                matrix.unmatched,
                workspace.provenance(options.exact, None if options.exact else _MANY_TO_MANY),
            )

    def matrix_slices(
        self,
        sources: LocationsLike,
        targets: LocationsLike | None = None,
        *,
        start: datetime,
        end: datetime,
        step_s: float,
        options: Options = _DEFAULTS,
    ) -> MatrixSlices:
        """Returns a matrix of durations for every `step_s` seconds from `start` to `end`.

        `end` is included if it falls on a step. Locations are as for `matrix`.
        """
        sides = _sources_and_targets(sources, targets)
        first, last = self._window(start, end)
        if not (last - first) / _MOST_SLICES <= step_s < math.inf:
            detail = f"step_s must be a number above 0 that gives at most {_MOST_SLICES:,} slices."
            raise QueryError(detail, field="step_s")
        steps = math.floor((last - first + _ROUNDING_S) / step_s)
        departures = [first + step * step_s for step in range(steps + 1)]
        with self._workspace(options) as workspace:
            matrix = prepare_matrix_search(workspace, *sides, options.exact)
            return MatrixSlices(
                [datetime.fromtimestamp(instant, self._zone) for instant in departures],
                matrix_slices(matrix, departures, step_s),
                matrix.unmatched,
                workspace.provenance(matrix.is_on_graph, _MANY_TO_MANY),
            )

    def eta(
        self,
        pairs: PairsLike,
        *,
        depart_at: datetime | None = None,
        options: Options = _DEFAULTS,
        algorithm: str | None = None,
    ) -> Etas:
        """Estimates the duration of many unrelated trips, each a pair of origin and destination.

        The index's oracle answers where it applies, and a search elsewhere. `algorithm` is one of
        the oracle's (`fca`, `fca-plus`, `rqa`, `horn`), or `overlay` to search every pair. All
        trips leave at `depart_at`, by default now.
        """
        instant = instant_of(depart_at, self._zone, "depart_at")
        with self._workspace(options, None if algorithm != "overlay" else algorithm) as workspace:
            checked = as_pairs(pairs, workspace.pool.has_coordinates)
            return etas_of(workspace, checked, instant, algorithm, options.exact)

    def isochrones(
        self,
        location: LocationLike,
        minutes: Sequence[float],
        *,
        depart_at: datetime | None = None,
        arrive_by: datetime | None = None,
        options: Options = _DEFAULTS,
    ) -> Isochrones:
        """Returns the area that can be reached from a location within each of `minutes`.

        Trips leave at `depart_at`, by default now. With `arrive_by`, each area is where a trip can
        start so many minutes earlier, and still reach the location in time.
        """
        from engine.queries.isochrones import isochrones_around  # Its libraries are slow to load

        location = as_location(location, "location")
        check_one_time(depart_at, arrive_by)
        is_arrival = arrive_by is not None
        field = "arrive_by" if is_arrival else "depart_at"
        instant = instant_of(arrive_by or depart_at, self._zone, field)
        time = datetime.fromtimestamp(instant, self._zone)
        start, end = (None, time) if is_arrival else (time, None)
        with self._workspace(options) as workspace:
            areas, waypoint = isochrones_around(workspace, location, minutes, instant, is_arrival)
            return Isochrones(
                start, end, areas, waypoint, workspace.provenance(True, _MANY_TO_MANY)
            )

    def match(self, fixes: FixesLike, *, options: Options = _DEFAULTS) -> Match:
        """Finds the roads that a vehicle drove, from 2 to 100,000 GPS fixes in order of time.

        A fix is a `Fix`, a dict of its fields, or a row of them in their order; None and NaN mean
        not given. `options` chooses the vehicle and its size. Closures, bans and traffic play no
        part. A trace that is near no road has no matchings.
        """
        check_match_options(options)
        trace = as_trace(fixes, self._zone)
        with self._workspace(options) as workspace:
            (matched,) = matched_traces(workspace, [trace])
            return match_from(workspace.pool.sized.match_graph, trace, matched)

    def lend(self, options: Options) -> Workspace:
        """Returns a workspace, for reading roads and traffic as a query would see them. Internal.

        Use it in a `with` statement, which gives it back.
        """
        return self._workspace(options)

    def _window(self, start: datetime, end: datetime) -> tuple[float, float]:
        first, last = instant_of(start, self._zone, "start"), instant_of(end, self._zone, "end")
        if last <= first:
            raise QueryError("end must be after start.", field="end")
        return first, last

    def _departures(
        self, depart_at: datetime | Sequence[datetime] | None, count: int
    ) -> list[float]:
        if depart_at is None or isinstance(depart_at, str) or not isinstance(depart_at, Sized):
            return [instant_of(depart_at, self._zone, "depart_at")] * count
        if len(depart_at) != count:
            detail = f"depart_at lists {len(depart_at)} times for {count} sources. Give one each."
            raise QueryError(detail, field="depart_at")
        return [
            instant_of(at, self._zone, "depart_at", index) for index, at in enumerate(depart_at)
        ]

    def _workspace(self, options: Options, algorithm: str | None = None) -> Workspace:
        state = self._state if options.live else LiveState(self._state.version, NO_RULES, {})
        pool = self._vehicles.pool_for(options)
        return pool.acquire(state, query_options_of(pool, options, algorithm))


def _sources_and_targets(
    sources: LocationsLike, targets: LocationsLike | None
) -> tuple[list[Location], list[Location] | None]:
    given = None if targets is None else as_locations(targets, "targets")
    return as_locations(sources, "sources"), given


def _itinerary(workspace: Workspace, locations: Sequence[Location], exact: bool) -> Itinerary:
    return Itinerary(workspace, range(len(locations)), [at.stop_s for at in locations], exact)
