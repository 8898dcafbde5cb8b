"""Tiles and picked roads against every segment, on random networks."""

from itertools import pairwise
from math import asinh, radians, tan, tau
from random import Random

import numpy as np
import pytest
import shapely

from engine.core.geo.mercator import TileId, metres_per_pixel
from engine.queries.tiles.picking import road_near
from engine.queries.tiles.tile_cutter import TileCutter
from tests.harness.geometry import RoadGeometry, moved
from tests.harness.subject import router_of

each_seed = pytest.mark.parametrize("seed", [0, 3, 6])


def world_pixel(point, zoom):
    lon, lat = point
    return np.array([lon / 360 + 0.5, 0.5 - asinh(tan(radians(lat))) / tau]) * 256 * 2**zoom


def index_and_places(seed):
    index = router_of(seed, (4, 16)).index
    roads = index.topology.roads
    return index, RoadGeometry(roads, range(len(roads.segment_tail)))


@each_seed
@pytest.mark.parametrize(("zoom", "off_pixels"), [(15, 4 * 2**0.5), (17, 1e-3), (20, 1e-3)])
def test_a_tile_draws_the_roads_in_it_and_nothing_else(seed, zoom, off_pixels):
    (index, geometry), rng = index_and_places(seed), Random(seed)
    cutter, square = TileCutter(index), shapely.box(0, 0, 512, 512)
    for _ in range(4):
        spot = geometry.along(rng.choice(geometry.usable), rng.random())
        x, y = (world_pixel(spot, zoom) // 512).astype(int).tolist()
        pixels = np.array(
            [world_pixel(point, zoom) - (512 * x, 512 * y) for point in geometry.points]
        )
        true = shapely.multilinestrings(pixels[np.array(geometry.ends)])
        tile = cutter.tile(TileId(zoom, x, y))
        drawn = shapely.multilinestrings(tile.lines.reshape(-1, 2, 2))
        assert abs(tile.lines).max() < 1024  # They are sent as 16 bits
        for one, other in [(true, drawn), (drawn, true)]:
            along = shapely.get_coordinates(shapely.segmentize(one.intersection(square), 20))
            assert shapely.distance(other, shapely.points(along)).max() <= off_pixels
        assert len(tile.first) == len(tile.kinds) == len(tile.lines) <= len(tile.segments)


@each_seed
def test_a_click_means_the_nearest_road_within_20_pixels(seed):
    (index, geometry), rng, outcomes = index_and_places(seed), Random(seed), set()
    cutter, node_of = TileCutter(index), geometry.node_of_id
    for _ in range(30):
        click = moved(rng.choice(geometry.points), rng.gauss(0, 60), rng.gauss(0, 60))
        least_m = min(geometry.gap_m(click, segment) for segment in geometry.usable)
        road = road_near(index, cutter, *click, zoom=17)
        assert (road is not None) == (least_m <= 20 * metres_per_pixel(17, click[1]))
        outcomes.add(road is None)
        if road:
            nodes = [node_of[node] for node in road.nodes.tolist()]
            segments = [geometry.ends.index(ends) for ends in pairwise(nodes)]
            gap_m = min(geometry.gap_m(click, segment) for segment in segments)
            assert gap_m == pytest.approx(least_m, abs=0.01)
    assert outcomes == {True, False}
