"""Searching the legs between places, for a departure or a deadline."""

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

_Way = tuple[float, list[int]]  # When a vehicle can leave the last of these places


@dataclass(slots=True)
class Itinerary:
    """Places of a workspace's stubs, in driving order."""

    workspace: Workspace
    snaps: Sequence[int]
    stops_s: Sequence[float]  # At each place
    exact: bool
    choices: Sequence[Sequence[int]] = ()  # For each place, those that may stand for it
    is_within_overlay: bool = True  # False once a leg has needed roads that the overlay lacks
    is_route: bool = True  # False within a matrix or a profile, which count their own fallbacks
    has_fallen_back: bool = False  # Whether the overlay failed the last search

    def drive_leg(self, leg: int, instant: float) -> tuple[float, float]:
        """Leaves the path in the workspace. Returns departure and arrival on the kernels' clock."""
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
        """Takes the choices that arrive first, and returns that arrival.

        Being at a place earlier never hurts, so each needs only the best way to it.
        """
        best = [(instant, [snap]) for snap in self.choices[0]]
        for leg, targets in enumerate(self.choices[1:]):
            ways = (self._best_way(best, leg, target) for target in targets)
            if not (best := [way for way in ways if way]):
                raise no_route(leg)
        instant, self.snaps = min(best)
        return instant

    def _best_way(self, starts: list[_Way], leg: int, target: int) -> _Way | None:
        ways = []
        for instant, snaps in starts:
            self.snaps = [*snaps, target]
            with suppress(NoRouteError):
                time, arrival = self.drive_leg(leg, instant)
                ways.append((instant + arrival - time + self.stops_s[leg + 1], self.snaps))
        return min(ways, default=None)

    def arrival(self, instant: float) -> float:
        if self.choices:
            return self.choose_snaps(instant)
        for leg in range(len(self.snaps) - 1):
            time, arrival = self.drive_leg(leg, instant)
            instant += arrival - time + self.stops_s[leg + 1]
        return instant

    def latest_departure(self, deadline: float) -> float:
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
