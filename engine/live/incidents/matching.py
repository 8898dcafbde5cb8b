"""Finds the segments of one index that an incident covers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from engine.algorithms.map_matching.drawn_lines.graph import LineGraph
from engine.core.base.arrays import Float64Array, Int64Array
from engine.errors import QueryError
from engine.index.model import Index
from engine.live.incidents.by_geometry import match_geometry
from engine.live.incidents.by_osm_id import match_nodes, match_way
from engine.live.incidents.covered_segments import merge_covered
from engine.live.incidents.model import Incident
from engine.network.snapping.node_pairs import NodePairMatcher
from engine.network.snapping.range_queries import SegmentFinder

MOST_RULES = 2_000_000
MOST_LISTED_ROADS = 100


@dataclass(frozen=True, eq=False)
class IncidentMatch:
    """The segments that an incident covers."""

    index: Index = field(repr=False)
    segments: Int64Array  # Ascending
    shares: Float64Array  # Of a delay, per segment
    line_share: float | None = None  # How much of a line's length follows these roads

    def report(self) -> dict[str, Any]:
        """Returns the match as the API reports it, with consecutive segments joined into roads."""
        topology, segments = self.index.topology, self.segments
        begins = np.diff(topology.segment_road[segments], prepend=-1) != 0
        begins[1:] |= np.diff(segments) != 1
        firsts, lasts = segments[begins], segments[np.roll(begins, -1)]
        length_m = float(topology.roads.segment_length_m[segments].sum(dtype=np.float64))
        report = {
            "segments": len(segments),
            "length_m": round(length_m, 1) if topology.roads.has_coordinates else None,
            "road_count": len(firsts),
            "roads": list(map(self._road, firsts[:MOST_LISTED_ROADS], lasts)),
        }
        if self.line_share is not None:
            report["line_share"] = round(self.line_share, 3)
        return report

    def _road(self, first: int, last: int) -> dict[str, Any]:
        roads, road = self.index.topology.roads, self.index.topology.segment_road[first]
        return {
            "way_id": int(roads.road_way_id[road]) or None,
            "name": self.index.texts[roads.road_name[road]] or None,
            "ref": self.index.texts[roads.road_ref[road]] or None,
            "from_node": int(roads.node_id[roads.segment_tail[first]]),
            "to_node": int(roads.node_id[roads.segment_head[last]]),
        }


class IncidentMatcher:
    """Matches incidents to one index. Safe to share between threads.

    Its lookup tables are built when they are first needed.
    """

    def __init__(self, index: Index) -> None:
        self._index = index
        self.roads = index.topology.roads
        self._grid = next(iter(index.vehicles.values())).grid

    @cached_property
    def node_pairs(self) -> NodePairMatcher:
        return NodePairMatcher(self.roads)

    @cached_property
    def _finder(self) -> SegmentFinder:
        if not self.roads.has_coordinates:
            detail = "This map has no coordinates. Give nodes, or build it with --coords."
            raise QueryError(detail, field="geometry")
        return SegmentFinder(self._index.topology, self._grid)

    @cached_property
    def _line_graph(self) -> LineGraph:
        return LineGraph(self._index.topology, self._grid)

    def match(self, incident: Incident) -> IncidentMatch:
        """Returns the incident's segments, or raises a `QueryError` that says why not."""
        steps = incident.speed_steps()
        if not self.roads.has_coordinates and any(kmh for _, _, kmh in steps):
            detail = "This map has no coordinates, so no lengths for a speed. Give a delay."
            raise QueryError(detail, field="speed_kmh")
        match = self._locate(incident)
        if len(steps) > 1 and len(match.segments) * len(steps) > MOST_RULES:
            detail = (
                f"{len(steps)} speeds on {len(match.segments):,} segments are more than "
                f"{MOST_RULES:,} in all. Give a shorter forecast or a smaller place."
            )
            raise QueryError(detail, field="forecast")
        return match

    def _locate(self, incident: Incident) -> IncidentMatch:
        topology, both, line_share = self._index.topology, incident.both_directions, None
        if incident.geometry is not None:
            bounds = self._index.info["bounds"]
            covered, line_share = match_geometry(
                self._finder, lambda: self._line_graph, bounds, incident.geometry, both
            )
        elif incident.way_id is not None:
            covered = match_way(topology, incident.way_id, both)
        else:
            covered = match_nodes(topology, incident.nodes or (), both)
        covered = merge_covered(covered)
        return IncidentMatch(self._index, covered.segments, covered.shares, line_share)
