"""Splits ways at junctions, into the directed roads that all vehicles share."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Int32Array, offsets_of
from engine.core.geo.sphere import great_circle_m
from engine.importers.osm.extract import Extract
from engine.network.roads.roads import RoadFlag, Roads


@dataclass(frozen=True)
class SplitWays:
    """The roads, ascending by way id, and where their ways and nodes are in the `Extract`."""

    roads: Roads
    road_way: Int32Array
    road_is_backward: BoolArray
    node_source: Int32Array
    way_kept_length_m: Float64Array
    way_kept_share: Float64Array  # Of its segments; less than 1 where the extract clips the way


def split_ways(extract: Extract, counts: Counter[str]) -> SplitWays:
    """Returns a road for each direction that some vehicle may drive between two junctions."""
    tail, head, way, kept_share = _way_segments(extract, counts)
    lon, lat = extract.node_lon, extract.node_lat
    length_m = great_circle_m(lon[tail], lat[tail], lon[head], lat[head])
    street = np.cumsum(_begins_road(extract, tail, head, way)) - 1
    source, backward = _directed_segments(extract, way, street)
    begins = np.diff(2 * street[source] + backward, prepend=-1) != 0
    road_way, road_is_backward = way[source[begins]], backward[begins]

    node_source, ends = np.unique(np.concatenate([tail, head]), return_inverse=True)
    tail, head = ends.reshape(2, -1)[:, source]
    kind = extract.way_kind[road_way]
    flags = np.array([kind.flags for kind in extract.kinds], np.uint16)[kind]
    flags[road_is_backward] |= RoadFlag.AGAINST_WAY.value
    roads = Roads(
        node_id=extract.node_id[node_source],
        node_lon=extract.node_lon[node_source],
        node_lat=extract.node_lat[node_source],
        segment_tail=np.where(backward, head, tail),
        segment_head=np.where(backward, tail, head),
        segment_length_m=length_m[source].astype(np.float32),
        first_segment=offsets_of(np.cumsum(begins) - 1, len(road_way)),
        road_way_id=extract.way_id[road_way],
        road_class=np.array([kind.road_class for kind in extract.kinds], np.uint8)[kind],
        road_flags=flags,
        road_name=extract.way_name[road_way],
        road_ref=extract.way_ref[road_way],
    )
    kept_length_m = np.bincount(way, length_m, len(extract.way_id)).astype(np.float64)
    return SplitWays(roads, road_way, road_is_backward, node_source, kept_length_m, kept_share)


def _way_segments(
    extract: Extract, counts: Counter[str]
) -> tuple[Int32Array, Int32Array, Int32Array, Float64Array]:
    """Returns tail, head and way of each pair of distinct consecutive nodes that have positions.

    The last array is the share of each way's pairs that this keeps.
    """
    tail, head, way = extract.visit_node[:-1], extract.visit_node[1:], extract.visit_way[1:]
    listed = (way == extract.visit_way[:-1]) & (tail != head)
    missing = np.isnan(extract.node_lon)
    kept = listed & ~missing[tail] & ~missing[head]
    listed_count = np.bincount(way[listed], minlength=len(extract.way_id))
    kept_count = np.bincount(way[kept], minlength=len(extract.way_id))
    counts["ways"] = int((kept_count > 0).sum())
    counts["ways cut at missing nodes"] = int(
        ((kept_count > 0) & (kept_count < listed_count)).sum()
    )
    counts["ways without a segment"] = int((kept_count == 0).sum())
    counts["missing nodes"] = int(missing.sum())
    return tail[kept], head[kept], way[kept], kept_count / np.maximum(listed_count, 1)


def _begins_road(
    extract: Extract, tail: Int32Array, head: Int32Array, way: Int32Array
) -> BoolArray:
    """Returns whether each segment begins a road.

    Roads end where ways end or meet, at nodes with a rule, and at the via nodes of restrictions.
    """
    is_junction = np.bincount(np.concatenate([tail, head]), minlength=len(extract.node_id)) != 2
    is_junction[list(extract.node_rules)] = True
    via_nodes = [node for restriction in extract.restrictions for node in restriction.via_nodes]
    is_junction |= np.isin(extract.node_id, np.array(via_nodes, np.int64))
    begins: BoolArray = is_junction[tail]
    begins[:1] = True
    begins[1:] |= (way[1:] != way[:-1]) | (tail[1:] != head[:-1])
    return begins


def _directed_segments(
    extract: Extract, way: Int32Array, street: Int32Array
) -> tuple[Int32Array, BoolArray]:
    """Returns the ways' segments in the roads' driving order, and which are reversed."""
    is_open = np.array(
        [[any(side) for side in zip(*kind.rules, strict=True)] for kind in extract.kinds], np.bool_
    ).reshape(-1, 2)
    source, backward = np.nonzero(is_open[extract.way_kind[way]])
    order = np.lexsort((np.where(backward, -source, source), backward, street[source]))
    return source[order].astype(np.int32), backward[order].astype(np.bool_)
