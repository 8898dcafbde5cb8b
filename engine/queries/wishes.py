"""Checking a query's preferences and its choice of algorithm."""

import math

from engine.errors import QueryError
from engine.exact.algorithms import ALGORITHMS, how_to_get
from engine.preferences.kinds import KINDS, LEAST_TOP_SPEED_KMH, bits_of, pace_of
from engine.queries.model import Options
from engine.queries.workspace import Wishes, WorkspacePool

_SLOW_PACE = pace_of(80)  # From here on, bounds gain more from the top speed than from the time


def wishes_of(pool: WorkspacePool, options: Options, algorithm: str | None) -> Wishes:
    wishes = usual = pool.usual
    if options.avoid or options.max_speed_kmh is not None:
        kinds, pace = _checked_preferences(options)
        if problem := pool.variant.why_unheeded(kinds, pace > 0):
            field, advice = problem
            raise QueryError(f"{advice}, or leave out {field}.", field=field)
        is_slow = pace >= _SLOW_PACE and pace > usual.pace
        fastest = "cch-potentials" if is_slow else usual.algorithm
        wishes = Wishes(usual.kinds | kinds, max(usual.pace, pace), fastest)
    if algorithm is None:
        return wishes
    if algorithm not in (known := pool.index.info["algorithms"]):
        detail = f"This index has no algorithm {algorithm!r}. It has {', '.join(known)}."
        advice = f" {how_to_get(algorithm)}" if algorithm in ALGORITHMS else ""
        raise QueryError(detail + advice, field="algorithm")
    if algorithm != "overlay":
        return wishes if algorithm == wishes.algorithm else wishes._replace(algorithm=algorithm)
    if options.exact:
        detail = "The overlay is approximate. Leave out algorithm or exact."
    elif not pool.variant.has_overlay:
        detail = "The overlay lacks roads that a vehicle of this size may use. Leave out algorithm."
    elif wishes != usual:
        detail = "The overlay was built without these preferences. Leave out algorithm."
    else:
        return wishes
    raise QueryError(detail, field="algorithm")


def _checked_preferences(options: Options) -> tuple[int, float]:
    if isinstance(options.avoid, str) or not set(options.avoid) <= set(KINDS):
        raise QueryError(f"avoid takes a list of any of {', '.join(KINDS)}.", field="avoid")
    speed = options.max_speed_kmh
    if speed is not None and not LEAST_TOP_SPEED_KMH <= speed < math.inf:
        detail = f"max_speed_kmh must be a number of at least {LEAST_TOP_SPEED_KMH:g}."
        raise QueryError(detail, field="max_speed_kmh")
    return bits_of(options.avoid), pace_of(speed)
