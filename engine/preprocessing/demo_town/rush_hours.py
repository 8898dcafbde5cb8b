"""The town's traffic. The ring road jams worst, so at rush hour the avenues beat it."""

import math
from collections.abc import Iterator
from itertools import pairwise

from engine.preprocessing.demo_town.town import Town

SLOTS_PER_DAY = 96
SUNDAY, SATURDAY = 0, 6
# The share of free-flow speed that is lost at the morning's and at the evening's peak.
PEAK_LOSS = {
    "inbound": (0.4, 0.2),
    "outbound": (0.2, 0.4),
    "bridge": (0.65, 0.6),
    "ring": (0.75, 0.72),
}
MIDDAY_LOSS = 0.1


def pattern_lines() -> Iterator[str]:
    """Yields the rows of the patterns file: a week of fractions of free-flow speed in each."""
    for pattern in PEAK_LOSS:
        fractions = (
            _speed_fraction(pattern, day, (slot + 0.5) * 24 / SLOTS_PER_DAY)
            for day in range(7)
            for slot in range(SLOTS_PER_DAY)
        )
        yield ",".join([pattern, *(f"{fraction:.3f}" for fraction in fractions)])


def assignment_lines(town: Town) -> Iterator[str]:
    """Yields the rows of the assignments file, for both directions of each way with traffic."""
    yield "from_node,to_node,pattern"
    for way in town.ways.values():
        if way.patterns:
            along, against = way.patterns
            for tail, head in pairwise(way.nodes):
                yield f"{tail},{head},{along}"
                yield f"{head},{tail},{against}"


def _speed_fraction(pattern: str, day: int, hour: float) -> float:
    fraction = 1 - MIDDAY_LOSS * _peak(hour, at=13, width=3)
    if day in (SUNDAY, SATURDAY):
        return fraction
    morning, evening = PEAK_LOSS[pattern]
    rush = morning * _peak(hour, at=8.25, width=1.2) + evening * _peak(hour, at=17.75, width=1.4)
    return fraction * (1 - rush)


def _peak(hour: float, at: float, width: float) -> float:
    return math.exp(-(((hour - at) / width) ** 2))
