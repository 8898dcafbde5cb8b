"""The town as OpenStreetMap objects. Points are in blocks east and north of the centre."""

from dataclasses import dataclass, field
from typing import NamedTuple

# The real part of a point runs east and the imaginary part north.
TownPoint = complex


class Way(NamedTuple):
    nodes: list[int]
    tags: dict[str, str]
    # The traffic patterns along the way and against it.
    patterns: tuple[str, str] | None


class TownRestriction(NamedTuple):
    kind: str
    from_way: int
    via_node: int
    to_way: int


@dataclass
class Town:
    """The nodes, ways and turn restrictions. Ids count from 1, in the order of creation."""

    points: dict[int, TownPoint] = field(default_factory=dict)
    ways: dict[int, Way] = field(default_factory=dict)
    restrictions: list[TownRestriction] = field(default_factory=list)

    def add_node(self, point: TownPoint) -> int:
        self.points[len(self.points) + 1] = point
        return len(self.points)

    def add_way(
        self, nodes: list[int], tags: dict[str, str], patterns: tuple[str, str] | None = None
    ) -> int:
        self.ways[len(self.ways) + 1] = Way(nodes, tags, patterns)
        return len(self.ways)
