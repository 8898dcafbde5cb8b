"""Compares answers with Dijkstra's at the same version of live traffic."""

import math
from datetime import UTC, datetime

import shapely

from loadtests.soak.client import NO_ROUTE, ServiceClient
from loadtests.workload import Body, LonLat

WORST_ERROR = 0.02  # Of the driving time
_ROUNDING_S = 0.11  # OSRM's answers have one decimal
_STEEPEST_TRAFFIC = 0.25  # Seconds of duration per second of departure
_METRES_PER_DEGREE = 111_195


class MovedOnError(Exception):
    """The version has changed, so the two answers cannot be compared."""


class DijkstraCheck:
    """Checks answers of one traffic version. Each check returns what is wrong, or None."""

    def __init__(self, caller: ServiceClient, version: int | None) -> None:
        self._caller, self._version = caller, version

    def check_route(
        self, trip: list[LonLat], depart: float, duration_s: float | None
    ) -> str | None:
        best = self._route(trip, depart_at=depart)
        if best is NO_ROUTE or duration_s is None:
            return _unless_both_fail(best, duration_s)
        if -_ROUNDING_S <= duration_s - best["duration_s"] <= _allowed_s(best):
            return None
        return f"{duration_s} s, and Dijkstra has {best['duration_s']} s"

    def check_estimate(
        self, trip: list[LonLat], depart: float, duration_s: float | None
    ) -> str | None:
        """Checks a profile's or a matrix's value, which beside a jump may be for a nearby
        departure.
        """
        best = self._route(trip, depart_at=depart)
        if best is NO_ROUTE or duration_s is None:
            return _unless_both_fail(best, duration_s)
        error_s, allowed_s = duration_s - best["duration_s"], _allowed_s(best)
        if abs(error_s) <= allowed_s:
            return None
        shifted = self._route(trip, depart_at=depart + math.copysign(allowed_s, error_s))
        has_jump = abs(shifted["duration_s"] - best["duration_s"]) > _STEEPEST_TRAFFIC * allowed_s
        beyond_s = (duration_s - shifted["duration_s"]) * math.copysign(1, error_s)
        if has_jump and beyond_s <= 2 * allowed_s:  # The error, and the wait's fall in the shift
            return None
        return f"{duration_s} s, and Dijkstra has {best['duration_s']} s"

    def check_arrival(self, trip: list[LonLat], deadline: float, route: Body) -> str | None:
        best = self._route(trip, arrive_by=deadline)
        if best is NO_ROUTE or route is NO_ROUTE:
            return _unless_both_fail(best, route.get("duration_s"))
        depart, latest = instant(route["depart_at"]), instant(best["depart_at"])
        if depart > latest or depart + route["duration_s"] > deadline + _ROUNDING_S:
            return f"leaving at {route['depart_at']} arrives too late"
        allowed_s = _allowed_s(best)
        if latest - depart > allowed_s + 1:  # Where arrival hardly depends on departure, it may be
            latest = instant(self._route(trip, arrive_by=deadline - allowed_s)["depart_at"])
        if latest - depart > allowed_s + 1:
            return f"it leaves at {route['depart_at']}, and Dijkstra at {best['depart_at']}"
        return None

    def check_area(
        self, centre: LonLat, depart: float, feature: Body, places: list[LonLat]
    ) -> str | None:
        """Checks that points lie inside an isochrone just if they are reached in time.

        A few may not, since a point can be in a tunnel or under a bridge.
        """
        area, described = shapely.geometry.shape(feature["geometry"]), feature["properties"]
        margin = 2 * described["resolution_m"] / _METRES_PER_DEGREE
        margin /= math.cos(math.radians(centre[1]))
        misplaced = []
        for place in places:
            duration_s = self._route([centre, place], depart_at=depart).get("duration_s", math.inf)
            point, is_reached = shapely.Point(place), duration_s <= 60 * described["minutes"]
            if is_reached != area.contains(point) and not area.boundary.dwithin(point, margin):
                misplaced.append(place)
        return f"{misplaced} are on the wrong side" if len(misplaced) > len(places) / 4 else None

    def is_changed_by_live_traffic(self, trip: list[LonLat], route: Body) -> bool:
        body = {"locations": trip, "depart_at": route["depart_at"], "live": False}
        typical = self._caller.ask("route, without live traffic", "/v1/route", body)
        return bool(route["duration_s"] > typical["duration_s"] + 1)

    def _route(self, trip: list[LonLat], **times: float) -> Body:
        body: Body = {"locations": trip, "algorithm": "dijkstra", "geometry": False}
        body |= {name: time_text(time) for name, time in times.items()}
        answer = self._caller.ask("route, by Dijkstra", "/v1/route", body)
        # Live traffic delays, but never disconnects. So no_route needs no version.
        if answer is not NO_ROUTE and self._version not in (None, answer["traffic_version"]):
            raise MovedOnError
        return answer


def instant(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def time_text(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat()


def _allowed_s(route: Body) -> float:
    return float(_ROUNDING_S + WORST_ERROR * (route["duration_s"] - route["wait_s"]))


def _unless_both_fail(best: Body, duration_s: float | None) -> str | None:
    if best is NO_ROUTE and duration_s is None:
        return None
    return "only Dijkstra finds a route" if duration_s is None else "Dijkstra finds no route"
