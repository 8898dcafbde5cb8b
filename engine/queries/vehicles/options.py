"""Checks a query's preferences and its choice of algorithm."""

import math

from engine.core.base.algorithm_names import ALGORITHMS, how_to_get
from engine.errors import QueryError
from engine.network.roads.avoidable import KINDS, LEAST_TOP_SPEED_KMH, bits_of, pace_of
from engine.queries.model.requests import Options
from engine.queries.vehicles.workspace import QueryOptions, WorkspacePool

_SLOW_PACE = pace_of(80)  # Below this top speed, bounds that know it beat time-dependent ones


def query_options_of(pool: WorkspacePool, options: Options, algorithm: str | None) -> QueryOptions:
    """Adds the request's preferences to the vehicle's defaults, and chooses the exact algorithm."""
    query_options = default_options = pool.default_options
    if options.avoid or options.max_speed_kmh is not None:
        kinds, pace = _checked_preferences(options)
        if problem := pool.sized.why_unsupported(kinds, pace > 0):
            field, advice = problem
            raise QueryError(f"{advice}, or leave out {field}.", field=field)
        is_slow = pace >= _SLOW_PACE and pace > default_options.pace
        fastest = "cch-potentials" if is_slow else default_options.algorithm
        query_options = QueryOptions(
            default_options.avoided_kinds | kinds, max(default_options.pace, pace), fastest
        )
    if algorithm is None:
        return query_options
    if algorithm not in (known := pool.index.info["algorithms"]):
        detail = f"This index has no algorithm {algorithm!r}. It has {', '.join(known)}."
        advice = f" {how_to_get(algorithm)}" if algorithm in ALGORITHMS else ""
        raise QueryError(detail + advice, field="algorithm")
    if algorithm != "overlay":
        return (
            query_options
            if algorithm == query_options.algorithm
            else query_options._replace(algorithm=algorithm)
        )
    if options.exact:
        detail = "The overlay is approximate. Leave out algorithm or exact."
    elif not pool.sized.has_overlay:
        detail = "The overlay lacks roads that a vehicle of this size may use. Leave out algorithm."
    elif query_options != default_options:
        detail = "The overlay was built without these preferences. Leave out algorithm."
    else:
        return query_options
    raise QueryError(detail, field="algorithm")


def _checked_preferences(options: Options) -> tuple[int, float]:
    """Returns the avoided kinds as bits, and the pace at the top speed."""
    if isinstance(options.avoid, str) or not set(options.avoid) <= set(KINDS):
        raise QueryError(f"avoid takes a list of any of {', '.join(KINDS)}.", field="avoid")
    speed = options.max_speed_kmh
    if speed is not None and not LEAST_TOP_SPEED_KMH <= speed < math.inf:
        detail = f"max_speed_kmh must be a number of at least {LEAST_TOP_SPEED_KMH:g}."
        raise QueryError(detail, field="max_speed_kmh")
    return bits_of(options.avoid), pace_of(speed)
