"""Errors in OSRM's form."""

from engine.errors import NoRouteError, QueryError, TiderouteError

_LONGEST_ECHO = 60


class OsrmError(TiderouteError):
    """A refusal with one of OSRM's codes, such as NoSegment."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def as_osrm_error(error: QueryError) -> OsrmError:
    if isinstance(error, NoRouteError) and error.index:
        return OsrmError(
            "NoRoute", f"No route leads from coordinate {error.index - 1} to {error.index}."
        )
    return OsrmError("TooBig" if error.code == "too_large" else "InvalidValue", str(error))


def quoted(text: str) -> str:
    """Quotes the start of a user's text for a message."""
    return repr(text[:_LONGEST_ECHO])
