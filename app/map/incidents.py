"""Incidents as the page lists them: with a road's name and a point, however they were posted."""

from itertools import islice
from typing import Any

import numpy as np
import orjson

from engine.index.model import Index
from engine.network.snapping.range_queries import end_positions
from engine.queries.tiles.picking import road_name_of
from workers.client.incidents import Desk
from workers.store.apply_entries import Placement

MOST_LISTED = 100
_SAMPLED_SEGMENTS = 1_000
_SHOWN = ("id", "kind", "start", "end", "description", "speed_kmh", "delay_s")


def newest_incidents(desk: Desk) -> dict[str, Any]:
    placed = list(islice(desk.placed(), MOST_LISTED + 1))
    listed = [_listed(desk.index, *each) for each in placed[:MOST_LISTED]]
    return {"incidents": listed, "has_more": len(placed) > MOST_LISTED}


def _listed(index: Index, document: bytes, placement: Placement) -> dict[str, Any]:
    incident = {name: value for name, value in orjson.loads(document).items() if name in _SHOWN}
    if placement.rules is None:
        return incident | {"unmatched": placement.reason}
    segments = placement.rules.segment
    segments = segments[:: 1 + len(segments) // _SAMPLED_SEGMENTS]
    middles = np.mean(end_positions(index.topology.roads, segments), axis=0)
    central = np.hypot(*(middles - middles.mean(axis=0)).T).argmin()
    road = index.topology.segment_road[segments[central]]
    return incident | {"road": road_name_of(index, road), "point": middles[central].tolist()}
