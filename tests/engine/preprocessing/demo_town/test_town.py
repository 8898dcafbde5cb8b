import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engine.errors import InputError
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.inputs import read_inputs


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_seed_alone_decides_the_files(tmp_path):
    for name, seed in [("first", 1), ("again", 1), ("other", 2)]:
        write_demo_town(tmp_path / name, size=9, seed=seed)
    assert contents(tmp_path / "first") == contents(tmp_path / "again")
    assert contents(tmp_path / "first") != contents(tmp_path / "other")


def test_writing_again_repairs_only_what_differs(tmp_path):
    options = write_demo_town(tmp_path, size=4)
    before, inode = contents(tmp_path), Path(options.source).stat().st_ino
    options.patterns.write_text("damaged")
    write_demo_town(tmp_path, size=4)
    assert (contents(tmp_path), Path(options.source).stat().st_ino) == (before, inode)


def test_it_says_that_it_is_generated(tmp_path):
    options = write_demo_town(tmp_path, size=2)
    assert "generated" in options.label
    assert options.label in Path(options.source).read_text()
    assert options.timezone == "Europe/Lisbon"


@pytest.mark.parametrize("size", [8, 44])
def test_it_has_every_feature(tmp_path, size):
    root = ET.parse(write_demo_town(tmp_path, size).source).getroot()
    tags = Counter((tag.get("k"), tag.get("v")) for tag in root.iter("tag"))
    assert tags["bridge", "yes"] >= 1
    assert tags.keys() >= {
        *[("waterway", "river"), ("name", "Ring Road"), ("name", "Heron Avenue")],
        *[("oneway", "yes"), ("oneway", "-1"), ("junction", "roundabout")],
        *[("restriction", "no_left_turn"), ("restriction", "only_straight_on")],
    }


@pytest.mark.parametrize("size", [*range(2, 15), 25])
def test_any_size_imports_as_one_network_with_all_its_traffic(tmp_path, size):
    inputs = read_inputs(write_demo_town(tmp_path, size, seed=size))
    roads, turns = inputs.road_map.roads, inputs.road_map.vehicles["car"].turns
    usable = np.isfinite(inputs.road_map.vehicles["car"].free_flow_s[roads.first_segment[:-1]])
    assert usable.sum() >= size * size
    shape = (roads.road_count, roads.road_count)
    graph = coo_array((np.ones(len(turns.to_road)), (turns.from_road, turns.to_road)), shape)
    components = connected_components(graph, connection="strong")[1]
    assert len(set(components[usable])) == 1
    report = inputs.summary["traffic"]["car"]["files"][-1]
    assert report["matched"] > 0 and report["unmatched"] == 0


def test_a_size_without_streets_is_refused(tmp_path):
    with pytest.raises(InputError, match="2 or more"):
        write_demo_town(tmp_path, size=1)
