"""Finds the road that a click on the map means."""

from typing import NamedTuple

import numpy as np

from engine.core.base.arrays import Float64Table, Int64Array
from engine.core.geo.mercator import metres_per_pixel
from engine.core.geo.sphere import metres_per_degree, project_onto_segments
from engine.index.model import Index
from engine.network.snapping.range_queries import end_positions
from engine.queries.tiles.tile_cutter import TileCutter

_REACH_PIXELS = 20


class PickedRoad(NamedTuple):
    """A road from one junction to the next, with its node ids and its geometry."""

    name: str
    nodes: Int64Array
    line: Float64Table


def road_near(
    index: Index, cutter: TileCutter, lon: float, lat: float, zoom: int
) -> PickedRoad | None:
    """Returns the nearest road within 20 pixels that the map shows at this zoom, or None."""
    roads, point = index.topology.roads, np.array([lon, lat])
    metres, reach_m = metres_per_degree(point[1:])[0], _REACH_PIXELS * metres_per_pixel(zoom, lat)
    segments = cutter.segments_in([*(point - reach_m / metres), *(point + reach_m / metres)], zoom)
    tail, head = end_positions(roads, segments)
    distance_m = project_onto_segments((head - tail) * metres, (point - tail) * metres)[1]
    if not (distance_m <= reach_m).any():
        return None
    road = index.topology.segment_road[segments[distance_m.argmin()]]
    first, end = roads.first_segment[road : road + 2]
    nodes = np.append(roads.segment_tail[first], roads.segment_head[first:end])
    line = np.column_stack([roads.node_lon[nodes], roads.node_lat[nodes]])
    return PickedRoad(road_name_of(index, road), roads.node_id[nodes], line)


def road_name_of(index: Index, road: int) -> str:
    """Returns a road's name, or else its number, or else ""."""
    roads = index.topology.roads
    return index.texts[roads.road_name[road] or roads.road_ref[road]]
