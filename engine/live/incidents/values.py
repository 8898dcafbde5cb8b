"""Reads single values of an incident strictly from JSON. Each error names its field."""

import json
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from engine.core.clock.instants import FIRST_YEAR, LAST_YEAR
from engine.core.clock.iso8601 import is_iso_time, parse_iso_time
from engine.errors import QueryError

LAST_INSTANT = datetime(LAST_YEAR + 1, 1, 1, tzinfo=UTC).timestamp()
_SURROGATE = re.compile("[\ud800-\udfff]")


def shown(value: object) -> str:
    """Returns a value as its sender wrote it, short and safe for a message."""
    if isinstance(value, list | tuple | dict):
        return "an object" if isinstance(value, dict) else f"a list of {len(value)}"
    text = json.dumps(value, default=str, ensure_ascii=not str(value).isprintable())
    return text if len(text) <= 60 else text[:60] + "..."


def invalid_field(field: str, expected: str, value: object) -> QueryError:
    """Returns the error for a field whose value is not what was expected."""
    return QueryError(f"{field} must be {expected}, not {shown(value)}.", field=field)


def read_number(value: object, field: str, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise invalid_field(field, f"a number from {least:,} to {most:,}", value)
    return float(value) + 0.0  # Turns -0 into 0


def read_source_id(value: object, field: str) -> int:
    """Returns the 64-bit id of a node or a way."""
    if isinstance(value, bool) or not isinstance(value, int) or not -(2**63) <= value < 2**63:
        raise invalid_field(field, "a whole number, as the map's source has it", value)
    return value


def read_string(value: object, field: str, longest: int) -> str:
    if not isinstance(value, str) or _SURROGATE.search(value):
        raise invalid_field(field, "Unicode text", value)
    if len(value) > longest:
        detail = f"{field} has {len(value):,} characters. Shorten it to {longest:,}."
        raise QueryError(detail, field=field)
    return value


def read_list(value: object, field: str, items: str, least: int, most: int) -> list[object]:
    if not isinstance(value, list | tuple) or not least <= len(value) <= most:
        raise invalid_field(field, f"a list of {least} to {most:,} {items}", value)
    return list(value)


def read_any_instant(value: object, field: str, zone: ZoneInfo) -> float:
    """Returns the instant of an ISO 8601 time in any year. Without an offset it is in `zone`.

    It is rounded to the millisecond, so that it survives being written and read again.
    """
    if not isinstance(value, str) or not is_iso_time(value):
        raise invalid_field(field, "an ISO 8601 time, such as 2027-01-12T08:00", value)
    try:
        moment = parse_iso_time(value)
    except ValueError:
        raise invalid_field(field, "a time that exists", value) from None
    return round((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp(), 3)


def read_instant(value: object, field: str, zone: ZoneInfo) -> float:
    """Returns the instant of an ISO 8601 time in the years that queries may name."""
    instant = read_any_instant(value, field, zone)
    if not 0 <= instant < LAST_INSTANT:
        raise invalid_field(field, f"in the years {FIRST_YEAR} to {LAST_YEAR}", value)
    return instant


def time_text(instant: float, zone: ZoneInfo) -> str:
    """Returns an instant in ISO 8601, with the zone's offset."""
    moment = datetime.fromtimestamp(instant, zone)
    if (moment.utcoffset() or timedelta()).seconds % 60:  # ISO 8601 has no such offsets
        moment = moment.astimezone(UTC)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
