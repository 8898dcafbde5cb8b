"""Reads the ways, nodes and restrictions that some vehicle needs, whatever their order."""

from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium

from engine.core.base.arrays import Float64Array, Int32Array, Int64Array
from engine.core.base.progress import Progress
from engine.importers.osm.profile import NodeRule, RestrictionRule, WayRule
from engine.importers.osm.source import NodeScan, node_scan, open_osm, tags_of
from engine.importers.osm.summary import REASONS_NOT_APPLIED, Note, Notes
from engine.importers.osm.tag_parser import TagParser
from engine.importers.osm.tags import (
    FERRY_ROUTES,
    HIGHWAY_CLASSES,
    lanes_of,
    road_class,
    road_flags,
    sign_texts,
    signal_direction,
)


class WayKind(NamedTuple):
    """A way's class, flags and rules, stored once for all ways that share them."""

    road_class: int
    flags: int
    rules: tuple[WayRule, ...]  # One per vehicle
    lanes: tuple[int, int]  # Forward and backward; 0 if not tagged


class RestrictionRelation(NamedTuple):
    """A turn restriction: what it demands of each vehicle, and its members' ids."""

    rules: tuple[tuple[RestrictionRule, ...], ...]  # Per vehicle
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


@dataclass(frozen=True)
class Extract:
    """What was read from the file, as arrays. Ways and nodes ascend by id.

    A visit is one entry in a way's list of nodes.
    """

    way_id: Int64Array
    way_kind: Int32Array  # Positions in `kinds`
    way_name: Int32Array  # Positions in `texts`
    way_ref: Int32Array
    visit_way: Int32Array
    visit_node: Int32Array
    node_id: Int64Array
    node_lon: Float64Array  # NaN where the file lacks the node
    node_lat: Float64Array
    node_rules: dict[int, tuple[NodeRule, ...]]  # By position, for nodes that affect a vehicle
    kinds: list[WayKind]
    texts: list[str]
    restrictions: list[RestrictionRelation]
    way_signs: dict[int, tuple[int, ...]]  # By id: the `sign_texts`, as positions in `texts`
    node_exit_ref: dict[int, int]  # By id: the number of a motorway junction, likewise
    signal_facing: dict[int, str | None]  # By position: the one direction that it stops, if any


def read_extract(
    path: Path, parsers: Sequence[TagParser], counts: Counter[str], progress: Progress
) -> Extract:
    """Reads ways and restrictions in one pass, and their nodes in another. Adds to `counts`."""
    collector = _ExtractCollector(parsers, counts)
    with open_osm(path) as file:
        with progress("Reading roads", unit="ways") as advance:
            for entity in _ways_and_restrictions(file):
                if entity.is_way():
                    collector.add_way(entity)
                    advance(1)
                else:
                    collector.add_restriction(entity)
        ways, visit_way, visit_id = collector.latest_ways()
        node_id, visit_node = np.unique(visit_id, return_inverse=True)
        with (
            progress("Reading nodes", total=len(node_id), unit="nodes") as advance,
            node_scan(file, path.stat().st_size) as scan,
        ):
            node_rules = collector.node_rules(scan, node_id)
            locations = scan.locations(node_id, advance)
    return Extract(
        way_id=ways[:, 0],
        way_kind=ways[:, 1].astype(np.int32),
        way_name=ways[:, 2].astype(np.int32),
        way_ref=ways[:, 3].astype(np.int32),
        visit_way=visit_way,
        visit_node=visit_node.astype(np.int32),
        node_id=node_id,
        node_lon=locations[:, 0],
        node_lat=locations[:, 1],
        node_rules=node_rules,
        kinds=list(collector.kinds),
        texts=list(collector.texts),
        restrictions=list(collector.restrictions.values()),
        way_signs=collector.way_signs,
        node_exit_ref=collector.node_exit_ref,
        signal_facing=collector.signal_facing,
    )


def _ways_and_restrictions(file: osmium.io.File) -> Any:
    roads = osmium.filter.TagFilter(
        *(("highway", value) for value in HIGHWAY_CLASSES),
        *(("route", value) for value in FERRY_ROUTES),
    )
    roads.enable_for(osmium.osm.WAY)
    entities = osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION)
    return entities.with_filter(roads)


@dataclass
class _ExtractCollector:
    """Gathers the objects that pyosmium streams, with their tags parsed for each vehicle."""

    parsers: Sequence[TagParser]
    counts: Counter[str]
    kinds: dict[WayKind, int] = field(default_factory=dict)
    texts: dict[str, int] = field(default_factory=lambda: {"": 0})
    restrictions: dict[int, RestrictionRelation] = field(default_factory=dict)
    way_signs: dict[int, tuple[int, ...]] = field(default_factory=dict)
    node_exit_ref: dict[int, int] = field(default_factory=dict)
    signal_facing: dict[int, str | None] = field(default_factory=dict)
    # Five numbers per way: id, kind, name, ref, and how many of `visits` are its own.
    ways: "array[int]" = field(default_factory=lambda: array("q"))
    visits: "array[int]" = field(default_factory=lambda: array("q"))

    def add_way(self, way: Any) -> None:
        tags = tags_of(way)
        notes: Notes = set()
        rules = tuple(parser.way_rule(tags, notes) for parser in self.parsers)
        self._count(notes)
        if not any(rule.forward or rule.backward for rule in rules):
            self.counts["ways closed to traffic"] += 1
            return
        is_two_way = any(rule.forward and rule.backward for rule in rules)
        kind = WayKind(road_class(tags), road_flags(tags), rules, lanes_of(tags, is_two_way))
        name, ref = self._text(tags.get("name", "")), self._text(tags.get("ref", ""))
        if signs := sign_texts(tags):
            self.way_signs[way.id] = tuple(map(self._text, signs))
        nodes = [node.ref for node in way.nodes]
        self.ways.extend((way.id, self.kinds.setdefault(kind, len(self.kinds)), name, ref))
        self.ways.append(len(nodes))
        self.visits.extend(nodes)

    def add_restriction(self, relation: Any) -> None:
        if not relation.tags.get("type", "").startswith("restriction"):
            return
        tags = tags_of(relation)
        notes: Notes = set()
        rules = tuple(parser.restriction_rules(tags, notes) for parser in self.parsers)
        self._count(notes)
        if not any(rules):
            self.counts["turn restrictions for other vehicles or times"] += 1
            return
        members = [(member.role, member.type, member.ref) for member in relation.members]
        parts = (
            [ref for role, kind, ref in members if (role, kind) == wanted]
            for wanted in (("from", "w"), ("via", "n"), ("via", "w"), ("to", "w"))
        )
        self.restrictions[relation.id] = RestrictionRelation(rules, *parts)

    def latest_ways(self) -> tuple[Int64Array, Int32Array, Int64Array]:
        """Returns the ways by id, and each visit's way and node id.

        Merged extracts repeat ways, of which the last copy counts.
        """
        table = np.array(self.ways, np.int64).reshape(-1, 5)
        latest = len(table) - 1 - np.unique(table[::-1, 0], return_index=True)[1]
        position = np.full(len(table), -1, np.int32)
        position[latest] = np.arange(len(latest))
        visit_way = np.repeat(position, table[:, 4])
        order = np.argsort(visit_way, kind="stable")[np.count_nonzero(visit_way < 0) :]
        return table[latest], visit_way[order], np.frombuffer(self.visits, np.int64)[order]

    def node_rules(self, scan: NodeScan, node_id: Int64Array) -> dict[int, tuple[NodeRule, ...]]:
        """Returns the rules of the nodes that affect some vehicle, and notes exit numbers."""
        found = {}
        for node in scan.tagged(*{key for parser in self.parsers for key in parser.node_keys}):
            position = int(node_id.searchsorted(node.id))
            if position < len(node_id) and node_id[position] == node.id:
                tags = tags_of(node)
                if tags.get("highway") == "motorway_junction" and "ref" in tags:
                    self.node_exit_ref[node.id] = self._text(tags["ref"])
                if tags.get("highway") == "traffic_signals":
                    self.signal_facing[position] = signal_direction(tags)
                notes: Notes = set()
                rules = tuple(parser.node_rule(tags, notes) for parser in self.parsers)
                self._count(notes)
                if any(rule != NodeRule() for rule in rules):
                    found[position] = rules
        return found

    def _text(self, text: str) -> int:
        return self.texts.setdefault(text, len(self.texts))

    def _count(self, notes: Notes) -> None:
        if not REASONS_NOT_APPLIED.isdisjoint(notes):
            notes.add(Note.NOT_APPLIED)
        for note in notes:
            self.counts[note.value] += 1
