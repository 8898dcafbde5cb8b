"""Bearings, in degrees clockwise from north, and turns, in degrees right of straight on."""

import math

from engine.core.base.arrays import Float64Table
from engine.core.geo.sphere import Degrees, bearing_of

STRAIGHT, SLIGHT, SHARP, REVERSING = 20.0, 50.0, 130.0, 170.0
_LOOKAHEAD_DEG = 5e-5  # About 5 m


def turn_between(before: Degrees, after: Degrees) -> Degrees:
    """Returns the turn from one bearing to another, from -180 up to 180."""
    return (after - before + 180) % 360 - 180


def side_of(turn: float) -> str:
    return "right" if turn > 0 else "left"


def modifier_of(turn: float) -> str:
    """Returns OSRM's word for a turn, such as "slight left"."""
    if abs(turn) <= STRAIGHT:
        return "straight"
    if abs(turn) <= SLIGHT:
        return f"slight {side_of(turn)}"
    if abs(turn) <= SHARP:
        return side_of(turn)
    return f"sharp {side_of(turn)}" if abs(turn) <= REVERSING else "uturn"


def first_bearing(line: Float64Table) -> float:
    """Returns the bearing of a line's first few metres, or 0 if the line has no length."""
    (lon, lat), lon_change, lat_change = line[0].tolist(), 0.0, 0.0
    for point in line[1:]:
        lon_change, lat_change = point[0] - lon, point[1] - lat
        if math.hypot(lon_change * math.cos(math.radians(lat)), lat_change) > _LOOKAHEAD_DEG:
            break
    return float(bearing_of(lon_change, lat_change, lat)) % 360


def last_bearing(line: Float64Table) -> float:
    """Returns the bearing of a line's last few metres."""
    return (first_bearing(line[::-1]) + 180) % 360
