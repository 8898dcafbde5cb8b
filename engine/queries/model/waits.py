"""The waits of a route."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(slots=True)
class Wait:
    """A time for which the vehicle stands still, with where and why."""

    lon: float | None
    lat: float | None
    start: datetime
    duration_s: float
    cause: str  # "traffic" (typical), "incident" (live), "ban", or "restriction" (from the map)
    name: str | None = None  # Of the ban or the restriction
