"""Computes exact times from a landmark to every vertex, for sixteen departures in one search.

Each departure has a vector lane. The departures take much the same roads in much the same order, so
they share the queue and every read of the graph. A vertex is scanned again for those that reach it
sooner afterwards.
"""

import numpy as np

from engine.algorithms.oracle.model import MOST_UNITS
from engine.core.base.arrays import (
    BoolArray,
    Float32Array,
    Float32Table,
    Float64Array,
    Int32Array,
    UInt16Array,
    UInt16Table,
)
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel, kernel_inline
from engine.core.jit.simd import LANES, lanes_below, lower_lanes, prefetch
from engine.core.structures.heap import Heap, clear, new_heap, pop, push
from engine.network.graph.graph import Graph
from engine.network.traffic.segment_time import live_time_s, scaled_time_s
from engine.network.traffic.travel_time import pattern_piece
from engine.network.traffic.typical import NO_PATTERN, TypicalTraffic

UNREACHED = -1


class SamplingGraph(Bundle):
    """The graph, the travel times and the departures that all samplers read."""

    graph: Graph
    first_segment: Int32Array
    typical: TypicalTraffic
    floor_s: Float32Array
    extra_s: Float32Array
    edge_varies: BoolArray  # Else it takes its least time
    edge_may_jump: BoolArray
    vertex_slot: Int32Array
    departures: Float64Array
    unit_s: float


class Sampler(Bundle):
    """One thread's samples of the last landmark, and its scratch memory."""

    sampling_graph: SamplingGraph
    units: UInt16Table  # By slot and departure
    known: Int32Array  # By slot: for how many departures `units` holds, or UNREACHED

    duration_s: Float32Table  # By vertex and lane
    changed: UInt16Array  # A bit per lane
    jump_lanes: UInt16Array  # Likewise: its path has an edge that may jump
    reached: Int32Array
    reached_count: int
    heap: Heap
    lanes: Int32Array  # Those that drive the current edge
    times: Float64Array
    departures: Float64Array  # By lane
    row: Float32Array


def new_sampler(sampling_graph: SamplingGraph) -> Sampler:
    vertices = sampling_graph.graph.vertex_count
    return Sampler(
        sampling_graph=sampling_graph,
        units=np.zeros((vertices, len(sampling_graph.departures)), np.uint16),
        known=np.zeros(vertices, np.int32),
        duration_s=np.full((vertices, LANES), np.inf, np.float32),
        changed=np.zeros(vertices, np.uint16),
        jump_lanes=np.zeros(vertices, np.uint16),
        reached=np.zeros(vertices + 1, np.int32),
        reached_count=0,
        heap=new_heap(vertices),
        lanes=np.zeros(LANES, np.int32),
        times=np.zeros(LANES),
        departures=np.zeros(LANES),
        row=np.zeros(LANES, np.float32),
    )


@entry_kernel("extras")
def sample(sampler: Sampler, landmark: int, most_vertices: int) -> None:
    """Fills `sampler.units` for all departures. Each search stops beyond `most_vertices`."""
    sampling_graph, heap = sampler.sampling_graph, sampler.heap
    for slot in range(len(sampler.known)):
        sampler.known[slot] = UNREACHED
    for first in range(0, len(sampling_graph.departures), LANES):
        count = min(LANES, len(sampling_graph.departures) - first)
        for lane in range(LANES):
            sampler.departures[lane] = sampling_graph.departures[first + min(lane, count - 1)]
            sampler.duration_s[landmark, lane] = 0
        sampler.changed[landmark] = (1 << LANES) - 1
        sampler.reached[0], sampler.reached_count = landmark, 1
        push(heap, landmark, 0.0)
        while heap.size > 0 and sampler.reached_count <= most_vertices:
            _scan(sampler, pop(heap))
        for lane in range(LANES):
            sampler.row[lane] = MOST_UNITS * sampling_graph.unit_s
        for vertex in heap.vertices[: heap.size]:
            lower_lanes(sampler.duration_s[vertex], 0.0, sampler.row)
        clear(heap)
        _store_samples(sampler, first, count)


@kernel_inline
def _scan(sampler: Sampler, vertex: int) -> None:
    sampling_graph, graph, own = (
        sampler.sampling_graph,
        sampler.sampling_graph.graph,
        sampler.duration_s[vertex],
    )
    changed, sampler.changed[vertex] = int(sampler.changed[vertex]), 0
    for edge in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
        head, least_s = graph.edge_head[edge], graph.edge_least_s[edge]
        beyond = sampler.duration_s[head]
        is_new = beyond[0] == np.inf
        if sampling_graph.edge_varies[edge]:
            improved = _try_lanes(sampler, own, edge, changed & lanes_below(own, least_s, beyond))
        else:
            improved = lower_lanes(own, least_s, beyond)
        if improved:
            sampler.reached[sampler.reached_count] = head
            sampler.reached_count += is_new
            jump_lanes = (
                improved
                if sampling_graph.edge_may_jump[edge]
                else np.int64(sampler.jump_lanes[vertex])
            )
            sampler.jump_lanes[head] = (
                np.int64(sampler.jump_lanes[head]) & ~improved | jump_lanes & improved
            )
            sampler.changed[head] |= improved
            prefetch(graph.edge_head, int(graph.first_out[head]))
            # Four lanes stand for all in the queue.
            push(sampler.heap, head, beyond[1] + beyond[6] + beyond[9] + beyond[14])


@kernel_inline
def _try_lanes(sampler: Sampler, own: Float32Array, edge: int, candidates: int) -> int:
    """Relaxes a varying edge in the lanes given as bits.

    Returns those in which its head improved.
    """
    if candidates == 0:
        return 0
    graph, count = sampler.sampling_graph.graph, 0
    for lane in range(LANES):
        sampler.lanes[count], sampler.row[lane] = lane, np.inf
        sampler.times[count] = sampler.departures[lane] + own[lane] + graph.edge_turn_s[edge]
        count += candidates >> lane & 1
    _drive(sampler.sampling_graph, graph.edge_road[edge], sampler.times[:count])
    for position in range(count):
        lane = sampler.lanes[position]
        sampler.row[lane] = sampler.times[position] - sampler.departures[lane]
    return lower_lanes(sampler.row, 0.0, sampler.duration_s[graph.edge_head[edge]])


@kernel_inline
def _drive(sampling_graph: SamplingGraph, road: int, times: Float64Array) -> None:
    """Turns each time at the road's start into the arrival at its end."""
    typical, period = sampling_graph.typical, sampling_graph.typical.patterns.period_s
    first_segment = sampling_graph.first_segment
    for segment in range(first_segment[road], first_segment[road + 1]):
        pattern = typical.segment_pattern[segment]
        floor_s, extra_s = sampling_graph.floor_s[segment], sampling_graph.extra_s[segment]
        for position in range(len(times)):
            time, value = times[position], 1.0
            if pattern != NO_PATTERN:
                at = time if time < period else time % period
                value = pattern_piece(typical.patterns, pattern, at)[0]
            times[position] += live_time_s(scaled_time_s(typical, segment, value), floor_s, extra_s)


@kernel
def _store_samples(sampler: Sampler, first: int, count: int) -> None:
    """Copies a search's lanes to `units`, and resets them. Times up to those in `row` are final."""
    per_second, most = np.float32(1 / sampler.sampling_graph.unit_s), np.float32(MOST_UNITS)
    for vertex in sampler.reached[: sampler.reached_count]:
        slot, own = sampler.sampling_graph.vertex_slot[vertex], sampler.duration_s[vertex]
        is_known = lanes_below(sampler.row, 0.0, own) == 0 and sampler.jump_lanes[vertex] == 0
        sampler.known[slot] = max(sampler.known[slot], 0) + count * is_known
        sampler.changed[vertex] = sampler.jump_lanes[vertex] = 0
        units = sampler.units[slot, first:]
        for lane in range(count):
            units[lane] = np.int32(min(own[lane] * per_second + np.float32(0.5), most))
        for lane in range(LANES):
            own[lane] = np.inf
