"""Converts users' times to instants, which are seconds since 1970."""

import math
import time
from datetime import datetime
from zoneinfo import ZoneInfo

from engine.errors import QueryError

FIRST_YEAR, LAST_YEAR = 1970, 2200


def instant_of(
    moment: datetime | None, zone: ZoneInfo, field: str, index: int | None = None
) -> float:
    """Returns the instant of a time, or of now for None. `field` and `index` are for errors.

    A time without an offset is in `zone`. If it occurs twice there, the first counts. If the clocks
    skip it, it moves forward.
    """
    if moment is None:
        return float(math.floor(time.time()))
    if not isinstance(moment, datetime):
        detail = f"{field} must be a datetime, not a {type(moment).__name__}."
        raise QueryError(detail, field=field, index=index)
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        detail = f"{field} must lie in the years {FIRST_YEAR} to {LAST_YEAR}."
        raise QueryError(detail, field=field, index=index)
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()


def check_one_time(depart_at: object, arrive_by: object) -> None:
    """Refuses a query that gives both a departure and an arrival."""
    if depart_at is not None and arrive_by is not None:
        raise QueryError("Give depart_at or arrive_by, not both.", field="arrive_by")
