"""Routers on sketched OpenStreetMap files, built as a user would build them."""

import json
from dataclasses import replace
from itertools import pairwise

from engine import Location, Router
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.pipeline import assemble
from tests.osm_xml import OsmXml, node_id

# Both vehicles drive at nine tenths of this limit: 36 km/h, or 100 s per kilometre.
STREET = {"highway": "primary", "maxspeed": 40}
SMALLEST_CELLS = (2, 4)

SKETCH = """
a-b-c-d
|     |
|     |
e-----f
"""


def line(**middle_tags):
    """a-b-c-d: three streets of 1 km, so 300 s. The tags go on the one from b to c."""
    osm = OsmXml(SKETCH, step_m=500)
    add_streets(osm, "ab")
    add_streets(osm, "bc", **middle_tags)
    add_streets(osm, "cd")
    return osm


def ring(**middle_tags):
    """The line, and a detour by e and f of 6 km, so 600 s. Bends take no time."""
    osm = line(**middle_tags)
    add_streets(osm, "aefd")
    return osm


def add_streets(osm, letters, **tags):
    return [osm.way(ends, **STREET, **tags) for ends in pairwise(letters)]


def places(letters):
    return [Location(node=node_id(letter)) for letter in letters]


def letters_of(route):
    return "".join(map(chr, route.nodes))


def truck(options, **size):
    return replace(options, vehicle="truck", **size)


def build_options(folder, osm, bans=()):
    options = BuildOptions(
        str(osm.write(folder / "map.osm")), timezone="Europe/Berlin", vehicles=("car", "truck")
    )
    if not bans:
        return options
    path = folder / "bans.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": list(bans)}))
    return replace(options, bans=path)


def router_on(folder, osm, *bans):
    inputs = read_inputs(build_options(folder, osm, bans))
    return Router(assemble(inputs, cell_sizes=SMALLEST_CELLS))
