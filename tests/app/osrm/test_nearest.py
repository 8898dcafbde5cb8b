import numpy as np
import pytest

from engine import Router
from tests.app.osrm.asking import ask, metres
from tests.engine.network.snapping.test_grid import scan_all
from tests.osm_xml import OsmXml


def test_it_lists_what_a_scan_of_all_segments_finds(client, demo_index):
    roads, rng = Router.open(demo_index).index.topology.roads, np.random.default_rng(0)
    pairs = np.sort(roads.node_id[np.column_stack([roads.segment_tail, roads.segment_head])])
    for _ in range(20):
        lon, lat = rng.normal([-8.64, 41.19], 0.03).round(6)
        bearing, spread, number = (
            rng.integers(0, 360),
            rng.choice([10, 100, 180]),
            rng.integers(1, 9),
        )
        distance_m, heading = scan_all(roads, lon, lat)
        allowed = abs((heading - bearing + 180) % 360 - 180) <= spread
        by_pair = dict(zip(map(tuple, pairs[allowed].tolist()), distance_m[allowed], strict=True))
        asked = {"number": number, "bearings": f"{bearing},{spread}"}
        found = ask(client, "nearest", f"{lon},{lat}", **asked)["waypoints"]
        expected = pytest.approx(sorted(by_pair.values())[:number], abs=0.01)
        assert [each["distance"] for each in found] == expected
        assert [by_pair.pop(tuple(sorted(each["nodes"]))) for each in found] == expected


def test_a_radius_limits_the_list_and_none_reaches_anywhere(client):
    near = ask(client, "nearest", "-8.61,41.15", number=100, radiuses=300)["waypoints"]
    assert 1 < len(near) < 100 and near[-1]["distance"] <= 300
    for radius in ("", "unlimited", "1e30"):
        (far,) = ask(client, "nearest", "170,-80", radiuses=radius)["waypoints"]
        assert far["distance"] > 1e7


def test_several_coordinates_get_a_list_or_an_error_each(client):
    points = ["-8.61,41.15", "0,0", "-8.67,41.23"]
    found = ask(client, "nearest", ";".join(points), number=2, radiuses=";9;")["waypoints"]
    first, _, last = (ask(client, "nearest", point, number=2)["waypoints"] for point in points)
    message = "Could not find a matching segment for coordinate"
    assert found == [first, {"code": "NoSegment", "message": message}, last]


def test_snapping_any_takes_a_tunnel_below(serve_sketch):
    osm = OsmXml("a-------b\nc-------d", step_m=30)
    osm.way("cabd", name="Above")
    osm.way("cd", name="Below", tunnel="yes")
    client, point = serve_sketch(osm), metres((120, -28))
    for snapping, name in (("default", "Above"), ("any", "Below")):
        assert ask(client, "nearest", point, snapping=snapping)["waypoints"][0]["name"] == name
        trip = ask(client, "route", f"{point};{metres((0, 0))}", snapping=snapping, steps="true")
        assert trip["routes"][0]["legs"][0]["steps"][0]["name"] == name
