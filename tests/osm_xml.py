"""A tiny builder of OpenStreetMap XML."""

import math
from xml.sax.saxutils import quoteattr

METRES_PER_DEGREE = 6_371_008.8 * math.pi / 180


class OsmXml:
    """Objects are written in the order in which they were added.

    A sketch places a node for each letter, whose id is `ord(letter)`. A character is `step_m`
    wide and high, and the top left one lies at longitude 10 on the equator. In keyword tags,
    `__` stands for a colon.
    """

    def __init__(self, sketch="", step_m=100):
        self.elements = []
        self.places = {}
        step = step_m / METRES_PER_DEGREE
        for row, line in enumerate(sketch.strip("\n").splitlines()):
            for column, letter in enumerate(line):
                if letter.isalpha():
                    self.node(letter, 10 + column * step, -row * step)

    def node(self, node, lon, lat, **tags):
        self.places[node] = (lon, lat)
        self._add("node", node_id(node), f' lon="{lon:.7f}" lat="{lat:.7f}"', "", tags)

    def tag(self, node, **tags):
        """Replaces the tags of a node that is already placed."""
        start = f'<node id="{node_id(node)}"'
        self.elements = [element for element in self.elements if not element.startswith(start)]
        self.node(node, *self.places[node], **tags)

    def way(self, nodes, way_id=None, highway="residential", **tags):
        way_id = len(self.elements) + 1 if way_id is None else way_id
        children = "".join(f'<nd ref="{node_id(node)}"/>' for node in nodes)
        self._add("way", way_id, "", children, {"highway": highway, **tags})
        return way_id

    def restriction(self, value, from_way, via, to_way, **tags):
        """`via` is a node, or a list of ways. The other two are a way or a list of ways."""
        members = [("way", way, "from") for way in _listed(from_way)]
        if isinstance(via, list):
            members += [("way", way, "via") for way in via]
        else:
            members.append(("node", node_id(via), "via"))
        members += [("way", way, "to") for way in _listed(to_way)]
        children = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*m) for m in members)
        tags = {"type": "restriction", "restriction": value, **tags}
        self._add("relation", len(self.elements) + 1, "", children, tags)

    def text(self):
        head = '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">'
        return "\n".join([head, *self.elements, "</osm>\n"])

    def write(self, path):
        path.write_text(self.text(), encoding="utf-8")
        return path

    def _add(self, kind, element_id, attributes, children, tags):
        for key, value in tags.items():
            if value is not None:
                children += (
                    f"<tag k={quoteattr(key.replace('__', ':'))} v={quoteattr(str(value))}/>"
                )
        self.elements.append(f'<{kind} id="{element_id}"{attributes}>{children}</{kind}>')


def node_id(node):
    return ord(node) if isinstance(node, str) else node


def _listed(ways):
    return ways if isinstance(ways, list) else [ways]
