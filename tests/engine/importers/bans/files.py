"""Small maps and ban files."""

import json

from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def feature(geometry, **properties):
    usual = {"name": "Sundays", "when": "Su 00:00-22:00", "vehicles": ["truck"]}
    return {"type": "Feature", "geometry": geometry, "properties": usual | properties}


def write_bans(folder, *features):
    path = folder / "bans.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}, indent=1))
    return path


def write_line(folder, positions):
    """A graph whose arc i leads from position i to the next."""
    count = len(positions)
    arcs = "".join(f"a {node} {node + 1} 600\n" for node in range(1, count))
    (folder / "line.gr").write_text(f"p sp {count} {count - 1}\n{arcs}")
    rows = [f"v {n} {round(x * 1e6)} {round(y * 1e6)}\n" for n, (x, y) in enumerate(positions, 1)]
    (folder / "line.co").write_text("".join(rows))
    return {"source": str(folder / "line.gr"), "coords": folder / "line.co"}


def write_osm(folder, nodes, ways, relations=()):
    """Ways are (nodes, tags) by id, and relations are (members, tags)."""

    def tagged(tags):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())

    lines = [f'<node id="{node}" lon="{x}" lat="{y}"/>' for node, (x, y) in nodes.items()]
    for way, (refs, tags) in ways.items():
        parts = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        lines.append(f'<way id="{way}">{parts}{tagged(tags)}</way>')
    for number, (members, tags) in enumerate(relations, 1):
        parts = "".join(f'<member type="{t}" ref="{r}" role="{role}"/>' for t, r, role in members)
        lines.append(f'<relation id="{number}">{parts}{tagged(tags)}</relation>')
    path = folder / "map.osm"
    path.write_text('<osm version="0.6">\n' + "\n".join(lines) + "\n</osm>")
    return path


def border(country, *members):
    tags = {"type": "boundary", "boundary": "administrative", "admin_level": "2"}
    members = [("way", part, "outer") if isinstance(part, int) else part for part in members]
    return members, tags | {"ISO3166-1": country}


def inputs_with_bans(folder, source, *features, vehicles=("car", "truck"), **options):
    bans = write_bans(folder, *features)
    return read_inputs(BuildOptions(**source, bans=bans, vehicles=vehicles, **options))


def rules_of(driving):
    """A set per segment."""
    if driving.segment_condition is None:
        return [frozenset()] * len(driving.free_flow_s)
    return [driving.conditions.conditions[number].rules for number in driving.segment_condition]
