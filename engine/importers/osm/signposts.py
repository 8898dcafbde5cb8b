"""Puts the signs of ways and the numbers of motorway junctions on the roads."""

import numpy as np

from engine.core.base.arrays import Int32Table
from engine.importers.osm.extract import Extract
from engine.importers.osm.way_splitting import SplitWays
from engine.network.roads.roads import RoadFlag


def place_signposts(extract: Extract, split: SplitWays) -> Int32Table:
    """Returns a row for each road that has a destination sign or an exit number."""
    roads, rows = split.roads, []
    tail_id = roads.node_id[roads.road_tails()]
    is_exit = (roads.road_flags & RoadFlag.LINK != 0) & np.isin(
        tail_id, list(extract.node_exit_ref)
    )
    for road in np.flatnonzero(is_exit | np.isin(roads.road_way_id, list(extract.way_signs))):
        forward, backward, exit_ref = extract.way_signs.get(roads.road_way_id[road], (0, 0, 0))
        if is_exit[road] and not exit_ref:
            exit_ref = extract.node_exit_ref[tail_id[road]]
        rows.append((road, backward if split.road_is_backward[road] else forward, exit_ref))
    return np.array(rows, np.int32).reshape(-1, 3)
