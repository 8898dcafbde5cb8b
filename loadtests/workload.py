"""The requests of the load test, and what counts as a failure. Needs only the standard library."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from random import Random
from typing import Any

LonLat = list[float]
Body = dict[str, Any]

MATRIX_SIDE = 10
PROFILE_WINDOW = timedelta(hours=2)
_EFFECTS: list[Body] = [
    {"kind": "closure"},
    {"kind": "speed", "speed_kmh": 8},
    {"kind": "delay", "delay_s": 240},
]


@dataclass(frozen=True)
class Workload:
    """Makes random request bodies from a list of points on roads."""

    places: list[LonLat]
    random: Random

    def route_now(self) -> Body:
        return {"locations": self._places(2)}

    def route_later(self) -> Body:
        return {"locations": self._places(2), "depart_at": _after(self._minutes(0, 7 * 24 * 60))}

    def route_arriving(self) -> Body:
        return {"locations": self._places(2), "arrive_by": _after(self._minutes(15, 120))}

    def profile(self) -> Body:
        wait = self._minutes(0, 30)
        return {
            "locations": self._places(2),
            "start": _after(wait),
            "end": _after(wait + PROFILE_WINDOW),
        }

    def matrix(self) -> Body:
        return {"sources": self._places(MATRIX_SIDE), "targets": self._places(MATRIX_SIDE)}

    def incident(self, name: str) -> Body:
        wait = self._minutes(1, 30) if self.random.random() < 0.25 else timedelta()
        return self.random.choice(_EFFECTS) | {
            "id": name,
            "geometry": {"type": "Point", "coordinates": self.random.choice(self.places)},
            "start": _after(wait),
            "end": _after(wait + self._minutes(5, 60)),
        }

    def _places(self, count: int) -> list[LonLat]:
        return self.random.choices(self.places, k=count)

    def _minutes(self, least: float, most: float) -> timedelta:
        return timedelta(minutes=self.random.uniform(least, most))


def _after(wait: timedelta) -> str:
    return (datetime.now(UTC) + wait).isoformat(timespec="seconds")


class AnswerChecker:
    """Checks the answers on one connection, in their order."""

    def __init__(self) -> None:
        self.version = 0

    def fault_of(self, status: int, text: str) -> str | None:
        """Returns what is wrong with an answer, or None."""
        try:
            answer = json.loads(text)
        except ValueError:
            answer = None
        if not isinstance(answer, dict):
            return f"{status} without a JSON object"
        if status == 404 and answer.get("code") == "no_route":
            return None  # A map can have parts that no road joins
        if status != 200:
            return f"{status} {answer.get('code') or answer.get('detail')}"
        version = answer.get("traffic_version")
        if not isinstance(version, int):
            return "200 without traffic_version"
        earlier, self.version = self.version, version
        return f"traffic_version fell from {earlier} to {version}" if version < earlier else None
