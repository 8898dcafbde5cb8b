import math

import numpy as np
import pytest

from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.network.roads.roads import RoadFlag
from engine.network.snapping.grid import NO_SEGMENT, build_grid, nearest_segment
from tests.harness.builder import NetworkBuilder


def scattered_roads(rng, origin):
    """Mostly short segments, and a few that run across the whole map."""
    network = NetworkBuilder(origin=origin)
    for road in range(300):
        start = rng.uniform(-4000, 4000, 2)
        end = start + rng.normal(0, rng.choice([0, 30, 30, 300, 4000]), 2)
        network.road([network.node(2 * road + 1, *start), network.node(2 * road + 2, *end)], [1.0])
    roads = network.inputs().road_map.roads
    return roads.replace(road_flags=(rng.random(300) < 0.2) * int(RoadFlag.TUNNEL))


def scan_all(roads, lon, lat):
    """Each segment's distance and heading."""
    scale = METRES_PER_DEGREE * np.array([math.cos(math.radians(lat)), 1])
    points = (np.column_stack([roads.node_lon, roads.node_lat]) - [lon, lat]) * scale
    start, along = (
        points[roads.segment_tail],
        points[roads.segment_head] - points[roads.segment_tail],
    )
    share = np.clip(-(start * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-20), 0, 1)
    return np.hypot(*(start + share[:, None] * along).T), np.degrees(np.arctan2(*along.T))


@pytest.mark.parametrize("origin", [(10.0, 50.0), (0.0, 0.0), (-70.0, -33.0), (179.0, 78.0)])
def test_the_grid_finds_what_a_scan_of_all_segments_finds(origin):
    rng = np.random.default_rng(int(origin[1]) % 7)
    roads, snappable = scattered_roads(rng, origin), rng.random(300) < 0.8
    grid, found = build_grid(roads, snappable), 0
    for _ in range(500):
        lon, lat = origin + rng.normal(0, 0.03, 2)
        bearing, radius_m = (
            rng.choice([np.nan, rng.uniform(0, 360)]),
            rng.choice([20, 300, 1000, 1e7]),
        )
        bearing_range = rng.choice([10.0, 60.0, 180.0])
        distance_m, heading = scan_all(roads, lon, lat)
        faces_away = abs((heading - bearing + 180) % 360 - 180) > bearing_range
        allowed = snappable & (distance_m <= radius_m) & ~faces_away
        felt_m = np.where(allowed, distance_m + 50 * (roads.road_flags > 0), np.inf)
        segment = nearest_segment(
            grid, roads, np.zeros(0, bool), lon, lat, bearing, bearing_range, radius_m
        )
        assert (np.inf if segment == NO_SEGMENT else felt_m[segment]) == pytest.approx(felt_m.min())
        found += segment != NO_SEGMENT
    assert 100 < found < 450
