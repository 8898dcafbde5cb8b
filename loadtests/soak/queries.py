"""Asks queries of every kind, and has a sample of the answers checked."""

import math
import time
from collections.abc import Callable
from random import Random

import numpy as np

from loadtests.soak.client import NO_ROUTE, ServiceClient
from loadtests.soak.exact import DijkstraCheck, MovedOnError, time_text
from loadtests.soak.findings import Findings
from loadtests.workload import MATRIX_SIDE, Body, LonLat

SHARES = {"route": 8, "arrive-by": 3, "OSRM route": 3, "profile": 2, "matrix": 1, "isochrone": 1}
_PROFILE_S = 3_600
_PLACES_PER_AREA = 4

Check = Callable[[DijkstraCheck], str | None]


class QuerySender:
    """Sends random queries to one service, and compares some answers with Dijkstra's."""

    def __init__(
        self, caller: ServiceClient, places: list[LonLat], random: Random, findings: Findings
    ) -> None:
        self._caller, self._places, self._random, self._findings = caller, places, random, findings
        self._asked: object = None
        self._queries = {
            "route": self._route,
            "arrive-by": self._arrive_by,
            "OSRM route": self._osrm_route,
            "profile": self._profile,
            "matrix": self._matrix,
            "isochrone": self._isochrone,
        }

    def ask_any(self, checked_share: float) -> None:
        (kind,) = self._random.choices(list(SHARES), list(SHARES.values()))
        self.ask(kind, self._random.random() < checked_share)

    def ask(self, kind: str, is_checked: bool) -> None:
        trip = self._random.sample(self._places, 2)
        # Mostly soon, when the incidents are.
        within_s = self._random.choice([10, 600, 600, 3_600, 3_600, 7 * 86_400])
        answer, check = self._queries[kind](trip, round(time.time()) + self._second(within_s))
        if not is_checked:
            return
        version = answer.get("traffic_version")
        try:
            fault = check(DijkstraCheck(self._caller, version))
        except MovedOnError:
            self._findings.count("not compared, as the version had moved on")
            return
        self._findings.count(f"compared with Dijkstra: {kind}")
        if fault:
            self._findings.fail("wrong answer", f"At version {version}, {self._asked}: {fault}.")

    def _send(self, kind: str, path: str, body: Body | None = None) -> Body:
        self._asked = path, body
        return self._caller.ask(kind, path, body)

    def _second(self, most: int) -> int:
        return self._random.randint(0, most)

    def _route(self, trip: list[LonLat], depart: float) -> tuple[Body, Check]:
        route = self._send(
            "route", "/v1/route", {"locations": trip, "depart_at": time_text(depart)}
        )

        def check(exact: DijkstraCheck) -> str | None:
            fault = exact.check_route(trip, depart, route.get("duration_s"))
            if route is not NO_ROUTE and exact.is_changed_by_live_traffic(trip, route):
                self._findings.count("compared routes that live traffic had changed")
            return fault

        return route, check

    def _arrive_by(self, trip: list[LonLat], soon: float) -> tuple[Body, Check]:
        deadline = soon + 900
        body = {"locations": trip, "arrive_by": time_text(deadline)}
        route = self._send("arrive-by", "/v1/route", body)
        return route, lambda exact: exact.check_arrival(trip, deadline, route)

    def _osrm_route(self, trip: list[LonLat], depart: float) -> tuple[Body, Check]:
        coordinates = ";".join(f"{lon:.7f},{lat:.7f}" for lon, lat in trip)
        query = f"steps=true&depart_at={time_text(depart).replace('+00:00', 'Z')}"
        answer = self._send("OSRM route", f"/route/v1/driving/{coordinates}?{query}")
        duration_s = None if answer is NO_ROUTE else answer["routes"][0]["duration"]
        return answer, lambda exact: exact.check_route(trip, depart, duration_s)

    def _profile(self, trip: list[LonLat], start: float) -> tuple[Body, Check]:
        body = {"locations": trip, "start": time_text(start), "end": time_text(start + _PROFILE_S)}
        profile, second = self._send("profile", "/v1/profile", body), self._second(_PROFILE_S)
        duration_s = None
        if profile is not NO_ROUTE:
            seconds, durations_s = np.transpose(profile["points"])
            duration_s = float(np.interp(second, seconds, durations_s))
        return profile, lambda exact: exact.check_estimate(trip, start + second, duration_s)

    def _matrix(self, trip: list[LonLat], depart: float) -> tuple[Body, Check]:
        sources, targets = (self._random.choices(self._places, k=MATRIX_SIDE) for _ in range(2))
        row, column = (self._random.randrange(MATRIX_SIDE) for _ in range(2))
        sources[row], targets[column] = trip
        body = {"sources": sources, "targets": targets, "depart_at": time_text(depart)}
        matrix = self._send("matrix", "/v1/matrix", body)
        duration_s = matrix["durations_s"][row][column]
        return matrix, lambda exact: exact.check_estimate(trip, depart, duration_s)

    def _isochrone(self, trip: list[LonLat], depart: float) -> tuple[Body, Check]:
        centre, minutes = trip[0], self._random.randint(2, 8)
        body = {"location": centre, "minutes": [minutes], "depart_at": time_text(depart)}
        answer = self._send("isochrone", "/v1/isochrone", body)
        nearby = sorted(self._places, key=lambda place: math.dist(place, centre))[1:]
        places = self._random.sample(
            nearby[: len(nearby) // 6 + _PLACES_PER_AREA], _PLACES_PER_AREA
        )
        return answer, lambda exact: exact.check_area(centre, depart, answer["features"][0], places)
