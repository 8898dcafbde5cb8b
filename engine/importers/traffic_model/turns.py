"""Sorts turns into the kinds that a traffic model has delays for."""

import numpy as np

from engine.core.base.arrays import Int32Array, Int64Array
from engine.core.geo.bearings import turn_between
from engine.importers.traffic_model.features import RoadFacts
from engine.network.roads.roads import Roads, segment_bearings

TURN_KINDS = ("none", "right", "left", "right at signal", "left at signal", "onto larger road")
_LEAST_TURN_DEGREES = 40.0


def turn_kinds(roads: Roads, facts: RoadFacts, before: Int32Array, after: Int32Array) -> Int64Array:
    """Returns a position in TURN_KINDS for the turn from each road onto the next.

    A bend without a choice is none, and a U-turn counts as left.
    """
    rightward = turn_between(
        segment_bearings(roads, roads.first_segment[before + 1] - 1),
        segment_bearings(roads, roads.first_segment[after]),
    )
    is_turn = (abs(rightward) >= _LEAST_TURN_DEGREES) & facts.ends_at_fork[before]
    is_turn &= ~(facts.is_connector[before] | facts.is_connector[after])
    is_left = (rightward < 0) | (rightward > 170)
    kind = is_turn * (1 + is_left + 2 * facts.ends_at_signal[before])
    gives_way = facts.ends_at_junction[before] & (
        facts.class_group[after] < facts.class_group[before]
    )
    return np.where(is_turn & gives_way, TURN_KINDS.index("onto larger road"), kind)
