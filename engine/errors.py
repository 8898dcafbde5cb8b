"""Errors that are the user's to fix. Each message says what to change."""


class TiderouteError(Exception):
    """The base of all errors that are shown to users as they are, without a traceback."""


class InputError(TiderouteError):
    """A map, a traffic file or a build option cannot be used."""


class BadIndexError(TiderouteError):
    """An index is missing, damaged, or of an unknown format version."""


class QueryError(TiderouteError):
    """A query cannot be answered. `field` and `index` point at the part at fault."""

    code = "invalid_request"

    def __init__(self, detail: str, *, field: str | None = None, index: int | None = None) -> None:
        super().__init__(detail)
        self.field = field
        self.index = index


class TooLargeError(QueryError):
    """A request exceeds one of the limits on size."""

    code = "too_large"


class NoRoadNearbyError(QueryError):
    """A location or an incident lies near no road that it could use."""

    code = "no_road_nearby"


class NoRouteError(QueryError):
    """No route joins the locations."""

    code = "no_route"
