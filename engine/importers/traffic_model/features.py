"""The features of roads, from which a traffic model predicts their times.

A feature has a key, which depends only on what it describes: a name, a square of a worldwide grid,
an OpenStreetMap id. So a model still applies to a later map. The keys are part of the format of a
learned file.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int64Array
from engine.core.geo.sphere import METRES_PER_DEGREE, bearing_of
from engine.network.roads.roads import RoadClass, RoadFlag, RoadMap, Roads, arm_counts

_DENSITY_SQUARE_M = 250.0
_URBAN_RADIUS_M, _SIGNAL_RADIUS_M = 1000.0, 500.0
_RURAL_PER_KM2, _URBAN_PER_KM2 = 15.0, 120.0  # Junctions of streets
_USUAL_SIGNALS_PER_KM2 = 10.0
_CLASS_GROUPS = {
    "motorway": (RoadClass.MOTORWAY, RoadClass.TRUNK),
    "primary": (RoadClass.PRIMARY,),
    "secondary": (RoadClass.SECONDARY,),
    "tertiary": (RoadClass.TERTIARY,),
    "street": (RoadClass.UNKNOWN, RoadClass.UNCLASSIFIED, RoadClass.RESIDENTIAL),
    "service": (RoadClass.LIVING_STREET, RoadClass.SERVICE, RoadClass.TRACK),
}
CLASS_GROUPS = tuple(_CLASS_GROUPS)


class Feature(NamedTuple):
    """One feature of each of some roads. Features of one family share a prior."""

    family: str
    keys: Int64Array
    values: Float64Array


@dataclass(frozen=True)
class RoadFacts:
    """What the map says of each road."""

    east_m: Float64Array  # Of its middle, on a worldwide plane
    north_m: Float64Array
    heading: Float64Array  # From its start to its end, in radians
    length_m: Float64Array
    class_group: Int64Array  # A position in CLASS_GROUPS
    is_ferry: BoolArray
    is_connector: BoolArray  # A ramp or a roundabout
    lanes: Float64Array  # In its direction; NaN if not tagged
    ends_at_fork: BoolArray
    ends_at_signal: BoolArray
    ends_at_junction: BoolArray  # Where it meets a road of at least its own rank
    urban: Float64Array  # From 0 in open country to 1 in a city, by the density of junctions
    signal_density: Float64Array  # The logarithm of that around it; 0 without signals
    street_key: Int64Array  # Of its name or number; 0 without
    way_key: Int64Array
    road_key: Int64Array


def road_facts(road_map: RoadMap) -> RoadFacts:
    """Collects the facts of a map that has coordinates."""
    roads, details = road_map.roads, road_map.details
    tails, heads, first = roads.road_tails(), roads.road_heads(), roads.first_segment[:-1]
    east, north = _on_plane(roads)
    middle = roads.segment_tail[(first + roads.first_segment[1:]) // 2]
    middle_east, middle_north = ((2 * x[middle] + x[tails] + x[heads]) / 4 for x in (east, north))
    group = np.zeros(roads.road_count, np.int64)
    for number, classes in enumerate(_CLASS_GROUPS.values()):
        group[np.isin(roads.road_class, classes)] = number
    is_ferry = roads.road_class == RoadClass.FERRY
    is_street = (group < CLASS_GROUPS.index("service")) & ~is_ferry
    junctions = np.flatnonzero(arm_counts(roads, is_street) > 2)
    ends_at_signal = details.ends_at_signal if details else np.zeros(roads.road_count, np.bool_)
    signals = np.unique(heads[ends_at_signal])
    places = np.column_stack([middle_east, middle_north])
    per_km2 = _density(
        np.column_stack([east[junctions], north[junctions]]), places, _URBAN_RADIUS_M
    )
    signals_per_km2 = _density(
        np.column_stack([east[signals], north[signals]]), places, _SIGNAL_RADIUS_M
    )
    urban = np.log(np.maximum(per_km2, 1) / _RURAL_PER_KM2) / np.log(
        _URBAN_PER_KM2 / _RURAL_PER_KM2
    )
    lanes = details.lanes.astype(np.float64) if details else np.zeros(roads.road_count)
    titles = np.array([zlib.crc32(text.encode(errors="replace")) for text in road_map.texts])
    road_key = mix(roads.node_id[tails], roads.node_id[roads.segment_head[first]])
    is_against = roads.road_flags & RoadFlag.AGAINST_WAY > 0
    lon, lat = roads.node_lon, roads.node_lat
    return RoadFacts(
        east_m=middle_east,
        north_m=middle_north,
        heading=np.radians(
            bearing_of(lon[heads] - lon[tails], lat[heads] - lat[tails], lat[tails])
        ),
        length_m=np.add.reduceat(roads.segment_length_m, first, dtype=np.float64),
        class_group=group,
        is_ferry=is_ferry,
        is_connector=roads.road_flags & (RoadFlag.LINK | RoadFlag.ROUNDABOUT) > 0,
        lanes=np.where(lanes > 0, lanes, np.nan),
        ends_at_fork=arm_counts(roads, ~is_ferry)[heads] > 2,
        ends_at_signal=ends_at_signal,
        ends_at_junction=_meets_equals(roads, group, is_street) & ~ends_at_signal,
        urban=urban.clip(0, 1),
        signal_density=np.log1p(signals_per_km2 / _USUAL_SIGNALS_PER_KM2),
        street_key=titles[np.where(roads.road_ref > 0, roads.road_ref, roads.road_name)],
        way_key=np.where(roads.road_way_id != 0, mix(roads.road_way_id, is_against), road_key),
        road_key=road_key,
    )


def general_features(facts: RoadFacts, roads: Int64Array) -> dict[str, Float64Array]:
    """Returns by name the features that mean the same on every map. The estimate has only these."""
    urban, group = facts.urban[roads], facts.class_group[roads]
    features = {"any road": np.ones(len(roads)), "urban": urban}
    for number, name in enumerate(CLASS_GROUPS):
        features[f"urban {name}"] = urban * (group == number)
    return features | {
        "urban ramp or roundabout": urban * facts.is_connector[roads],
        "urban lanes": urban * np.nan_to_num(np.log2(facts.lanes[roads] / 2)).clip(-1, 1),
        "signal density": facts.signal_density[roads].clip(max=2.5) * (group > 0),
    }


def features_of(facts: RoadFacts, roads: Int64Array, with_local: bool) -> Iterator[Feature]:
    """Yields the general features of the roads, and then those of their area, street and own."""
    for name, values in general_features(facts, roads).items():
        yield Feature(name, np.full(len(roads), key_of(name)), values)
    if not with_local:
        return
    ones, heading, group = np.ones(len(roads)), facts.heading[roads], facts.class_group[roads]
    east, north = facts.east_m[roads], facts.north_m[roads]

    def by_area(family: str, side_m: float, kind: Any, values: Float64Array) -> Iterator[Feature]:
        """Spreads a value over the four nearest points of a grid, so that it varies smoothly."""
        (column, across), (row, up) = np.divmod(east / side_m, 1), np.divmod(north / side_m, 1)
        for right in (0, 1):
            for above in (0, 1):
                keys = mix(key_of(family), kind, column + right, row + above)
                yield Feature(family, keys, values * abs(1 - right - across) * abs(1 - above - up))

    yield Feature("class", mix(key_of("class"), group), ones)
    yield from by_area("district", 4000, 0, ones)
    yield from by_area("quarter", 1200, 0, ones)
    yield from by_area("block", 350, 0, ones)
    yield from by_area("class in district", 2500, group, ones)
    # The first two tell inbound from outbound, and the others one axis of a grid from the other.
    waves = (np.cos(heading), np.sin(heading), np.cos(2 * heading), np.sin(2 * heading))
    for number, wave in enumerate(waves):
        yield from by_area("direction", 2000, number, wave)
    has_name = facts.street_key[roads] != 0
    yield from by_area("street", 1000, facts.street_key[roads], ones * has_name)
    yield Feature("way", mix(key_of("way"), facts.way_key[roads]), ones)
    yield Feature("road", mix(key_of("road"), facts.road_key[roads]), ones)


def key_of(name: str) -> int:
    return zlib.crc32(name.encode())


def mix(*parts: Any) -> Int64Array:
    """Hashes whole numbers, or arrays of them, into one 64-bit key each."""
    key = np.zeros(1, np.uint64)
    for part in parts:
        key = (key ^ np.asarray(part).astype(np.int64).view(np.uint64)) * np.uint64(
            0x9E3779B97F4A7C15
        )
        key ^= key >> np.uint64(32)
    return key.view(np.int64)


def _on_plane(roads: Roads) -> tuple[Float64Array, Float64Array]:
    """Returns the nodes' metres east and north, at a fixed scale for each 5° of latitude."""
    squeeze = np.cos(np.radians(5 * np.round(np.median(roads.node_lat) / 5).clip(-17, 17)))
    return roads.node_lon * (METRES_PER_DEGREE * squeeze), roads.node_lat * METRES_PER_DEGREE


def _meets_equals(roads: Roads, group: Int64Array, is_street: BoolArray) -> BoolArray:
    """Marks the roads that end where three or more arms of their own class or better meet."""
    meets = np.zeros(roads.road_count, np.bool_)
    for number in range(1, len(CLASS_GROUPS)):  # Nobody gives way on a motorway
        arms = arm_counts(roads, is_street & (group <= number))
        meets |= (group == number) & (arms[roads.road_heads()] > 2)
    return meets


def _density(points: Float64Table, places: Float64Table, radius_m: float) -> Float64Array:
    """Returns the points per square kilometre within the radius of each place's grid square."""
    if not len(points):
        return np.zeros(len(places))
    square = np.floor(places / _DENSITY_SQUARE_M)
    _, first, number = np.unique(mix(*square.T), return_index=True, return_inverse=True)
    centres = (square[first] + 0.5) * _DENSITY_SQUARE_M
    counts = KDTree(points).query_ball_point(centres, radius_m, return_length=True)
    return np.asarray(counts[number] / (np.pi * (radius_m / 1000) ** 2))
