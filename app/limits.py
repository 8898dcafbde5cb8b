"""How much one request may ask for, and how many may wait. docs/api.md lists these."""

from engine.errors import QueryError

BODY_BYTES = 8 * 2**20
ROUTE_LOCATIONS = 1_000
PROFILE_LOCATIONS = 100
PROFILE_WINDOW_DAYS = 31
MATRIX_SIDE = 50_000
MATRIX_CELLS = 25_000_000

TRAFFIC_BODY_BYTES = 64 * 2**20
LIVE_SPEEDS_TTL_S = 31 * 86_400
VISIBLE_WITHIN_S = 15

SHORT_QUERIES_PENDING = 4_096
LONG_QUERIES_PENDING = 256
TRAFFIC_REQUESTS_PENDING = 1_024


class TooLargeError(QueryError):
    code = "too_large"
