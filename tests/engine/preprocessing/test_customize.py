"""A customization must give the very index that a build from the map gives."""

import gzip
import json
import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import pytest

from engine import BadIndexError, InputError, Router
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.on_disk import build_index, customize_index
from engine.preprocessing.options import BuildOptions, CustomizeOptions
from tests.engine.index.test_released import ARCHIVE

NO_TRAFFIC = {"patterns": None, "assignments": None}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "fleet.toml").write_text(
        '[van]\nbase = "truck"\nweight_t = 5\nmax_speed_kmh = 40\navoid = ["motorway"]\n'
    )
    options = write_demo_town(folder, size=8)
    return replace(options, vehicles=("car", "truck"), vehicle_file=folder / "fleet.toml")


@pytest.fixture(scope="module")
def bounds(town, tmp_path_factory):
    return build_index(town, tmp_path_factory.mktemp("bounds") / "index")[0]["bounds"]


@pytest.fixture
def ban(bounds, tmp_path):
    def write(when):
        west, south, east, north = bounds
        east = west + 0.4 * (east - west)
        ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
        feature = {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": [ring]},
            "properties": {"name": "West", "when": when, "vehicles": ["truck"]},
        }
        path = tmp_path / f"bans-{len(when)}.geojson.gz"
        path.write_bytes(gzip.compress(json.dumps(feature).encode()))
        return path

    return write


def traffic_of(options):
    return {"patterns": options.patterns, "assignments": options.assignments}


def assert_same_as_built(before, changes, after, folder):
    build_index(before, folder / "old")
    customized = customize_index(folder / "old", CustomizeOptions(**changes), folder / "new")
    built, _ = build_index(after, folder / "built")
    assert customized | {"built_at": None} == built | {"built_at": None}
    return customized


def test_new_traffic_keeps_the_bans_the_vehicles_and_the_further_indexes(town, ban, tmp_path):
    after = replace(town, bans=ban("Su 00:00-22:00"), further=("labels",), epsilon=0.02)
    info = assert_same_as_built(replace(after, **NO_TRAFFIC), traffic_of(town), after, tmp_path)
    assert info["summary"]["bans"]["rules"][0]["segments"]["truck"] > 0
    assert info["identity"] != Router.open(tmp_path / "old").info()["identity"]


def test_new_bans_replace_the_old_and_keep_the_traffic(town, ban, tmp_path):
    before, bans = replace(town, bans=ban("Su 00:00-22:00")), ban("22:00-05:00")
    assert_same_as_built(before, {"bans": bans}, replace(town, bans=bans), tmp_path)


def test_a_ban_that_never_ends_changes_the_graph_but_not_the_order(town, ban, tmp_path):
    changes = {"bans": ban("24/7"), **traffic_of(town)}
    info = assert_same_as_built(town, changes, replace(town, **changes), tmp_path)
    assert info["summary"]["bans"]["segments_closed_for_good"]["truck"] > 0
    with pytest.raises(InputError, match="Give its traffic files again"):
        customize_index(tmp_path / "new", CustomizeOptions(no_bans=True), tmp_path / "open")


def test_traffic_and_bans_can_be_removed_and_the_tolerance_changed(town, ban, tmp_path):
    before, after = replace(town, bans=ban("Su")), replace(town, epsilon=0.05, **NO_TRAFFIC)
    changes = {"no_traffic": True, "no_bans": True, "epsilon": 0.05}
    assert_same_as_built(before, changes, after, tmp_path)


def test_a_light_index_of_a_tpgr_keeps_its_own_functions_under_new_patterns(tmp_path):
    (tmp_path / "g.tpgr").write_text(
        "3 3 4 864000\n0 1 2 0 100 400000 900\n1 2 1 0 200\n2 0 1 0 300\n"
    )
    (tmp_path / "p.csv").write_text("slow," + ",".join(["0.5"] * 12 + ["1"] * 12))
    (tmp_path / "a.csv").write_text("from_node,to_node,pattern\n1,2,slow\n")
    before = BuildOptions(str(tmp_path / "g.tpgr"), light=True)
    changes = {"patterns": tmp_path / "p.csv", "assignments": tmp_path / "a.csv"}
    info = assert_same_as_built(before, changes, replace(before, **changes), tmp_path)
    assert info["summary"]["traffic"]["car"]["patterns"] == 2
    for refused, cause in [
        ({"epsilon": 0.01}, "no overlay"),
        ({"typical": (tmp_path / "p.csv",)}, "--typical needs coordinates"),
        ({"bans": Path("europe-2017")}, "--bans needs coordinates"),
        ({"no_traffic": True, **changes}, "--no-traffic"),
        ({"no_bans": True, "bans": Path("europe-2017")}, "--no-bans"),
        ({"patterns": tmp_path / "p.csv"}, "needs --assignments"),
        ({"bans": tmp_path / "missing.geojson"}, "missing.geojson"),
    ]:
        with pytest.raises(InputError, match=cause):
            customize_index(tmp_path / "old", CustomizeOptions(**refused), tmp_path / "refused")
    assert not (tmp_path / "refused").exists()


def test_it_needs_no_map_and_can_replace_the_index_itself(shared, tmp_path):
    """The example bans name countries, so they need the border that only the map has."""
    source = shutil.copy(shared / "maps/liechtenstein.osm.pbf", tmp_path)
    bans = tmp_path / "bans.geojson"
    properties = {"name": "Night", "when": "22:00-05:00", "vehicles": ["truck"], "country": "LI"}
    bans.write_text(json.dumps({"type": "Feature", "geometry": None, "properties": properties}))
    options = BuildOptions(str(source), vehicles=("truck",))
    built, _ = build_index(replace(options, bans=bans), tmp_path / "built")
    build_index(options, tmp_path / "index")
    Path(source).unlink()
    info = customize_index(tmp_path / "index", CustomizeOptions(bans=bans), tmp_path / "index")
    assert info["identity"] == built["identity"]
    assert "by its border in the map" in info["summary"]["bans"]["rules"][0]["area"]


def test_an_index_of_an_earlier_format_asks_for_a_build(tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    with pytest.raises(BadIndexError, match=r"format version 1.*Build it again"):
        customize_index(tmp_path / "town.index", CustomizeOptions(), tmp_path / "new")


def test_if_changed_builds_only_for_other_inputs_or_a_damaged_index(town, tmp_path):
    town, index = replace(town, vehicles=("car",), vehicle_file=None), tmp_path / "index"

    def is_built(options):
        return build_index(options, index, if_changed=True)[1]

    assert [is_built(town), is_built(town)] == [True, False]
    next(index.rglob("*first_out.npy")).write_bytes(b"damaged")
    assert [is_built(town), is_built(town)] == [True, False]
    customize_index(index, CustomizeOptions(no_traffic=True), index)
    assert [is_built(town), is_built(replace(town, epsilon=0.02))] == [True, True]
