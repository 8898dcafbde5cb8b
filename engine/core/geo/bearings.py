"""Bearings are degrees clockwise from north. Turns are degrees to the right of straight on."""

import math

from engine.core.base.arrays import Float64Table

STRAIGHT, SLIGHT, SHARP, REVERSING = 20.0, 50.0, 130.0, 170.0
_SIGHT_DEG = 5e-5  # About 5 m


def turn_between(before: float, after: float) -> float:
    return (after - before + 180) % 360 - 180


def side_of(turn: float) -> str:
    return "right" if turn > 0 else "left"


def modifier_of(turn: float) -> str:
    if abs(turn) <= STRAIGHT:
        return "straight"
    if abs(turn) <= SLIGHT:
        return f"slight {side_of(turn)}"
    if abs(turn) <= SHARP:
        return side_of(turn)
    return f"sharp {side_of(turn)}" if abs(turn) <= REVERSING else "uturn"


def first_bearing(line: Float64Table) -> float:
    """Over the line's first few metres; 0 if it has no length."""
    (lon, lat), east, north = line[0].tolist(), 0.0, 0.0
    for point in line[1:]:
        east, north = (point[0] - lon) * math.cos(math.radians(lat)), point[1] - lat
        if math.hypot(east, north) > _SIGHT_DEG:
            break
    return math.degrees(math.atan2(east, north)) % 360


def last_bearing(line: Float64Table) -> float:
    return (first_bearing(line[::-1]) + 180) % 360
