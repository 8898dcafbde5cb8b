"""Cuts the small graph that one profile search runs on out of the graph and the overlay."""

from dataclasses import dataclass

import numpy as np

from engine.algorithms.search.query_graph import QueryGraph
from engine.core.base.arrays import Float64Array, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.structures.csr import Groups, group_by, ranges


class Subgraph(Bundle):
    """A graph with its own numbers for vertices and arcs. `original_arc` has the query graph's."""

    arc_tail: Int32Array
    arc_head: Int32Array
    original_arc: Int32Array
    arc_least_s: Float64Array
    incoming: Groups
    outgoing: Groups

    @property
    def vertex_count(self) -> int:
        return len(self.incoming.first) - 1


@dataclass(frozen=True)
class ArcList:
    """Arcs of the query graph, between its own vertices."""

    tail: Int32Array
    head: Int32Array
    arc: Int32Array
    least_s: Float64Array

    def where(self, keep: np.ndarray) -> "ArcList":
        return ArcList(self.tail[keep], self.head[keep], self.arc[keep], self.least_s[keep])

    @staticmethod
    def joined(parts: list["ArcList"]) -> "ArcList":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return ArcList(*(np.concatenate(column) for column in columns))


def arcs_from(query_graph: QueryGraph, vertices: Int32Array, level: int) -> ArcList:
    """Lists the edges that leave the vertices, or on a level above 0, their shortcuts."""
    graph, cells = query_graph.graph, query_graph.cells
    if level == 0:
        sizes = graph.first_out[vertices + 1] - graph.first_out[vertices]
        originals = ranges(graph.first_out[vertices], sizes)
        heads, least_s = graph.edge_head[originals], graph.edge_least_s[originals]
    else:
        cell = cells.cell_of(vertices, level)
        sizes = cells.exits.first[cell + 1] - cells.exits.first[cell]
        originals = ~ranges(cells.first_shortcuts(vertices, level), sizes)
        heads = cells.exits.item[ranges(cells.exits.first[cell], sizes)]
        least_s = query_graph.shortcuts.least_s[~originals]
    tails = np.repeat(vertices, sizes)
    arcs = ArcList(tails, heads, originals.astype(np.int32), least_s.astype(np.float64))
    return arcs.where(np.isfinite(least_s) & (tails != heads))


def subgraph_of(vertices: Int32Array, arcs: ArcList) -> Subgraph:
    """Makes the subgraph of ascending `vertices`, numbered by position, and the arcs among them."""
    tail, head = (
        np.searchsorted(vertices[:-1], ends).astype(np.int32) for ends in (arcs.tail, arcs.head)
    )
    order = np.flatnonzero((vertices[tail] == arcs.tail) & (vertices[head] == arcs.head))
    incoming = group_by(head[order], len(vertices))
    order = order[incoming.item]  # Incoming arcs are read together
    return Subgraph(
        arc_tail=tail[order],
        arc_head=head[order],
        original_arc=arcs.arc[order],
        arc_least_s=arcs.least_s[order],
        incoming=incoming.replace(item=np.arange(len(order), dtype=np.int32)),
        outgoing=group_by(tail[order], len(vertices)),
    )
