"""The memory of a profile search."""

from dataclasses import dataclass

import numpy as np

from engine.algorithms.profile_search.subgraph import Subgraph
from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import (
    BoolArray,
    Float32Array,
    Float32Table,
    Float64Array,
    Float64Table,
    Int32Array,
    Int64Array,
)
from engine.core.jit.bundle import Bundle
from engine.core.structures.heap import Heap, new_heap

NO_GOAL = -1


@dataclass(frozen=True)
class DepartureWindow:
    """The departures to cover. Arcs can be prepared for `reach_buckets` more after the end."""

    start: float
    end: float
    buckets: int
    reach_buckets: int = 0


class ProfileSearch(Bundle):
    """The labels, bounds and scratch memory of profile searches on one subgraph and window."""

    query_graph: QueryGraph
    subgraph: Subgraph
    start: float
    end: float
    bucket_s: float
    tolerance: float
    goal: int
    points: (
        Float64Table  # Holds every function and list of choices; the first `used` rows are taken
    )
    used: int

    prepared_until: float  # Up to when the prepared functions and bounds of arcs hold
    prepared_rows: int
    arc_first: Int64Array
    arc_size: Int32Array  # 0 if the function is not kept
    arc_most_s: Float64Array
    arc_lower: Float32Table
    arc_is_due: BoolArray

    heap: Heap
    order: Int32Array  # The vertices by their least time from the source
    position: Int32Array  # Of each vertex in `order`, for a search with a goal
    unused_order: Int32Array  # Takes the settling order of the Dijkstra runs that need none
    path_arcs: Int32Array  # The path that gives the goal its first label, from the goal back
    first_record: Int32Array  # By vertex, where `write_unpacking` has put its records
    stack: Int32Array  # The vertices whose records are still to be written
    least_s: Float64Array  # Bounds on the time from the source
    most_s: Float64Array
    overrun_s: Float64Array  # Negated: the longest time from the source that can still be of use
    is_due: BoolArray
    label_first: Int64Array
    label_size: Int32Array  # 0 until the vertex is reached
    thin_size: Int32Array  # The size that the label had when it was last thinned
    label_least_s: Float64Array
    label_most_s: Float64Array
    label_lower: Float32Table
    label_upper: Float32Table
    choice_first: Int64Array  # Rows of a departure and the incoming arc that is best from then on
    choice_size: Int32Array
    unused_upper: Float32Array  # Takes the upper bounds of arcs, which nothing needs
    bounds: Float32Array  # Per bucket, on the time through the arc that was last tested

    def label(self, vertex: int) -> Float64Table:
        return self.points[self.label_first[vertex] :][: self.label_size[vertex]]


def new_profile_search(
    query_graph: QueryGraph,
    subgraph: Subgraph,
    window: DepartureWindow,
    tolerance: float,
    points: Float64Table,
) -> ProfileSearch:
    vertices, arcs = subgraph.vertex_count, len(subgraph.original_arc)
    arc_buckets = window.buckets + window.reach_buckets
    return ProfileSearch(
        query_graph=query_graph,
        subgraph=subgraph,
        start=window.start,
        end=window.end,
        bucket_s=(window.end - window.start) / window.buckets,
        tolerance=tolerance,
        goal=NO_GOAL,
        points=points,
        used=0,
        prepared_until=-np.inf,
        prepared_rows=0,
        arc_first=np.zeros(arcs, np.int64),
        arc_size=np.zeros(arcs, np.int32),
        arc_most_s=np.full(arcs, np.inf),
        arc_lower=np.empty((arcs if window.reach_buckets else 0, arc_buckets), np.float32),
        arc_is_due=np.zeros(arcs, np.bool_),
        heap=new_heap(vertices),
        order=np.empty(vertices, np.int32),
        position=np.empty(vertices, np.int32),
        unused_order=np.empty(vertices, np.int32),
        path_arcs=np.empty(vertices, np.int32),
        first_record=np.empty(vertices, np.int32),
        stack=np.empty(vertices, np.int32),
        least_s=np.empty(vertices),
        most_s=np.empty(vertices),
        overrun_s=np.empty(vertices),
        is_due=np.zeros(vertices, np.bool_),
        label_first=np.empty(vertices, np.int64),
        label_size=np.zeros(vertices, np.int32),
        thin_size=np.empty(vertices, np.int32),
        label_least_s=np.empty(vertices),
        label_most_s=np.empty(vertices),
        label_lower=np.empty((vertices, window.buckets), np.float32),
        label_upper=np.empty((vertices, window.buckets), np.float32),
        choice_first=np.empty(vertices, np.int64),
        choice_size=np.zeros(vertices, np.int32),
        unused_upper=np.empty(arc_buckets, np.float32),
        bounds=np.empty(arc_buckets, np.float32),
    )
