"""Finds the segments of an incident that is given by the source's ids: nodes in a row, or a way."""

import numpy as np

from engine.core.base.arrays import Int64Array
from engine.core.structures.csr import ranges
from engine.errors import QueryError
from engine.live.incidents.covered_segments import (
    CoveredSegments,
    cover_node_pairs,
    cover_segments,
    segments_between,
)
from engine.network.roads.roads import RoadFlag
from engine.network.snapping.snap import Topology


def match_nodes(topology: Topology, ids: tuple[int, ...], both_directions: bool) -> CoveredSegments:
    """Returns the segments between nodes, which must be adjacent and in driving order."""
    node_id = topology.roads.node_id
    nodes = np.searchsorted(node_id, ids).clip(max=len(node_id) - 1)
    for position in np.flatnonzero(node_id[nodes] != ids)[:1]:
        detail = (
            f"Node {ids[position]} (nodes[{position}]) is unknown: it is on no road of this map."
        )
        raise QueryError(detail, field="nodes")
    tails, heads = nodes[:-1], nodes[1:]
    forward, backward = _count(topology, tails, heads), _count(topology, heads, tails)
    for position in np.flatnonzero(forward + both_directions * backward == 0)[:1]:
        pair = f"Nodes {ids[position]} and {ids[position + 1]} (nodes[{position}] and the next)"
        if backward[position]:
            detail = f"{pair} run against a one-way road. Give them in driving order."
        else:
            detail = f"{pair} are not adjacent. List every node between them, shape nodes too."
        raise QueryError(detail, field="nodes")
    return cover_node_pairs(topology, tails, heads, both_directions)


def match_way(topology: Topology, way_id: int, both_directions: bool) -> CoveredSegments:
    """Returns a way's segments: in both directions, or only along the order of its nodes."""
    roads = topology.roads
    found = np.flatnonzero(roads.road_way_id == way_id) if way_id else np.zeros(0, np.int64)
    if not len(found):
        if roads.road_way_id.any():
            raise QueryError(f"Way {way_id} is not a road of this map.", field="way_id")
        raise QueryError("This map is a graph without ways. Give nodes.", field="way_id")
    if not both_directions:
        found = found[roads.road_flags[found] & RoadFlag.AGAINST_WAY == 0]
    if not len(found):
        detail = f"Way {way_id} is one-way against its nodes' order. Leave out both_directions."
        raise QueryError(detail, field="both_directions")
    first = roads.first_segment[found]
    segments = ranges(first, roads.first_segment[found + 1] - first)
    whole = cover_segments(topology, segments, both_directions)
    return whole.where(np.isin(whole.segments, segments))  # Another way may share two nodes


def _count(topology: Topology, tails: Int64Array, heads: Int64Array) -> Int64Array:
    """Returns how many segments lead from each tail to its head."""
    return np.bincount(segments_between(topology, tails, heads)[0], minlength=len(tails))
