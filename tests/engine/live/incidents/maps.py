"""Small maps and shorthands for the tests of incidents."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from engine.errors import QueryError
from engine.live.incidents.documents import read_document
from engine.live.incidents.matching import IncidentMatcher
from engine.live.incidents.model import parse_incident
from engine.network.snapping.range_queries import end_positions
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.pipeline import assemble
from tests.osm_xml import METRES_PER_DEGREE, OsmXml

ZONE = ZoneInfo("Europe/Berlin")


def instant(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp()


NOW = instant("2027-01-12T08:00")


def incident(**fields):
    return parse_incident({"kind": "closure"} | fields, ZONE, NOW)


def read(document, now=NOW):
    if not isinstance(document, str | bytes):
        document = json.dumps(document)
    return read_document(document.encode() if isinstance(document, str) else document, ZONE, now)


def index_of(source, **options):
    return assemble(read_inputs(BuildOptions(str(source), timezone="UTC", **options)))


def at(east_m, north_m):
    return [10 + east_m / METRES_PER_DEGREE, north_m / METRES_PER_DEGREE]


def shape(kind, *points):
    coordinates = [at(*point) for point in points]
    return {"type": kind, "coordinates": coordinates[0] if kind == "Point" else coordinates}


def line(*points):
    return shape("LineString", *points)


def ids(letters):
    return [ord(letter) for letter in letters]


def matcher_on(folder, places, ways):
    """`places` are metres east and north by letter. Ways are numbered from 1."""
    osm = OsmXml()
    for letter, place in places.items():
        osm.node(letter, *at(*place))
    for number, (letters, tags) in enumerate(ways.items(), 1):
        osm.way(letters, number, **tags)
    return IncidentMatcher(index_of(osm.write(folder / "map.osm")))


def letters_of(roads, segments):
    tails, heads = (
        roads.node_id[ends[segments]] for ends in (roads.segment_tail, roads.segment_head)
    )
    return [chr(tail) + chr(head) for tail, head in zip(tails, heads, strict=True)]


def matched(matcher, **fields):
    return " ".join(sorted(letters_of(matcher.roads, matcher.match(incident(**fields)).segments)))


def box(west, south, east, north):
    return [at(west, south), at(east, south), at(east, north), at(west, north), at(west, south)]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def all_ends(index):
    roads = index.topology.roads
    return end_positions(roads, np.arange(len(roads.segment_head)))


def segments_or_none(matcher, geometry):
    try:
        return matcher.match(incident(geometry=geometry)).segments
    except QueryError:
        return np.zeros(0, int)
