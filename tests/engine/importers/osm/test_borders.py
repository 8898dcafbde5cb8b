from dataclasses import replace

import pytest

from engine.core.geo.countries import CountryLocator
from engine.core.geo.polygons import SortedPoints
from engine.importers.osm import read_osm
from engine.importers.osm.borders import read_borders
from engine.network.roads.roads import midpoints
from tests.engine.importers.bans.files import border, box, write_osm

CORNERS = box(0, 0, 3, 3)[:4] + box(1, 1, 2, 2)[:4]
WAYS = {1: [1, 2, 3], 2: [1, 4, 3], 3: [5, 6, 7, 8, 5], 4: [1, 99, 3]}
HOLE = ("way", 3, "inner")


def borders_of(folder, *relations, sign=1):
    nodes = {sign * node: corner for node, corner in enumerate(CORNERS, 1)}
    ways = {sign * way: ([sign * node for node in refs], {}) for way, refs in WAYS.items()}
    return read_borders(write_osm(folder, nodes, ways, relations))


@pytest.mark.parametrize(
    ("members", "sides", "is_whole"),
    [
        ([1, 2], 4, True),
        ([2, HOLE, 1, 1, ("relation", 7, "subarea"), ("node", 1, "label")], 8, True),
        ([1], 2, False),
        ([1, 2, 99], 4, False),
        ([1, 4], 2, False),
        ([1, 2, ("relation", 7, "outer")], 4, False),
        ([HOLE], 4, False),
    ],
)
def test_a_border_is_whole_only_if_nothing_is_missing(tmp_path, members, sides, is_whole):
    (found,) = borders_of(tmp_path, border("ad", *members))
    assert (found.country, len(found.sides), found.is_whole) == ("AD", sides, is_whole)


def test_an_editors_negative_ids_work(tmp_path):
    assert borders_of(tmp_path, border("AD", -1, -2), sign=-1)[0].is_whole


def test_other_relations_are_no_borders(tmp_path):
    members, tags = border("AD", 1, 2)
    others = [{"admin_level": "4"}, {"boundary": "land_area"}, {"ISO3166-1": ""}]
    assert borders_of(tmp_path, border("FR", 99), *((members, tags | o) for o in others)) == []


def test_a_real_border_gives_the_same_roads_when_it_counts_as_clipped(shared):
    path = shared / "maps/liechtenstein.osm.pbf"
    borders, points = read_borders(path), SortedPoints(midpoints(read_osm(path).roads))
    assert {b.country: b.is_whole for b in borders} == {"AT": False, "CH": False, "LI": True}
    truth = CountryLocator(points, lambda: borders).inside("LI")
    clipped = CountryLocator(points, lambda: [replace(b, is_whole=False) for b in borders])
    assert 0.9 < truth.mean() < 1
    assert (CountryLocator(points, list).inside("LI") != truth).any()
    assert (clipped.inside("LI") == truth).all()
