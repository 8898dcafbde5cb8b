"""What the readers of all feeds share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from engine.live.incidents.model import DEFAULT_DURATION_S, LONGEST_DESCRIPTION
from engine.live.incidents.values import LAST_INSTANT, read_any_instant, time_text

Fields = dict[str, Any]


class FeedRecord(NamedTuple):
    """One entry of a body. It is converted on demand, so that its error rejects it alone."""

    id: object
    to_incident_json: Callable[[], object]  # Raises a QueryError that says why there is none


def feed_instant(value: object, field: str, zone: ZoneInfo, missing: float) -> float:
    """Returns the instant of a feed's time, or `missing`, which is plus or minus infinity.

    Feeds spell "always" with the years 1 and 9999, which count as missing.
    """
    if value is None or value == "":
        return missing
    instant = read_any_instant(value, field, zone)
    is_endless = instant >= LAST_INSTANT if missing > 0 else instant < 0
    return missing if is_endless else min(max(instant, 0.0), LAST_INSTANT - 1)


def period_fields(start: float, end: float, zone: ZoneInfo, now: float) -> Fields:
    """Returns an incident's `start` and `end`.

    An open end is put an hour ahead, and so moves on each time the feed is posted.
    """
    if end == math.inf:
        end = min(max(start, math.floor(now)) + DEFAULT_DURATION_S, LAST_INSTANT - 1)
    return {
        "start": None if start == -math.inf else time_text(start, zone),
        "end": time_text(end, zone),
    }


def description_of(text: object) -> str | None:
    """Returns a feed's text cut to the longest description, or None if there is none."""
    return (text.strip()[:LONGEST_DESCRIPTION] or None) if isinstance(text, str) else None


def line_or_point(positions: list[Any]) -> Fields:
    """Returns a GeoJSON LineString, or a Point if all positions are the same."""
    if all(position == positions[0] for position in positions):
        return {"type": "Point", "coordinates": positions[0]}
    return {"type": "LineString", "coordinates": positions}
