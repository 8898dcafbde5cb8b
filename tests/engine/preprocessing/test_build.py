import hashlib
from dataclasses import replace
from datetime import datetime

import pytest

from engine import BadIndexError, InputError, Location, Router
from engine.index.folder import FORMAT_VERSION, describe, read_folder, write_folder
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.on_disk import build_index, build_once
from engine.preprocessing.pipeline import assemble

RUSH_HOUR = datetime(2027, 1, 12, 8)


@pytest.fixture
def town(tmp_path):
    return write_demo_town(tmp_path / "town", size=8)


def across(router):
    west, south, east, north = router.info()["bounds"]
    route = router.route([Location(west, south), Location(east, north)], depart_at=RUSH_HOUR)
    return route.duration_s, route.nodes.tolist(), route.waypoints


def test_an_index_on_disk_answers_as_it_did_in_memory(town, tmp_path):
    info = build_index(town, tmp_path / "index")[0]
    router = Router.open(tmp_path / "index")
    assert router.info() == info == describe(tmp_path / "index")
    assert across(router) == across(Router(assemble(read_inputs(town))))

    stored = read_folder(tmp_path / "index")
    del stored.arrays["texts/utf8"]
    write_folder(tmp_path / "other", stored.arrays, stored.meta)
    with pytest.raises(BadIndexError, match="lacks .texts/utf8.*Build it again"):
        Router.open(tmp_path / "other")


def test_equal_inputs_give_one_identity_and_another_zone_gives_another(town, tmp_path):
    variants = [town, town, replace(town, timezone="Asia/Tokyo")]
    first, again, other = (
        build_index(each, tmp_path / "index")[0]["identity"] for each in variants
    )
    assert first == again != other


def test_a_failed_build_leaves_the_earlier_index_whole(town, tmp_path):
    build_index(town, tmp_path / "index")
    before = across(Router.open(tmp_path / "index"))
    town.patterns.write_text("broken")
    with pytest.raises(InputError):
        build_index(town, tmp_path / "index")
    assert across(Router.open(tmp_path / "index")) == before


def test_a_cached_index_is_built_again_only_if_it_is_damaged_or_its_inputs_change(town, tmp_path):
    path = build_once(town, tmp_path / "cache")
    file = next(path.rglob("*shortcuts.packed.npy"))
    written = file.stat().st_mtime_ns
    assert build_once(town, tmp_path / "cache") == path and file.stat().st_mtime_ns == written
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(BadIndexError):
        Router.open(path)
    assert across(Router.open(build_once(town, tmp_path / "cache")))[0] > 0
    assert build_once(replace(town, epsilon=0.02), tmp_path / "cache") != path


def test_the_stored_arrays_change_only_with_the_format_version(town, tmp_path):
    """If this fails, raise FORMAT_VERSION and teach the reader to open the earlier format."""
    build_index(town, tmp_path / "index")
    arrays = read_folder(tmp_path / "index").arrays
    layout = sorted((name, array.dtype.str, array.ndim) for name, array in arrays.items())
    assert (FORMAT_VERSION, hashlib.sha256(repr(layout).encode()).hexdigest()[:16]) == (
        3,
        "71fb70ccec0abfb1",
    )
