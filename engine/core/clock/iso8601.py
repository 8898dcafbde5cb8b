"""ISO 8601 times, as requests, incidents and feeds write them."""

import re
from datetime import datetime, timedelta

# Python alone would read "2027-01-12+01:00" as one o'clock, and "T08.5" as half a second past 8.
_FORM = re.compile(
    r"(\d{4}-?\d\d-?\d\d)"
    r"(?:[T ](\d\d(?::?\d\d(?::?\d\d(?:[.,]\d+)?)?)?)(Z|[+-]\d\d(:?[0-5]\d)?)?)?",
    re.ASCII | re.IGNORECASE,
)
_END_OF_DAY = re.compile(r"24[0:.,]*")


def is_iso_time(text: str) -> bool:
    """Returns whether the text has the form of a time, even of one that does not exist."""
    return bool(_FORM.fullmatch(text))


def parse_iso_time(text: str) -> datetime:
    """Parses a time, or raises ValueError.

    Unlike Python's parser, it takes 24:00 as the end of a day, as ISO 8601 and XML Schema do.
    """
    match = _FORM.fullmatch(text)
    if not match:
        raise ValueError("it is not ISO 8601")
    if not _END_OF_DAY.fullmatch(match[2] or ""):
        return datetime.fromisoformat(text.upper())
    try:
        return datetime.fromisoformat(f"{match[1]}T00{match[3] or ''}".upper()) + timedelta(days=1)
    except OverflowError:
        raise ValueError("year 10000 is out of range") from None
