"""A bent grid of streets on two banks of a river, under an elevated ring road.

Every north-south street runs from the town's edge to the river, and both of those are two-way
streets without gaps. So one-ways and gaps elsewhere never cut a junction off.
"""

import cmath
import math
from itertools import product
from random import Random

from engine.preprocessing.demo_town.town import Town, TownPoint, TownRestriction

Crossing = tuple[int, int]  # Column and row, counted from the central crossing on the north bank

AVENUE_EVERY = 6
GAP_SHARE = 0.12
ROUNDABOUT = (0, 1)
ROUNDABOUT_RADIUS = 0.12
RING_EXITS = 8
COLUMN_NAMES = ("Heron", "Tern", "Plover", "Curlew", "Gannet", "Petrel", "Egret", "Puffin")
ROW_NAMES = ("Anchor", "Capstan", "Keel", "Lantern", "Compass", "Rudder", "Mast", "Cooper")
NAME_PREFIXES = ("", "Old ", "New ", "Little ", "Great ", "Upper ", "Lower ")


def lay_out(size: int, seed: int) -> Town:
    """Generates a town of `size` by `size` junctions. The same seed gives the same town."""
    builder = _TownBuilder(size, Random(seed))
    builder.add_river()
    builder.add_roundabout()
    builder.add_streets()
    builder.add_ring_road()
    builder.add_restrictions()
    return builder.town


def _bend(point: TownPoint) -> TownPoint:
    """Moves a point so that streets curve, most of all those that follow the river."""
    east, north = point.real, point.imag
    meander = 1.1 * math.sin(east / 3.1) * math.exp(-((north / 7) ** 2))
    return point + complex(0.5 * math.sin(north / 4.3), meander + 0.3 * math.sin(east / 5.7))


def _point_at(column: float, row: float) -> TownPoint:
    return _bend(complex(column, row + 0.5))


def _name(line: int, names: tuple[str, ...]) -> str:
    series, position = divmod(line, len(names))
    return NAME_PREFIXES[series % len(NAME_PREFIXES)] + names[position]


class _TownBuilder:
    """Adds the town's features one by one. A line is the number of a column or a row of streets."""

    def __init__(self, size: int, random: Random) -> None:
        self.town = Town()
        self.random = random
        self.lines = range(-(size // 2), size - size // 2)
        self.edges = (self.lines[0], self.lines[-1])
        self.bridge_columns = {0, *(side * AVENUE_EVERY * round(size / 14) for side in (-1, 1))}
        self.junctions: dict[Crossing, int] = {}
        self.roundabout_arms: dict[Crossing, int] = {}  # By the neighbour that an arm leads to
        self.blocks: dict[frozenset[Crossing], int] = {}  # The way between two crossings
        has_roundabout = ROUNDABOUT[1] + 1 in self.lines
        for crossing in product(self.lines, self.lines):
            if crossing != ROUNDABOUT or not has_roundabout:
                self.junctions[crossing] = self.town.add_node(
                    _point_at(*crossing) + self.jitter(0.1)
                )

    def jitter(self, reach: float) -> TownPoint:
        return complex(self.random.uniform(-reach, reach), self.random.uniform(-reach, reach))

    def add_river(self) -> None:
        steps = range(3 * (self.lines[0] - 1), 3 * (self.lines[-1] + 1) + 1)
        nodes = [self.town.add_node(_point_at(step / 3, -0.5)) for step in reversed(steps)]
        self.town.add_way(nodes, {"waterway": "river", "name": "River Tide"})

    def add_roundabout(self) -> None:
        if ROUNDABOUT in self.junctions or ROUNDABOUT[1] not in self.lines:
            return
        column, row = ROUNDABOUT
        circle = [cmath.rect(ROUNDABOUT_RADIUS, math.tau * step / 12) for step in range(12)]
        nodes = [self.town.add_node(_point_at(column, row) + offset) for offset in circle]
        neighbours = [(column + 1, row), (column, row + 1), (column - 1, row), (column, row - 1)]
        self.roundabout_arms = dict(zip(neighbours, nodes[::3], strict=True))
        tags = {"highway": "primary", "junction": "roundabout", "name": "Lighthouse Circus"}
        self.town.add_way([*nodes, nodes[0]], tags)

    def add_streets(self) -> None:
        for line, step in product(self.lines, self.lines[:-1]):
            tags = self.street_tags(line, COLUMN_NAMES)
            if step != -1:
                self.add_block((line, step), (line, step + 1), tags)
            elif line in self.bridge_columns:
                tags |= {"bridge": "yes", "layer": "1"}
                tags["name"] = f"{_name(line, COLUMN_NAMES)} Bridge"
                self.add_block((line, step), (line, step + 1), tags)

            tags = self.street_tags(line, ROW_NAMES)
            if line in (-1, 0):
                name = "North Quay" if line == 0 else "South Quay"
                tags = {"highway": "tertiary", "maxspeed": "40", "name": name}
            may_be_missing = tags["highway"] == "residential" and line != ROUNDABOUT[1]
            if not may_be_missing or self.random.random() >= GAP_SHARE:
                self.add_block((step, line), (step + 1, line), tags)

    def street_tags(self, line: int, names: tuple[str, ...]) -> dict[str, str]:
        name = _name(line, names)
        if line % AVENUE_EVERY == 0:
            highway = "secondary" if line else "primary"
            return {"highway": highway, "maxspeed": "50", "name": f"{name} Avenue"}
        if line in self.edges:
            return {"highway": "tertiary", "maxspeed": "50", "name": f"{name} Road"}
        tags = {"highway": "residential", "maxspeed": "30", "name": f"{name} Street"}
        if line % 2 == 0:
            tags["oneway"] = "yes" if line % AVENUE_EVERY == 2 else "-1"
        return tags

    def add_block(self, start: Crossing, end: Crossing, tags: dict[str, str]) -> None:
        """Adds the way between two neighbouring crossings, with its traffic patterns."""
        first = self.junctions.get(start) or self.roundabout_arms[end]
        last = self.junctions.get(end) or self.roundabout_arms[start]
        origin, destination = self.town.points[first], self.town.points[last]
        patterns = None
        if "bridge" in tags:
            patterns = ("bridge", "bridge")
        elif tags["highway"] != "residential":
            inbound = abs(destination) < abs(origin)
            patterns = ("inbound", "outbound") if inbound else ("outbound", "inbound")
        way = self.town.add_way(self.curve(first, last), tags, patterns)
        self.blocks[frozenset((start, end))] = way

    def curve(self, first: int, last: int) -> list[int]:
        """Returns the nodes of a slightly bent way between two nodes."""
        origin = self.town.points[first]
        span = self.town.points[last] - origin
        bulge = 1j * self.random.uniform(-0.04, 0.04)
        shape = [self.town.add_node(origin + span * (share + bulge)) for share in (1 / 3, 2 / 3)]
        return [first, *shape, last]

    def add_ring_road(self) -> None:
        """Adds a ring road that passes over the streets, and meets them only by its ramps."""
        if len(self.lines) < 6:
            return
        radius = 0.3 * len(self.lines)
        steps = max(4, round(radius))  # From one exit to the next
        turns = [(step / steps + 0.5) / RING_EXITS for step in range(RING_EXITS * steps)]
        circle = [cmath.rect(radius, math.tau * turn) for turn in turns]
        nodes = [self.town.add_node(_bend(point)) for point in circle]
        tags = {"highway": "trunk", "maxspeed": "90", "name": "Ring Road", "ref": "R1"}
        tags |= {"bridge": "viaduct", "layer": "2"}
        ramp_tags = {"highway": "trunk_link", "maxspeed": "50"}
        for start in range(0, len(nodes), steps):
            arc = [nodes[step % len(nodes)] for step in range(start, start + steps + 1)]
            self.town.add_way(arc, tags, ("ring", "ring"))
            self.town.add_way(self.curve(arc[0], self.ramp_foot(circle[start])), ramp_tags)

    def ramp_foot(self, exit_point: TownPoint) -> int:
        """Returns the nearest junction on a main road that leaves room for a ramp."""
        distances = {
            node: abs(complex(column, row + 0.5) - exit_point)
            for (column, row), node in self.junctions.items()
            if any(line % AVENUE_EVERY == 0 or line in self.edges for line in (column, row))
        }
        return min((distance, node) for node, distance in distances.items() if distance > 0.6)[1]

    def add_restrictions(self) -> None:
        """Adds turn restrictions at the south end of each bridge, and where avenues cross."""
        for column in sorted(self.bridge_columns):
            self.restrict("no_left_turn", (column, 0), (column, -1), (column + 1, -1))
        avenues = [line for line in self.lines[1:-1] if line % AVENUE_EVERY == 0]
        for column, row in product(avenues, repeat=2):
            west, via, east = ((column + step, row) for step in (-1, 0, 1))
            if (column + row) // AVENUE_EVERY % 3 == 0:
                self.restrict("only_straight_on", west, via, east)
            elif self.random.random() < 0.5:
                self.restrict("no_left_turn", west, via, (column, row + 1))

    def restrict(self, kind: str, before: Crossing, via: Crossing, after: Crossing) -> None:
        from_way, to_way = (self.blocks.get(frozenset((via, end))) for end in (before, after))
        if from_way and to_way:
            self.town.restrictions.append(
                TownRestriction(kind, from_way, self.junctions[via], to_way)
            )
