"""Roads that are tolled for trucks but not for cars, or the other way round."""

import numpy as np

from engine.network.roads.roads import RoadFlag, Roads

# Stored in `road_flags`, well above the bits of `RoadFlag`, whose TOLL is that of cars.
TOLL_DIFFERS_FOR_TRUCKS = 1 << 15


def with_tolls_of(vehicle: str, roads: Roads) -> Roads:
    """Returns the roads with the TOLL flag as it holds for `vehicle`, which is car or truck."""
    if vehicle != "truck":
        return roads
    differs = roads.road_flags & TOLL_DIFFERS_FOR_TRUCKS > 0
    return roads.replace(road_flags=roads.road_flags ^ (differs * np.uint16(RoadFlag.TOLL)))
