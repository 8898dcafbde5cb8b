import pytest

from engine.errors import QueryError
from engine.live.incidents import by_polygon, matching
from tests.engine.live.incidents.maps import (
    at,
    box,
    ids,
    incident,
    line,
    matched,
    polygon,
    shape,
)


@pytest.mark.parametrize(
    ("place", "segments"),
    [
        ({"nodes": ids("abcf")}, "ab bc cf"),
        ({"nodes": ids("cfg"), "both_directions": True}, "cf fc gf"),
        ({"way_id": 4}, "cf ch fc hc"),
        ({"way_id": 4, "both_directions": False}, "cf hc"),
        ({"way_id": 2}, "fe gf"),
        ({"geometry": shape("Point", (200, 30))}, "bc cb"),
        ({"geometry": shape("Point", (410, -99)), "both_directions": False}, "hc"),
        ({"geometry": shape("Point", (930, 150))}, "xy yx"),
        ({"geometry": shape("MultiPoint", (50, 0), (600, 150))}, "ab ba gf"),
        ({"geometry": polygon(box(200, -9, 210, 160))}, "bc cb fe"),
        ({"geometry": polygon(box(-9, -9, 300, 9), box(-5, -5, 150, 5))}, "ae bc cb ea"),
        ({"geometry": polygon(box(850, 0, 9e6, 9e6))}, "xy yx"),
    ],
)
def test_places(block, place, segments):
    assert matched(block, **place) == segments


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ({"nodes": [*ids("ab"), 2**62]}, r"nodes\[2\]\) is unknown"),
        ({"nodes": ids("abd")}, "Nodes 98 and 100 .* not adjacent"),
        ({"nodes": ids("cfg")}, "Nodes 102 and 103 .* against a one-way"),
        ({"way_id": 99}, "Way 99 is not a road"),
        ({"way_id": 2, "both_directions": False}, "one-way against"),
        ({"geometry": shape("Point", (200, -60))}, "within 50 m"),
        ({"geometry": shape("MultiPoint", (0, 0), (200, -60))}, "Point 1 of"),
        ({"geometry": {"type": "Point", "coordinates": at(200, 0)[::-1]}}, "swapped"),
        ({"geometry": line((0, 9000), (100, 9000))}, "off the map, which spans"),
        ({"geometry": line((0, 0), (6e5, 0))}, "600 km long"),
        ({"geometry": polygon(box(100, 20, 300, 100))}, "No road lies inside"),
    ],
)
def test_a_miss_says_why(block, place, words):
    with pytest.raises(QueryError, match=words):
        matched(block, **place)


def test_the_report_names_the_roads(block):
    street = {"way_id": 1, "name": "High Street", "ref": "B1"}
    assert block.match(incident(nodes=ids("abcd"))).report() == {
        "segments": 3,
        "length_m": 800,
        "road_count": 2,
        "roads": [
            street | {"from_node": ord("a"), "to_node": ord("c")},
            street | {"from_node": ord("c"), "to_node": ord("d")},
        ],
    }


def test_a_graph_without_coordinates(bare_graph):
    report = bare_graph.match(incident(nodes=[1, 2], kind="speed", speed_kmh=0)).report()
    assert (report["segments"], report["length_m"]) == (2, None)
    for fields, words in [
        ({"nodes": [1, 2], "kind": "speed", "speed_kmh": 5}, "no lengths"),
        ({"geometry": shape("Point", (0, 0))}, "no coordinates"),
        ({"way_id": 0}, "without ways"),
    ]:
        with pytest.raises(QueryError, match=words):
            bare_graph.match(incident(**fields))


def test_work_is_bounded(block, monkeypatch):
    monkeypatch.setattr(matching, "MOST_RULES", 11)
    monkeypatch.setattr(by_polygon, "MOST_COMPARISONS", 11)
    with pytest.raises(QueryError, match="2 speeds on 6 segments"):
        matched(block, way_id=1, kind="speed", speed_kmh=5, forecast=[["2027-01-12T08:30", 9]])
    with pytest.raises(QueryError, match="Simplify"):
        matched(block, geometry=polygon(box(-9, -9, 999, 999)))
