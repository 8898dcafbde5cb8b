import bz2
import gzip
import random
from collections import Counter
from itertools import pairwise

import numpy as np
import osmium
import pytest

from engine.errors import InputError
from engine.importers.osm import read_osm, source
from engine.network.graph.turn_expansion import build_turn_graph
from engine.network.roads.roads import RoadClass, RoadFlag
from tests.engine.importers.osm.conftest import Imported
from tests.osm_xml import OsmXml


def town():
    osm = OsmXml("a-b-c-d\n    |\n    e-f")
    main = osm.way("abc", highway="primary", name="Rua <São> João", ref="N 1")
    osm.way("cd", highway="primary")
    osm.restriction("no_right_turn", main, "c", osm.way("cef"))
    osm.tag("e", barrier="bollard")
    return osm


def encoded(suffix, folder):
    xml = town().write(folder / "plain.osm")
    if suffix == ".osm.pbf":
        with osmium.SimpleWriter(folder / "packed.osm.pbf") as writer:
            osmium.apply(xml, writer)
        return (folder / "packed.osm.pbf").read_bytes()
    return {".osm": bytes, ".osm.gz": gzip.compress, ".osm.bz2": bz2.compress}[suffix](
        xml.read_bytes()
    )


def contents(imported):
    arrays = {name: array.tolist() for name, array in imported.roads.flatten().items()}
    return arrays, imported.turns(), imported.summary


SUFFIXES = [".osm", ".osm.gz", ".osm.bz2", ".osm.pbf"]


def test_roads_keep_their_ids_shape_and_names(load):
    imported = load(town())
    roads, road = imported.roads, imported.letters.index("cba")
    assert sorted(imported.letters) == ["abc", "cba", "cd", "ce", "dc", "ec", "ef", "fe"]
    assert roads.node_id.tolist() == list(b"abcdef")
    assert roads.segment_length_m == pytest.approx(200, abs=0.02)
    assert roads.road_way_id[road] == 7
    assert roads.road_class[road] == RoadClass.PRIMARY
    assert roads.road_flags[road] == RoadFlag.AGAINST_WAY
    texts = imported.road_map.texts
    assert (texts[roads.road_name[road]], texts[roads.road_ref[road]]) == ("Rua <São> João", "N 1")
    assert texts[roads.road_name[imported.letters.index("cd")]] == ""


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_format_gives_the_same_map(load, tmp_path, suffix):
    path = tmp_path / f"town{suffix}"
    path.write_bytes(encoded(suffix, tmp_path))
    assert contents(Imported(read_osm(path))) == contents(load(town()))


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_order_and_repeats_do_not_matter(load, monkeypatch, seed, on_disk):
    expected, osm = contents(load(town())), town()
    osm.elements *= 2
    random.Random(seed).shuffle(osm.elements)
    if on_disk:
        monkeypatch.setattr(source, "_IN_MEMORY_FILE_BYTES", 0)
    assert contents(load(osm)) == expected


def test_ways_split_at_missing_nodes(load):
    osm = OsmXml("a-b-c-d-e")
    osm.way("abXcdY")
    osm.way("eZ")
    osm.way("de", access="no")
    osm.way("bc", highway="footway")
    imported = load(osm)
    assert sorted(imported.letters) == ["ab", "ba", "cd", "dc"]
    assert {name: count for name, count in imported.summary.items() if count} == {
        "ways": 1,
        "ways closed to traffic": 1,
        "ways cut at missing nodes": 1,
        "ways without a segment": 1,
        "missing nodes": 3,
    }


def test_a_node_off_the_globe_is_missing(load):
    osm = OsmXml("a-b")
    osm.node("c", 10, 95)
    osm.way("abc")
    assert load(osm).letters == ["ab", "ba"]


def test_negative_and_huge_ids(load):
    osm = OsmXml()
    ids = [-5, 2**40, -1, 5]
    for position, node in enumerate(ids):
        osm.node(node, position / 1000, 1)
    osm.restriction("no_straight_on", osm.way(ids[:3], way_id=-7), -1, osm.way(ids[2:], way_id=7))
    imported = load(osm)
    assert imported.roads.node_id.tolist() == sorted(ids)
    assert imported.roads.node_lon.tolist() == [0, 0.002, 0.003, 0.001]
    assert imported.roads.road_way_id.tolist() == [-7, -7, 7, 7]
    assert imported.summary["turn restrictions"] == 1


def test_repeated_and_coincident_nodes(load):
    osm = OsmXml("a-b-d")
    osm.node("c", *osm.places["b"])
    for nodes in ("aabb", "bc", "cd", "d", ""):
        osm.way(nodes, maxspeed=40)
    imported = load(osm)
    assert imported.trip("a", "d") == (pytest.approx(40, abs=0.01), "abcd")
    assert (imported.driving.free_flow_s > 0).all()


def test_a_closed_way_is_driven_round(load):
    osm = OsmXml("x-a-b\n\n  d-c-y")
    osm.way("bcdab", junction="roundabout")
    osm.way("xa")
    osm.way("cy")
    imported = load(osm)
    assert (imported.path("x", "y"), imported.path("y", "x")) == ("xabcy", "ycdax")


@pytest.mark.parametrize("seed", range(30))
def test_random_ways_give_the_segments_and_turns_of_a_plain_reading(load, seed):
    rng, osm = random.Random(seed), OsmXml("a b c d e\n\nf g h i j\n\nk l m n o")
    ways = [("ab", "no")] + [
        (rng.choices("abcdefghijklmnoXY", k=rng.randint(1, 7)), rng.choice(["no", "yes", "-1"]))
        for _ in range(rng.randint(1, 5))
    ]
    expected = Counter()
    for nodes, oneway in ways:
        way_id = osm.way(nodes, oneway=oneway)
        for a, b in pairwise(nodes):
            if a != b and (a + b).islower():
                steps = {"no": [a + b, b + a], "yes": [a + b], "-1": [b + a]}[oneway]
                expected.update((way_id, step) for step in steps)
    imported = load(osm)
    roads = list(zip(imported.roads.road_way_id, imported.letters, strict=True))
    assert Counter((way, a + b) for way, road in roads for a, b in pairwise(road)) == expected
    steps = {step for _, step in expected}
    onward = {x + y[1] for x in steps for y in steps if x[1] == y[0] and x[0] != y[1]}
    inside = {road[start : start + 3] for _, road in roads for start in range(len(road) - 2)}
    assert {turn for turn in inside | imported.turns().keys() if turn[0] != turn[2]} == onward


def test_a_second_vehicle_shares_the_roads(tmp_path):
    osm = OsmXml("a-b-c-d")
    osm.way("ab", hgv="no")
    osm.way("bc")
    osm.way("cd", motorcar="no", hgv="yes")
    road_map = read_osm(osm.write(tmp_path / "map.osm"), vehicles=("car", "truck"))
    car, lorry = Imported(road_map, "car"), Imported(road_map, "truck")
    assert (car.path("a", "c"), car.path("b", "d")) == ("abc", None)
    assert (lorry.path("a", "c"), lorry.path("b", "d")) == (None, "bcd")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("share", [0.02, 0.3, 0.6, 0.95])
def test_a_truncated_file_is_refused(tmp_path, suffix, share):
    whole, path = encoded(suffix, tmp_path), tmp_path / f"cut{suffix}"
    path.write_bytes(whole[: int(len(whole) * share)])
    with pytest.raises(InputError, match="cut short"):
        read_osm(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        (b"", "is empty"),
        (b"<html><body>404</body></html>", "not OpenStreetMap"),
        (bytes(range(256)), "not OpenStreetMap"),
        (gzip.compress(b"lon,lat\n", mtime=0), "not OpenStreetMap"),
        (b'<osm version="0.6"><node id="x" lon="1" lat="1"/></osm>', "not OpenStreetMap"),
        (b'<osm version="0.6"><node id="1" lon="east" lat="1"/></osm>', "not OpenStreetMap"),
        (OsmXml("a-b").text().encode(), "no drivable road"),
    ],
)
def test_a_file_that_is_no_road_map_is_refused(tmp_path, content, message):
    path = tmp_path / "map.osm"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_osm(path)


@pytest.mark.parametrize(
    ("nodes", "access", "message"), [("ab", "no", "no drivable road"), ("XY", None, "lacks the")]
)
def test_a_map_whose_roads_cannot_be_driven_is_refused(load, nodes, access, message):
    osm = OsmXml("a-b")
    osm.way(nodes, access=access)
    with pytest.raises(InputError, match=message):
        load(osm)


@pytest.mark.parametrize(
    ("name", "counted"),
    [
        ("moscow.osm.gz", "turn restrictions"),
        ("baltimore.osm.pbf", "turn restrictions"),
        ("campo-grande.osm.pbf", "ways cut at missing nodes"),
    ],
)
def test_untidy_real_maps_import_connected(shared, name, counted):
    road_map = read_osm(shared / "maps" / name)
    driving = road_map.vehicles["car"]
    assert road_map.summary[counted] > 0
    assert np.isfinite(driving.free_flow_s).all()
    assert build_turn_graph(road_map.roads, driving).road_snappable.mean() > 0.85


def test_xml_saved_as_utf16_under_its_old_declaration(tmp_path):
    osm = OsmXml("a b")
    osm.way("ab", name="São João")
    (tmp_path / "map.osm").write_text(osm.text(), encoding="utf-16")
    assert "São João" in read_osm(tmp_path / "map.osm").texts
