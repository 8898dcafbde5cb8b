"""What the DIMACS and TPGR readers share: their checks, and a plain graph as a road map."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int32Array, Int64Array
from engine.core.geo.sphere import great_circle_m
from engine.errors import InputError
from engine.network.roads.roads import Driving, RoadMap, Roads

MAX_COUNT = 2**31 - 2
MAX_ARC_S = 1e9
_MAX_ISOLATED_NODES = 10**8


@dataclass(frozen=True)
class PlainGraph:
    """A directed graph as a file lists it. `first_id` is the file's id of node 0."""

    first_id: int
    node_count: int
    tails: Int32Array  # Counted from 0
    heads: Int32Array
    seconds: Float64Array


def check_lines(path: Path, bad: BoolArray, lines: Int64Array, problem: str) -> None:
    """Raises an error that names the problem and the first bad line, if there is one."""
    if bad.any():
        raise InputError(f"{path}, line {lines[bad.argmax()]}: {problem}.")


def check_size(path: Path, node_count: int, arc_count: int) -> None:
    """Refuses a header that announces an empty graph, or one too large to index."""
    if node_count == 0 or arc_count == 0:
        raise InputError(f"{path} announces no nodes or no arcs. A graph needs at least one arc.")
    if max(node_count, arc_count) > MAX_COUNT or node_count > 2 * arc_count + _MAX_ISOLATED_NODES:
        raise InputError(
            f"{path} announces {node_count:,} nodes and {arc_count:,} arcs, which is too many. "
            "Number the nodes consecutively."
        )


def check_count(path: Path, what: str, announced: int, found: int) -> None:
    """Refuses a file that holds another number of items than its header announces."""
    if found != announced:
        cause = "It is truncated, or its" if found < announced else "Its"
        raise InputError(
            f"{path} announces {announced:,} {what} but holds {found:,}. "
            f"{cause} header needs correcting."
        )


def check_times(path: Path, seconds: Float64Array, lines: Int64Array) -> None:
    """Refuses travel times that are negative, too long or not numbers."""
    bad = ~((seconds >= 0) & (seconds <= MAX_ARC_S))
    check_lines(path, bad, lines, f"a travel time must lie between 0 and {MAX_ARC_S:,.0f} s")


def road_map_of(
    graph: PlainGraph, lon_lat: Float64Table | None, vehicles: Sequence[str] = ("car",)
) -> RoadMap:
    """Returns the graph as a road map: each arc is a road of one segment, and turns are free."""
    arc_count = len(graph.tails)
    lon, lat = np.full((2, graph.node_count), np.nan) if lon_lat is None else lon_lat.T
    length_m = great_circle_m(
        lon[graph.tails], lat[graph.tails], lon[graph.heads], lat[graph.heads]
    )
    roads = Roads(
        node_id=np.arange(graph.node_count) + graph.first_id,
        node_lon=lon,
        node_lat=lat,
        segment_tail=graph.tails,
        segment_head=graph.heads,
        segment_length_m=length_m.astype(np.float32),
        first_segment=np.arange(arc_count + 1, dtype=np.int32),
        road_way_id=np.zeros(arc_count, np.int64),
        road_class=np.zeros(arc_count, np.uint8),
        road_flags=np.zeros(arc_count, np.uint16),
        road_name=np.zeros(arc_count, np.int32),
        road_ref=np.zeros(arc_count, np.int32),
    )
    connected = np.zeros(graph.node_count, bool)
    connected[graph.tails] = connected[graph.heads] = True
    summary = {
        "nodes": graph.node_count,
        "arcs": arc_count,
        "loops": int((graph.tails == graph.heads).sum()),
        "isolated nodes": int((~connected).sum()),
    }
    seconds = graph.seconds.astype(np.float32)
    return RoadMap(roads, [""], {name: Driving(seconds, None) for name in vehicles}, summary)
