"""The town as OpenStreetMap XML."""

import math
from collections.abc import Iterator
from functools import cache
from xml.sax.saxutils import quoteattr

from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.preprocessing.demo_town.town import Town

CENTRE_LON, CENTRE_LAT = -8.64, 41.19
BLOCK_LAT = 250 / METRES_PER_DEGREE
BLOCK_LON = BLOCK_LAT / math.cos(math.radians(CENTRE_LAT))


def osm_lines(town: Town, label: str) -> Iterator[str]:
    """Yields the lines of the town's map file."""
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield f"<!-- {label} -->"
    yield '<osm version="0.6" generator="Tideroute demo town" upload="false">'
    for node, point in town.points.items():
        lon, lat = CENTRE_LON + point.real * BLOCK_LON, CENTRE_LAT + point.imag * BLOCK_LAT
        yield f'<node id="{node}" lon="{lon:.7f}" lat="{lat:.7f}"/>'
    for way_id, way in town.ways.items():
        nodes = "".join(f'<nd ref="{node}"/>' for node in way.nodes)
        tags = "".join(_tag(key, value) for key, value in way.tags.items())
        yield f'<way id="{way_id}">{nodes}{tags}</way>'
    for relation, restriction in enumerate(town.restrictions, start=1):
        yield f'<relation id="{relation}">'
        yield f'<member type="way" ref="{restriction.from_way}" role="from"/>'
        yield f'<member type="node" ref="{restriction.via_node}" role="via"/>'
        yield f'<member type="way" ref="{restriction.to_way}" role="to"/>'
        yield _tag("type", "restriction") + _tag("restriction", restriction.kind)
        yield "</relation>"
    yield "</osm>"


@cache
def _tag(key: str, value: str) -> str:
    return f'<tag k="{key}" v={quoteattr(value)}/>'
