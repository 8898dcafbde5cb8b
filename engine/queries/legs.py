"""Searches the legs of a trip, on the overlay where it can, and else on the graph."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from engine.algorithms.astar.query import exact_arrival, exact_label
from engine.algorithms.crp.query import earliest_arrival, guess_departure
from engine.core.base.cancellation import stop_if_abandoned
from engine.errors import NoRouteError
from engine.network.graph.virtual_edges import BACKWARD
from engine.queries.arrive_by import latest_second
from engine.queries.fallbacks import FALLBACKS
from engine.queries.vehicles.workspace import Workspace

_PartialTrip = tuple[float, list[int]]  # When it can leave the last of these snaps


@dataclass(slots=True)
class Itinerary:
    """A trip to search: snaps of the workspace, in driving order. Leg i ends at snap i + 1."""

    workspace: Workspace
    snaps: Sequence[int]
    stops_s: Sequence[float]  # At each snap
    exact: bool
    candidates: Sequence[Sequence[int]] = ()  # Per location, the snaps that may stand for it
    is_within_overlay: bool = True  # False once a leg has needed roads that the overlay lacks
    is_route: bool = True  # False within a matrix or a profile, which count their own fallbacks
    has_fallen_back: bool = False  # Whether the overlay failed the last search

    def search_leg(self, leg: int, instant: float) -> tuple[float, float]:
        """Finds the fastest path of one leg that leaves at `instant`, and leaves it in the
        workspace.

        Returns its departure and arrival in search time.
        """
        stop_if_abandoned()
        workspace, source, target = self.workspace, self.snaps[leg], self.snaps[leg + 1]
        time = workspace.start_at(instant)
        needs_graph = self.exact or not workspace.has_overlay
        if not needs_graph:
            arrival = earliest_arrival(workspace.search, source, target, time, workspace.path)
            needs_graph = self._falls_back(arrival)
        if needs_graph:
            arrival = exact_arrival(workspace.astar(), source, target, time)
        if arrival == math.inf:
            raise no_route(leg)
        return time, arrival

    def choose_snaps(self, instant: float) -> float:
        """Sets `snaps` to the candidates that arrive first, and returns the instant of arrival.

        Reaching a snap earlier never makes a trip later, so only the best way to each is kept.
        """
        best = [(instant, [snap]) for snap in self.candidates[0]]
        for leg, targets in enumerate(self.candidates[1:]):
            trips = (self._best_trip_to(best, leg, target) for target in targets)
            if not (best := [trip for trip in trips if trip]):
                raise no_route(leg)
        instant, self.snaps = min(best)
        return instant

    def _best_trip_to(
        self, starts: list[_PartialTrip], leg: int, target: int
    ) -> _PartialTrip | None:
        """Extends each partial trip to `target`, and returns the best, if any gets there."""
        trips = []
        for instant, snaps in starts:
            self.snaps = [*snaps, target]
            with suppress(NoRouteError):
                time, arrival = self.search_leg(leg, instant)
                trips.append((instant + arrival - time + self.stops_s[leg + 1], self.snaps))
        return min(trips, default=None)

    def arrival(self, instant: float) -> float:
        """Returns the instant at which the whole trip ends if it leaves at `instant`."""
        if self.candidates:
            return self.choose_snaps(instant)
        for leg in range(len(self.snaps) - 1):
            time, arrival = self.search_leg(leg, instant)
            instant += arrival - time + self.stops_s[leg + 1]
        return instant

    def latest_departure(self, deadline: float) -> float:
        """Returns the latest whole second at which the trip can leave and arrive by `deadline`.

        Backward searches give a first guess, which forward searches then correct.
        """
        workspace, guess = self.workspace, deadline
        for leg in reversed(range(len(self.snaps) - 1)):
            source, target, by = self.snaps[leg], self.snaps[leg + 1], workspace.start_at(guess)
            needs_graph = self.exact or not workspace.has_overlay
            if not needs_graph:
                departure = guess_departure(workspace.search, source, target, by, workspace.path)
                needs_graph = self._falls_back(departure)
            if needs_graph:
                departure = -exact_label(workspace.astar(), source, target, BACKWARD, by)
            if departure == -math.inf:
                raise no_route(leg)
            guess -= by - departure + self.stops_s[leg]
        return latest_second(self.arrival, deadline, guess)

    def _falls_back(self, time: float) -> bool:
        """Decides whether the overlay's answer `time` needs an exact search, and counts that."""
        self.has_fallen_back = math.isnan(time)
        if math.isinf(time) and self.workspace.pool.sized.defaults.kinds:
            # The overlay lacks the roads that the vehicle avoids, and those may lead there.
            self.is_within_overlay, self.has_fallen_back = False, True
        if self.is_route:
            FALLBACKS.record("route", 1, int(self.has_fallen_back))
        return self.has_fallen_back


def no_route(leg: int) -> NoRouteError:
    detail = (
        f"No road that the vehicle may use leads from locations[{leg}] to locations[{leg + 1}]. "
        "Move one of them, or use a map that covers the way between."
    )
    return NoRouteError(detail, field="locations", index=leg + 1)
