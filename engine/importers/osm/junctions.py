"""Lists every turn from one road onto the next, before any vehicle's rules apply."""

from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Int32Array, offsets_of
from engine.core.geo.bearings import turn_between
from engine.core.geo.sphere import bearing_of
from engine.network.roads.roads import Roads, arm_counts

# Headings are taken this far from the junction, since the last metre is often drawn askew.
_HEADING_DISTANCE_M = 10.0


@dataclass(frozen=True)
class Turns:
    """All turns. Those out of a road are `first_turn[road]` up to `first_turn[road + 1]`."""

    first_turn: Int32Array
    from_road: Int32Array
    to_road: Int32Array
    node: Int32Array
    degrees: Float64Array  # Off straight on; positive to the right
    is_u_turn: BoolArray  # Leads back to the node that the vehicle has just left

    def out_of(self, road: int) -> range:
        return range(self.first_turn[road], self.first_turn[road + 1])


def list_turns(roads: Roads) -> Turns:
    """Returns a turn for each road and each road that starts at its end, with its angle."""
    tails, heads = roads.road_tails(), roads.road_heads()
    by_tail = np.argsort(tails, kind="stable").astype(np.int32)
    first_out = offsets_of(tails, len(roads.node_id))
    from_road = np.repeat(np.arange(roads.road_count, dtype=np.int32), np.diff(first_out)[heads])
    first_turn = offsets_of(from_road, roads.road_count)
    node = heads[from_road]
    to_road = by_tail[first_out[node] + np.arange(len(node)) - first_turn[from_road]]

    after_tail = roads.segment_head[roads.first_segment[:-1]]
    before_head = roads.segment_tail[roads.first_segment[1:] - 1]
    start_heading, end_heading = _headings(roads)
    degrees = turn_between(end_heading[from_road], start_heading[to_road])
    return Turns(
        first_turn=first_turn,
        from_road=from_road,
        to_road=to_road,
        node=node,
        degrees=np.nan_to_num(degrees),
        is_u_turn=before_head[from_road] == after_tail[to_road],
    )


def at_forks(roads: Roads, usable: BoolArray) -> BoolArray:
    """Returns for each node whether three or more usable streets meet, or roads just bend."""
    return arm_counts(roads, usable) > 2


def _headings(roads: Roads) -> tuple[Float64Array, Float64Array]:
    """Returns each road's bearing at its start and at its end."""
    first, last = roads.first_segment[:-1], roads.first_segment[1:] - 1
    end_m = np.cumsum(roads.segment_length_m, dtype=np.float64)
    start_m = end_m - roads.segment_length_m
    early = np.clip(np.searchsorted(end_m, start_m[first] + _HEADING_DISTANCE_M), first, last)
    late = np.clip(np.searchsorted(end_m, end_m[last] - _HEADING_DISTANCE_M), first, last)
    return (
        _heading(roads, roads.segment_tail[first], roads.segment_head[early]),
        _heading(roads, roads.segment_tail[late], roads.segment_head[last]),
    )


def _heading(roads: Roads, tail: Int32Array, head: Int32Array) -> Float64Array:
    """Returns the bearing from each tail to its head, or NaN if both lie at one position."""
    east = (roads.node_lon[head] - roads.node_lon[tail] + 180) % 360 - 180
    north = roads.node_lat[head] - roads.node_lat[tail]
    return np.where(
        (east == 0) & (north == 0), np.nan, bearing_of(east, north, roads.node_lat[tail])
    )
