"""Runs the import, from an OpenStreetMap file to a `RoadMap`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from engine.core.base.progress import Progress, silent
from engine.errors import InputError
from engine.importers.osm.apply_profile import ProfileApplier
from engine.importers.osm.car import CAR
from engine.importers.osm.extract import Extract, read_extract
from engine.importers.osm.junctions import list_turns
from engine.importers.osm.profile import Passage
from engine.importers.osm.signposts import place_signposts
from engine.importers.osm.summary import Note
from engine.importers.osm.tag_parser import TagParser
from engine.importers.osm.truck import TRUCK
from engine.importers.osm.way_splitting import SplitWays, split_ways
from engine.network.roads.roads import RoadDetails, RoadMap

_VEHICLES = {"car": CAR, "truck": TRUCK}
_SUMMARY = (
    "ways",
    "ways closed to traffic",
    "ways cut at missing nodes",
    "ways without a segment",
    "missing nodes",
    "barriers",
    "turn restrictions",
    "turn restrictions unmatched",
    "turn restrictions for other vehicles or times",
    *(note.value for note in Note),
)


def read_osm(
    path: Path, progress: Progress = silent, vehicles: Sequence[str] = ("car",), country: str = ""
) -> RoadMap:
    """Imports every road that any of the vehicles may use, at some size and time.

    `country` is the ISO 3166-1 code that the map's timed rules take their holidays from.
    """
    parsers = [TagParser(_VEHICLES[name], country) for name in vehicles]
    counts: Counter[str] = Counter()
    extract = read_extract(path, parsers, counts, progress)
    with progress("Joining roads"):
        split = split_ways(extract, counts)
        if split.roads.road_count == 0:
            raise InputError(_no_roads_message(path, counts))
        turns = list_turns(split.roads)
        drivings, matched = {}, set()
        for position, name in enumerate(vehicles):
            applier = ProfileApplier(extract, split, turns, _VEHICLES[name], position)
            drivings[name] = applier.build()
            matched |= applier.forbidden.matched
            if np.isinf(drivings[name].free_flow_s).all():
                raise InputError(
                    f"The map {path} has no road that a {name} may use. "
                    "Leave this vehicle out, or use a larger extract."
                )
    counts["turn restrictions"] = len(matched)
    counts["turn restrictions unmatched"] = len(extract.restrictions) - len(matched)
    counts["barriers"] = sum(
        any(rule.passage != Passage.OPEN for rule in rules) for rules in extract.node_rules.values()
    )
    summary = dict.fromkeys(_SUMMARY, 0) | counts
    signposts = place_signposts(extract, split)
    return RoadMap(
        split.roads, extract.texts, drivings, summary, signposts, _details(extract, split)
    )


def _details(extract: Extract, split: SplitWays) -> RoadDetails:
    side = split.road_is_backward.astype(np.int64)
    lanes = np.array([kind.lanes for kind in extract.kinds], np.uint8)
    stops = np.zeros((len(extract.node_id), 2), np.bool_)
    for node, facing in extract.signal_facing.items():
        stops[node] = facing != "backward", facing != "forward"
    heads = split.node_source[split.roads.road_heads()]
    return RoadDetails(lanes[extract.way_kind[split.road_way], side], stops[heads, side])


def _no_roads_message(path: Path, counts: Counter[str]) -> str:
    if counts["missing nodes"]:
        return f"The map {path} lacks the nodes of its roads. Export it with ways and their nodes."
    return f"The map {path} has no drivable road. Use an extract that includes highway=* ways."
