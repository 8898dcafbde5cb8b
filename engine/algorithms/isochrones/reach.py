"""Finds the parts of roads that lie within a travel time of a snapped location."""

from typing import NamedTuple

import numpy as np

from engine.algorithms.astar.query import bounded_search
from engine.algorithms.astar.state import AStar
from engine.algorithms.isochrones.partial_edges import cut_partial_edges
from engine.algorithms.preferences.avoidance import Avoidance, open_edges
from engine.algorithms.preferences.one_to_all import allow_only_way_out, note_edges, open_stretches
from engine.algorithms.search.labels import Search
from engine.core.base.arrays import Float64Array, Int64Array
from engine.core.structures.csr import ranges
from engine.network.graph.virtual_edges import (
    FORWARD,
    NO_SNAP,
    NO_VERTEX,
    VirtualEdges,
    blank_virtual_edges,
)

_COLUMNS = ("road", "start", "end", "turn_s", "turn_condition")


class SegmentParts(NamedTuple):
    """Parts of segments, each from one share of its length to another. They may overlap."""

    segment: Int64Array
    first: Float64Array
    last: Float64Array


def reached_parts(
    astar: AStar, snap: int, direction: int, time: float, spans_s: list[float]
) -> list[SegmentParts]:
    """Returns the parts of roads within each of the travel times `spans_s`, from one search.

    Forward, they are where a trip that leaves the snap at `time` can end. Backward, they are where
    a trip that arrives there by `time` can start.
    """
    search, avoidance = astar.main.search, astar.main.avoidance
    virtual_edges, group = search.query_graph.virtual_edges, 2 * snap + (direction != FORWARD)
    own = np.arange(virtual_edges.first[group], virtual_edges.first[group + 1])
    allow_only_way_out(avoidance, search.query_graph, snap, direction)
    bounded_search(astar, snap, NO_SNAP, direction, time, time + direction * max(spans_s))
    own = own[open_stretches(avoidance, search.query_graph, own)]
    roads, labels = (_roads_ahead if direction == FORWARD else _roads_behind)(search, avoidance)
    stretches = virtual_edges.replace(
        **{
            name: np.append(getattr(roads, name), getattr(virtual_edges, name)[own])
            for name in _COLUMNS
        }
    )
    times = np.append(direction * labels, np.full(len(own), time))
    return [
        _cut(search, stretches, times, direction, time + direction * span_s) for span_s in spans_s
    ]


def _roads_ahead(search: Search, avoidance: Avoidance) -> tuple[VirtualEdges, Float64Array]:
    """Returns the roads that leave the reached vertices, and the time before each one's turn."""
    graph, vertices = search.query_graph.graph, search.reached[: search.reached_count]
    first = graph.first_out[vertices]
    edges = ranges(first, graph.first_out[vertices + 1] - first)
    edges = edges[np.isfinite(graph.edge_least_s[edges])]
    edges = edges[open_edges(avoidance, search.query_graph, edges.astype(np.int32))]
    note_edges(avoidance, search.query_graph, edges)
    roads = _whole(search, graph.edge_road[edges].astype(np.int64))
    roads.turn_s = graph.edge_turn_s[edges]
    if len(graph.edge_condition):
        roads.turn_condition = graph.edge_condition[edges]
    return roads, search.label[graph.edge_tail[edges]]


def _roads_behind(search: Search, avoidance: Avoidance) -> tuple[VirtualEdges, Float64Array]:
    """Returns the roads that a backward search has reached, and the label for each."""
    vertex = search.query_graph.graph.road_start_vertex
    roads = np.flatnonzero((vertex != NO_VERTEX) & np.isfinite(search.label[vertex]))
    if avoidance.costs.kinds:
        graph = search.query_graph.graph
        edges = np.flatnonzero(np.isfinite(search.label[graph.edge_head])).astype(np.int32)
        edges = edges[open_edges(avoidance, search.query_graph, edges)]
        note_edges(avoidance, search.query_graph, edges)
        is_free = avoidance.costs.road_kinds[roads] == 0
        roads = roads[is_free | np.isin(roads, graph.edge_road[edges])]
    return _whole(search, roads), search.label[vertex[roads]]


def _whole(search: Search, roads: Int64Array) -> VirtualEdges:
    """Returns a virtual edge over the full length of each road."""
    first_segment = search.query_graph.timing.first_segment
    return blank_virtual_edges(0, len(roads)).replace(
        road=roads, start=first_segment[roads], end=first_segment[roads + 1]
    )


def _cut(
    search: Search, stretches: VirtualEdges, times: Float64Array, direction: int, limit: float
) -> SegmentParts:
    """Shortens the stretches to what is driven within `limit`, and splits them into segments."""
    timing, begun = (
        search.query_graph.timing,
        np.flatnonzero(direction * times <= direction * limit),
    )
    stretches = stretches.replace(**{name: getattr(stretches, name)[begun] for name in _COLUMNS})
    cuts = np.empty(len(begun))
    cut_partial_edges(timing, stretches, times[begun], direction, limit, cuts)
    start, end = (stretches.start, cuts) if direction == FORWARD else (cuts, stretches.end)

    # Several turns lead onto one road, so most roads are here more than once.
    first_segment = timing.first_segment
    is_whole = (start == first_segment[stretches.road]) & (end == first_segment[stretches.road + 1])
    is_covered = np.zeros(len(first_segment) - 1, np.bool_)
    is_covered[stretches.road[is_whole]] = True
    whole, partial = np.flatnonzero(is_covered), ~is_covered[stretches.road] & (start < end)
    start = np.append(first_segment[whole], start[partial])
    end = np.append(first_segment[whole + 1], end[partial])

    first = start.astype(np.int64)
    sizes = np.ceil(end).astype(np.int64) - first
    segment = ranges(first, sizes)
    shares = ((np.repeat(position, sizes) - segment).clip(0, 1) for position in (start, end))
    return SegmentParts(segment, *shares)
