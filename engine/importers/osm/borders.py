"""Reads the national borders in an OpenStreetMap file, whole or as the extract clipped them."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import osmium

from engine.core.base.arrays import Float64Table, Int64Array
from engine.core.base.progress import Progress, silent
from engine.core.geo.borders import Border
from engine.importers.osm.source import node_scan, open_osm, tags_of

_SAMPLED_NODES = 1000


@dataclass(frozen=True)
class _BorderRelation:
    country: str
    way_roles: dict[int, str]
    has_nested_parts: bool


def read_borders(path: Path, progress: Progress = silent) -> list[Border]:
    """Returns the file's borders. A country may have several, such as a mainland and islands."""
    with progress("Reading borders"), open_osm(path) as file:
        relations = _relations(file)
        ways = _ways(file, {way for relation in relations for way in relation.way_roles})
        if not ways:
            return []
        node_id = np.unique(np.concatenate(list(ways.values())))
        with node_scan(file, path.stat().st_size) as scan:
            list(scan.tagged("ISO3166-1"))
            lon_lat = scan.locations(node_id, lambda amount: None)
    borders = [_border(relation, ways, node_id, lon_lat) for relation in relations]
    return [border for border in borders if len(border.sides)]


def first_positions(path: Path) -> Float64Table:
    """Returns the positions of the file's first nodes, which say roughly where the map lies."""
    with open_osm(path) as file:
        nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        places = (node.location for node in islice(nodes, _SAMPLED_NODES))
        return np.array([(at.lon, at.lat) for at in places if at.valid()]).reshape(-1, 2)


def _relations(file: osmium.io.File) -> list[_BorderRelation]:
    national = osmium.filter.TagFilter(("admin_level", "2"))
    entities: Any = osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(national)
    relations = {}
    for entity in entities:
        tags = tags_of(entity)
        country = tags.get("ISO3166-1:alpha2", tags.get("ISO3166-1", "")).strip().upper()
        if tags.get("boundary") != "administrative" or not re.fullmatch("[A-Z]{2}", country):
            continue
        parts = [
            (member.type, member.ref, member.role)
            for member in entity.members
            if member.role in ("outer", "inner", "exclave", "enclave", "")
        ]
        way_roles = {ref: role for kind, ref, role in parts if kind == "w"}
        relations[entity.id] = _BorderRelation(country, way_roles, any(p[0] == "r" for p in parts))
    return list(relations.values())


def _ways(file: osmium.io.File, wanted: set[int]) -> dict[int, Int64Array]:
    if not wanted:
        return {}
    ways: Any = osmium.FileProcessor(file, osmium.osm.WAY)
    if min(wanted) > 0:  # The filter takes no negative ids, which editors give to new ways
        ways = ways.with_filter(osmium.filter.IdFilter(wanted))
    return {
        way.id: np.array([node.ref for node in way.nodes], np.int64)
        for way in ways
        if way.id in wanted and len(way.nodes) > 1
    }


def _border(
    relation: _BorderRelation,
    ways: dict[int, Int64Array],
    node_id: Int64Array,
    lon_lat: Float64Table,
) -> Border:
    present = [ways[way] for way in relation.way_roles if way in ways]
    pairs = [np.column_stack([nodes[:-1], nodes[1:]]) for nodes in present]
    ends = np.concatenate([np.empty((0, 2), np.int64), *pairs])
    sides = lon_lat[np.searchsorted(node_id, ends)].reshape(-1, 4)
    located = ~np.isnan(sides).any(axis=1)
    is_whole = (
        len(present) == len(relation.way_roles)
        and not relation.has_nested_parts
        and bool(located.all())
        # Some extracts drop the missing members, and may leave only the ring round an enclave.
        and not set(relation.way_roles.values()) <= {"inner", "enclave"}
        and not (np.unique(ends, return_counts=True)[1] % 2).any()
    )
    return Border(relation.country, sides[located], is_whole)
