"""The road map as importers deliver it, before any search structure is built on it."""

from dataclasses import dataclass, field
from enum import IntEnum, IntFlag

import numpy as np

from engine.core.base.arrays import (
    BoolArray,
    Float32Array,
    Float64Array,
    Float64Table,
    Int32Array,
    Int32Table,
    Int64Array,
    UInt8Array,
    UInt16Array,
)
from engine.core.geo.sphere import bearing_of
from engine.core.jit.bundle import Bundle
from engine.network.roads.conditions import UNSIZED, ConditionTable, Size
from engine.network.roads.signposts import no_signposts


class RoadClass(IntEnum):
    """A road's `highway` class. Stored in indexes: add values, never renumber them."""

    UNKNOWN = 0
    MOTORWAY = 1
    TRUNK = 2
    PRIMARY = 3
    SECONDARY = 4
    TERTIARY = 5
    UNCLASSIFIED = 6
    RESIDENTIAL = 7
    LIVING_STREET = 8
    SERVICE = 9
    TRACK = 10
    FERRY = 11


class RoadFlag(IntFlag):
    """Properties of a road. Stored in indexes: add values, never renumber them."""

    LINK = 1
    ROUNDABOUT = 2
    TUNNEL = 4
    BRIDGE = 8
    TOLL = 16
    UNPAVED = 32
    AGAINST_WAY = 64  # Runs against the order of its way's nodes


class Access(IntEnum):
    """Who may use a road. All but public ones only start or end a trip."""

    PUBLIC = 0
    DESTINATION = 1
    PRIVATE = 2


class Roads(Bundle):
    """Topology and geometry, shared by all vehicles.

    A segment joins two consecutive source nodes in one direction. A road is a directed chain of
    segments from one junction to the next: `first_segment[road]` up to `first_segment[road + 1]`.
    A two-way street is two roads.
    """

    node_id: Int64Array  # The source's ids, ascending
    node_lon: Float64Array  # NaN where the source has no coordinates
    node_lat: Float64Array
    segment_tail: Int32Array
    segment_head: Int32Array
    segment_length_m: Float32Array  # NaN without coordinates
    first_segment: Int32Array
    road_way_id: Int64Array  # 0 where the source has no ways
    road_class: UInt8Array
    road_flags: UInt16Array
    road_name: Int32Array  # Positions in `RoadMap.texts`
    road_ref: Int32Array

    @property
    def road_count(self) -> int:
        return len(self.first_segment) - 1

    @property
    def has_coordinates(self) -> bool:
        return not np.isnan(self.node_lon[0])

    def road_tails(self) -> Int32Array:
        return self.segment_tail[self.first_segment[:-1]]

    def road_heads(self) -> Int32Array:
        return self.segment_head[self.first_segment[1:] - 1]

    def segment_roads(self) -> Int32Array:
        """Returns the road of each segment."""
        return np.repeat(np.arange(self.road_count, dtype=np.int32), np.diff(self.first_segment))


@dataclass(frozen=True)
class TurnRules:
    """Every turn that a vehicle may take. A turn that is not listed is forbidden."""

    from_road: Int32Array
    to_road: Int32Array
    seconds: Float32Array  # Spent before `to_road` is entered
    gated: BoolArray  # Passes a gate that only those with business behind it may open
    road_access: UInt8Array  # An `Access` per road
    # Chains of three or more roads that must not be driven in a row.
    forbidden_chains: list[tuple[int, ...]] = field(default_factory=list)
    # These three hold numbers in the vehicle's `ConditionTable`. None stands for all zeros.
    condition: Int32Array | None = None  # Per turn
    # A chain's condition holds on its last turn, for a vehicle that has driven the rest of it.
    conditional_chains: dict[tuple[int, ...], int] = field(default_factory=dict)
    # Per public road: a condition on through trips alone, which trips from or to its area ignore.
    through_condition: Int32Array | None = None


@dataclass(frozen=True)
class Driving:
    """How one vehicle drives on the roads."""

    free_flow_s: Float32Array  # Per segment; infinite along a road that the vehicle may not use
    turns: TurnRules | None  # None: every turn is allowed and free
    size: Size = UNSIZED  # It fits every road and turn that is listed as usable
    conditions: ConditionTable = field(default_factory=ConditionTable)
    segment_condition: Int32Array | None = None  # None stands for all zeros
    # The same vehicle with the roads and turns that `size` is too large for; None without any.
    # It shares `conditions` and `segment_condition`, and its times on the other roads are the same.
    any_size: "Driving | None" = None


@dataclass(frozen=True)
class RoadDetails:
    """What a map says of each road that only traffic models read."""

    lanes: UInt8Array  # In the road's direction; 0 if the map does not say
    ends_at_signal: BoolArray


@dataclass(frozen=True)
class RoadMap:
    """An imported map: the roads, and how each vehicle drives on them."""

    roads: Roads
    texts: list[str]  # Names, refs and signs; the first is empty
    vehicles: dict[str, Driving]  # The first is the default
    summary: dict[str, int]  # What was read and what was left out, by a name fit to print
    signposts: Int32Table = field(default_factory=no_signposts)
    details: RoadDetails | None = None  # A plain graph has none


@dataclass(frozen=True)
class GovernedDriving(Driving):
    """How a vehicle with a speed limiter drives, which cannot follow faster measured traffic."""

    least_s: Float32Array = field(kw_only=True)  # Per segment, at the vehicle's top speed there


def midpoints(roads: Roads) -> Float64Table:
    """Returns the longitude and latitude of each segment's middle."""
    lon_lat = np.column_stack([roads.node_lon, roads.node_lat])
    tail, head = lon_lat[roads.segment_tail], lon_lat[roads.segment_head]
    middle = (tail + head) / 2
    over_date_line = np.abs(tail[:, 0] - head[:, 0]) > 180
    middle[over_date_line, 0] = middle[over_date_line, 0] % 360 - 180
    return np.asarray(middle)


def segment_bearings(roads: Roads, segments: Int32Array) -> Float64Array:
    """Returns each of the segments' bearing, in degrees."""
    tail, head = roads.segment_tail[segments], roads.segment_head[segments]
    lon, lat = roads.node_lon, roads.node_lat
    return bearing_of(lon[head] - lon[tail], lat[head] - lat[tail], lat[tail])


def arm_counts(roads: Roads, chosen: BoolArray) -> Int64Array:
    """Counts for each node the neighbours that the chosen roads join it to."""
    first, last = roads.first_segment[:-1][chosen], roads.first_segment[1:][chosen] - 1
    ends = np.concatenate([roads.segment_tail[first], roads.segment_head[last]]).astype(np.int64)
    neighbours = np.concatenate([roads.segment_head[first], roads.segment_tail[last]])
    return np.bincount(np.unique(ends << 32 | neighbours) >> 32, minlength=len(roads.node_id))
