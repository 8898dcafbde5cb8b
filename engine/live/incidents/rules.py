"""Turns matched incidents and live speeds into the rules that searches read."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engine.core.base.arrays import Float64Array, Int32Array, Int64Array
from engine.live.incidents.live_speeds import LiveSpeeds
from engine.live.incidents.matching import IncidentMatch
from engine.live.incidents.model import Incident
from engine.network.roads.roads import Roads
from engine.network.traffic.live_rules import NO_RULES, LiveRules

_KMH_PER_M_S = 3.6


class RuleColumns(NamedTuple):
    """The columns of `LiveRules`, in any order of segments."""

    segment: Int32Array
    start: Float64Array
    end: Float64Array
    floor_s: Float64Array
    extra_s: Float64Array


def incident_rules(incident: Incident, match: IncidentMatch, roads: Roads) -> RuleColumns:
    """Returns a rule per segment and speed step: a least travel time, or a share of the delay."""
    segments = match.segments
    if incident.delay_s is not None:
        extra_s = incident.delay_s * match.shares
        return _rules(segments, incident.start, incident.end, 0.0, extra_s)
    return _joined(
        _rules(segments, start, end, _seconds_at(kmh, segments, roads), 0.0)
        for start, end, kmh in incident.speed_steps()
    )


def speed_rules(speeds: LiveSpeeds, start: float, end: float, roads: Roads) -> RuleColumns:
    """Returns a rule per segment, with its time at the live speed as the least travel time."""
    floor_s = _seconds_at(speeds.speeds_kmh, speeds.segments, roads)
    return _rules(speeds.segments, start, end, floor_s, 0.0)


def combine_rules(parts: Iterable[RuleColumns], roads: Roads, now: float) -> LiveRules:
    """Joins rules into one `LiveRules`, sorted by segment, without those that have ended."""
    rules = _joined([_rules(np.zeros(0, np.int64), 0.0, 0.0, 0.0, 0.0), *parts])
    kept = np.flatnonzero(rules.end > now)
    if not len(kept):
        return NO_RULES
    kept = kept[np.argsort(rules.segment[kept], kind="stable")]
    segment = rules.segment[kept]
    road_affected = np.zeros(roads.road_count, np.bool_)
    road_affected[np.searchsorted(roads.first_segment, segment, side="right") - 1] = True
    return LiveRules(
        road_affected=road_affected,
        segment=segment,
        start=rules.start[kept],
        end=rules.end[kept],
        floor_s=rules.floor_s[kept],
        extra_s=rules.extra_s[kept],
    )


def _seconds_at(kmh: float | Float64Array, segments: Int64Array, roads: Roads) -> Float64Array:
    length_m = roads.segment_length_m[segments].astype(np.float64)
    with np.errstate(all="ignore"):
        return np.where(kmh > 0, _KMH_PER_M_S * length_m / kmh, np.inf)


def _rules(segments: Int64Array, *columns: float | Float64Array) -> RuleColumns:
    filled = (np.full(len(segments), column, np.float64) for column in columns)
    return RuleColumns(segments.astype(np.int32), *filled)


def _joined(parts: Iterable[RuleColumns]) -> RuleColumns:
    return RuleColumns(*map(np.concatenate, zip(*parts, strict=True)))
