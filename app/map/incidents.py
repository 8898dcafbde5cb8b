"""Lists incidents for the map page, each with a road's name and a point to show it at."""

from itertools import islice
from typing import Any

import numpy as np
import orjson

from engine.index.model import Index
from engine.network.snapping.range_queries import end_positions
from engine.queries.tiles.picking import road_name_of
from workers.client.incidents import IncidentClient
from workers.store.apply_entries import MatchedIncident

MOST_LISTED = 100
_SAMPLED_SEGMENTS = 1_000
_SHOWN = ("id", "kind", "start", "end", "description", "speed_kmh", "delay_s")


def newest_incidents(incident_client: IncidentClient) -> dict[str, Any]:
    matched = list(islice(incident_client.matched(), MOST_LISTED + 1))
    listed = [_listed(incident_client.index, *each) for each in matched[:MOST_LISTED]]
    return {"incidents": listed, "has_more": len(matched) > MOST_LISTED}


def _listed(index: Index, document: bytes, matched: MatchedIncident) -> dict[str, Any]:
    incident = {name: value for name, value in orjson.loads(document).items() if name in _SHOWN}
    if matched.rules is None:
        return incident | {"unmatched": matched.reason}
    segments = matched.rules.segment
    segments = segments[:: 1 + len(segments) // _SAMPLED_SEGMENTS]
    middles = np.mean(end_positions(index.topology.roads, segments), axis=0)
    central = np.hypot(*(middles - middles.mean(axis=0)).T).argmin()
    road = index.topology.segment_road[segments[central]]
    return incident | {"road": road_name_of(index, road), "point": middles[central].tolist()}
