from itertools import pairwise

import numpy as np
import pytest

from engine.core.geo.sphere import metres_per_degree
from engine.errors import QueryError
from engine.live.incidents import by_polygon as polygons
from engine.live.incidents import matching
from engine.live.incidents.matching import IncidentMatcher
from engine.network.snapping.range_queries import end_positions
from tests.engine.live.incidents.maps import at, ids, incident, line, matched, shape


def box(west, south, east, north):
    return [at(west, south), at(east, south), at(east, north), at(west, north), at(west, south)]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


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
    monkeypatch.setattr(polygons, "MOST_COMPARISONS", 11)
    with pytest.raises(QueryError, match="2 speeds on 6 segments"):
        matched(block, way_id=1, kind="speed", speed_kmh=5, forecast=[["2027-01-12T08:30", 9]])
    with pytest.raises(QueryError, match="Simplify"):
        matched(block, geometry=polygon(box(-9, -9, 999, 999)))


def all_ends(index):
    roads = index.topology.roads
    return end_positions(roads, np.arange(len(roads.segment_head)))


def found(matcher, geometry):
    try:
        return matcher.match(incident(geometry=geometry)).segments
    except QueryError:
        return np.zeros(0, int)


def test_points_agree_with_a_look_at_every_segment(town):
    random, matcher, (tails, heads) = (
        np.random.default_rng(1),
        IncidentMatcher(town),
        all_ends(town),
    )
    hits = 0
    for point in random.uniform(tails.min(0), tails.max(0), (200, 2)):
        metres = metres_per_degree(point[1:]) @ np.diag([1, 1j])
        start, end = (((ends - point) * metres).sum(1) for ends in (tails, heads))
        distances = abs(start + (-start / (end - start)).real.clip(0, 1) * (end - start))
        segments = found(matcher, {"type": "Point", "coordinates": point.tolist()})
        assert bool(len(segments)) == (distances.min() <= 50)
        assert distances[segments] == pytest.approx(distances.min(), abs=0.01)
        hits += bool(len(segments))
    assert 50 < hits < 200


def plainly_inside(tail, head, rings):
    """Cuts the segment at every side, and counts the turns of the rings around each part."""
    rings = [ring[:, 0] + 1j * ring[:, 1] for ring in rings]
    tail, head, cuts = complex(*tail), complex(*head), [0, 1]
    for ring in rings:
        corners = (ring - tail) / (head - tail)
        for start, end in pairwise(corners):
            if start.imag * end.imag < 0:
                cuts.append((start + (end - start) * start.imag / (start - end).imag).real)
    cuts = np.unique(np.clip(cuts, 0, 1))
    for point in tail + (head - tail) * (cuts[1:] + cuts[:-1]) / 2:
        outer, hole = (np.angle((ring[1:] - point) / (ring[:-1] - point)).sum() for ring in rings)
        if abs(outer) > 1 > abs(hole):
            return True
    return False


def test_polygons_agree_with_a_look_at_every_segment(town):
    random, matcher, (tails, heads) = (
        np.random.default_rng(2),
        IncidentMatcher(town),
        all_ends(town),
    )
    for size in (0.002, 0.004, 0.008, 0.016):
        centre, angles = random.choice(tails), np.linspace(0, 2 * np.pi, 14)[:-1]
        star = np.column_stack([np.cos(angles), np.sin(angles)]) * random.uniform(0.2, 1, (13, 1))
        rings = [centre + scale * np.vstack([star, star[:1]]) for scale in (size, size / 2)]
        expected = [plainly_inside(*ends, rings) for ends in zip(tails, heads, strict=True)]
        segments = found(matcher, polygon(*(ring.tolist() for ring in rings)))
        assert any(expected) and segments.tolist() == np.flatnonzero(expected).tolist()
