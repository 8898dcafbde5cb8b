"""A router with fixed answers, for testing what happens around the engine."""

import threading
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from engine.queries.model.results import (
    Departure,
    Leg,
    Matrix,
    MatrixSlices,
    Profile,
    ProfileMatrix,
    Provenance,
    Route,
    Unmatched,
    Waypoint,
)
from engine.queries.model.waits import Wait

PATIENCE_S = 120  # Only a failing test waits this long
LISBON = ZoneInfo("Europe/Lisbon")
EIGHT = datetime(2027, 1, 12, 8, tzinfo=LISBON)
PROVENANCE = Provenance("overlay", False, 0)
WAYPOINTS = [
    Waypoint(-8.610000049, 41.15, 12.345, "Rua <b>São</b>", None),
    Waypoint(-8.67, 41.23, 0.0, "", 7),
]
_ARRIVAL = EIGHT + timedelta(seconds=1274.3111)
ROUTE = Route(
    depart_at=EIGHT,
    arrive_at=_ARRIVAL,
    duration_s=1274.3111,
    wait_s=60.004,
    distance_m=14210.54,
    legs=[Leg(EIGHT, _ARRIVAL, 1274.3111, 60.004, 14210.54)],
    waypoints=WAYPOINTS,
    waits=[Wait(-8.62, 41.16, EIGHT + timedelta(seconds=99.7), 60.004, "traffic")],
    geometry=np.array([[-8.610000049, 41.15], [-8.67, 41.229999951]]),
    nodes=np.array([5, 2**53 + 1]),
    provenance=PROVENANCE,
)
PROFILE = Profile(
    start=EIGHT,
    end=EIGHT + timedelta(hours=1),
    points=np.array([[0, 700], [600.6, 600], [600.6, 900.12345], [3600, 700]]),
    best=Departure(EIGHT + timedelta(seconds=600.6), 600.0),
    worst=Departure(EIGHT + timedelta(seconds=600.6), 900.12345),
    waypoints=WAYPOINTS,
    provenance=PROVENANCE,
)
MATRIX = Matrix(
    durations_s=np.array([[0, 61.239], [np.nan, np.nan]]),
    distances_m=np.array([[0, 800.26], [np.nan, np.nan]]),
    unmatched=[Unmatched("sources", 1, "no road within 1000 m")],
    provenance=PROVENANCE,
)
PROFILE_MATRIX = ProfileMatrix(
    start=PROFILE.start,
    end=PROFILE.end,
    profiles=[[np.array([[0.0, 0], [3600, 0]]), PROFILE.points], [None, None]],
    unmatched=MATRIX.unmatched,
    provenance=PROVENANCE,
)
SLICES = MatrixSlices(
    departures=[EIGHT + timedelta(minutes=30 * step) for step in range(3)],
    durations_s=np.array([MATRIX.durations_s * factor for factor in (1, 2, 3)]),
    unmatched=MATRIX.unmatched,
    provenance=PROVENANCE,
)


class FakeRouter:
    """Records its calls. Those with the vehicle "slow" wait until `release` is set."""

    def __init__(self):
        self.calls = []
        self.error = None
        self.next_matrix = MATRIX
        self.entered = threading.Semaphore(0)
        self.release = threading.Event()

    def info(self):
        return {"label": "fake"}

    def route(self, *arguments, **keywords):
        return self._answer(ROUTE, arguments, keywords)

    def profile(self, *arguments, **keywords):
        return self._answer(PROFILE, arguments, keywords)

    def matrix(self, *arguments, **keywords):
        return self._answer(self.next_matrix, arguments, keywords)

    def profile_matrix(self, *arguments, **keywords):
        return self._answer(PROFILE_MATRIX, arguments, keywords)

    def matrix_slices(self, *arguments, **keywords):
        return self._answer(SLICES, arguments, keywords)

    def _answer(self, answer, arguments, keywords):
        self.calls.append((arguments, keywords))
        if keywords["options"].vehicle == "slow":
            self.entered.release()
            assert self.release.wait(PATIENCE_S)
        if self.error:
            raise self.error
        return answer
