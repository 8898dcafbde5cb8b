"""The kinds of road that a query can avoid, and its least top speed. Imports no NumPy."""

from collections.abc import Iterable

# A kind's bit is stored in indexes: add kinds at the end.
KINDS = ("motorway", "toll", "ferry", "tunnel", "unpaved", "left_turn")
LEFT_TURN = 1 << KINDS.index("left_turn")
LEAST_TOP_SPEED_KMH = 1.0


def bits_of(names: Iterable[str]) -> int:
    """Returns the bit set of these kinds."""
    return sum({1 << KINDS.index(name) for name in names})


def names_of(bits: int) -> tuple[str, ...]:
    """Returns the kinds in a bit set."""
    return tuple(name for position, name in enumerate(KINDS) if bits >> position & 1)


def pace_of(max_speed_kmh: float | None) -> float:
    """Returns the seconds per metre at a top speed, or 0 without one."""
    return 0.0 if max_speed_kmh is None else 3.6 / max_speed_kmh
