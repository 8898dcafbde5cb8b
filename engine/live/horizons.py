"""Decides for which times each live rule gets a patch.

Searches look inside the cells where a rule goes beyond that, so no rule is ever ignored, and an
incident that lasts months costs no more patch than one that lasts hours.
"""

from collections import defaultdict
from zoneinfo import ZoneInfo

import numpy as np

from engine.algorithms.overlay.patch import Coverage
from engine.core.base.arrays import Float64Array, Int32Array
from engine.core.clock.units import DAY_S
from engine.core.clock.utc_offsets import Clock, clock_around
from engine.network.traffic.live_rules import LiveRules

HORIZON_S = 3 * 3600.0  # At least this much of a rule is patched, from now or from its start
_RENEWAL_S = 3600.0
_GRACE_S = 120.0  # For a query whose "now" is a little older than the patch
_MOST_PATCHED_S = 24 * 3600.0  # Of all rules together, the soonest first


def coverage_of(
    rules: LiveRules,
    rule_leaf: Int32Array,
    now: float,
    zone: ZoneInfo,
    clock: Clock,
    cell_count: int,
) -> Coverage:
    """Returns until when each rule is to be patched.

    Rules that share a leaf and times count once. `clock` is the zone's with the public holidays.
    """
    order = np.lexsort((rules.end, rules.start, rule_leaf))
    table = np.column_stack([rule_leaf, rules.start, rules.end])[order[rule_leaf[order] >= 0]]
    leaf, start, end = table[(np.diff(table, axis=0, prepend=-1) != 0).any(axis=1)].T
    since = np.maximum(start, now)
    until = np.minimum(end, np.ceil((since + HORIZON_S) / _RENEWAL_S) * _RENEWAL_S)
    # The overlay's functions know no clock change. So a patch ends where a holiday starts or ends,
    # and nothing is patched near a change of the zone's offset.
    until = np.minimum(until, _steady_period(clock, since)[1])
    until = np.minimum(until, _cutoff(since, until))
    changes = clock_around(zone, now).change_at
    is_near = np.searchsorted(changes, since - DAY_S) != np.searchsorted(changes, until + DAY_S / 4)
    until[is_near | (until <= since) | (since > now + 365 * DAY_S)] = -np.inf
    return Coverage(
        leaf=leaf,
        start=start,
        end=end,
        patched_until=until,
        patched_from=max(now - _GRACE_S, float(_steady_period(clock, np.array(now))[0])),
        cell_is_pending=np.zeros(cell_count, np.bool_),
    )


def _steady_period(clock: Clock, instants: Float64Array) -> tuple[Float64Array, Float64Array]:
    """Returns the last clock change up to each instant, and the next one."""
    following = np.searchsorted(clock.change_at[:-1], instants, "right")
    return clock.change_at[following - 1], clock.change_at[following]


def _cutoff(since: Float64Array, until: Float64Array) -> float:
    """Returns the time at which the patched spans together reach their limit."""
    order = np.argsort(since)
    reached = np.maximum.accumulate(until[order])
    added_s = reached - np.maximum(since[order], np.append(-np.inf, reached[:-1]))
    excess_s = np.cumsum(added_s) - _MOST_PATCHED_S
    over = np.flatnonzero(excess_s > 0)
    if len(over) == 0:
        return float("inf")
    return float(np.ceil((reached[over[0]] - excess_s[over[0]]) / _RENEWAL_S) * _RENEWAL_S)


def renewal_after(coverage: Coverage, now: float) -> float:
    """Returns when the horizons next move on, or infinity if all rules are patched to their end."""
    if (coverage.patched_until >= coverage.end).all():
        return float("inf")
    return (now // _RENEWAL_S + 1) * _RENEWAL_S + 1


def windows_by_cell(
    coverage: Coverage, cell: Int32Array, crossing_s: Float64Array, clock: Clock
) -> dict[int, list[tuple[float, float]]]:
    """Returns for each cell the disjoint windows of departures that can meet a patched rule.

    No window reaches across a clock change.
    """
    change, _ = _steady_period(clock, np.maximum(coverage.start, coverage.patched_from))
    start = np.maximum(coverage.start - crossing_s[cell], np.maximum(change, coverage.patched_from))
    rows = np.flatnonzero(coverage.patched_until > start)
    rows = rows[np.argsort(start[rows], kind="stable")]
    windows: dict[int, list[tuple[float, float]]] = defaultdict(list)
    columns = (column[rows].tolist() for column in (cell, change, start, coverage.patched_until))
    for key, last_change, since, until in zip(*columns, strict=True):
        known = windows[key]
        if known and since <= known[-1][1] and last_change <= known[-1][0]:
            known[-1] = known[-1][0], max(known[-1][1], until)
        else:
            known.append((since, until))
    return windows
